// Threads whose failures reach the scenario that started them.
using System;
using System.Linq;
using System.Runtime.ExceptionServices;
using System.Threading;

static class Threads
{
    /// <summary>Starts the work. The result waits for it, and throws what it threw.</summary>
    public static Action Start(Action work, int stackBytes = 0)
    {
        ExceptionDispatchInfo failure = null;
        var thread = new Thread(
            () =>
            {
                try
                {
                    work();
                }
                catch (Exception thrown)
                {
                    failure = ExceptionDispatchInfo.Capture(thrown);
                }
            },
            stackBytes)
        { IsBackground = true };
        thread.Start();
        return () =>
        {
            thread.Join();
            failure?.Throw();
        };
    }

    /// <summary>Works on a thread that then ends, so that no stale temporary stays a root.</summary>
    public static void Apart(Action work) => Start(work)();

    public static T Apart<T>(Func<T> work)
    {
        T result = default;
        Apart(() => { result = work(); });
        return result;
    }

    public static void Together(int count, Action<int> work)
    {
        foreach (Action join in Enumerable.Range(0, count).Select(i => Start(() => work(i))).ToArray())
            join();
    }

    /// <summary>Repeats the work on some threads while this one runs collections of each kind.</summary>
    public static void AmidCollections(int count, int collections, Action<int> work)
    {
        bool done = false;
        using var started = new CountdownEvent(count);
        Action join = Start(() => Together(count, index =>
        {
            started.Signal();
            do
                work(index);
            while (!Volatile.Read(ref done));
        }));
        started.Wait();
        for (int i = 0; i < collections; i++)
        {
            Thread.Sleep(1);
            GC.Collect(i % 3, GCCollectionMode.Forced, blocking: i % 4 != 0, compacting: i % 2 == 1);
        }
        Volatile.Write(ref done, true);
        join();
    }
}
