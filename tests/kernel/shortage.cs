// Runs short of pages in a 16 MiB machine. test_kernel_csharp.py holds the output that is due.
using Besom;

sealed class Link(Link next, int bytes)
{
    public readonly Link Next = next;
    public readonly byte[] Load = new byte[bytes];
}

static class Program
{
    const int Threads = 8, LoadBytes = 1000, DroppedLinks = 12500, TooManyThreads = 100;

    static Link s_chain;
    static object[] s_crumbs;
    static int s_arrived;
    static bool s_go;

    static void Fill()
    {
        while (true)
            s_chain = new Link(s_chain, LoadBytes);
    }

    // Takes the gaps that Fill left, in pieces smaller than any exception name.
    static void FillGaps()
    {
        while (true)
        {
            var crumb = new object[1];
            crumb[0] = s_crumbs;
            s_crumbs = crumb;
        }
    }

    static void Wait()
    {
        Interlocked.Increment(ref s_arrived);
        while (!Volatile.Read(ref s_go))
            Thread.Sleep(1);
    }

    static Thread[] MakeThreads(int count)
    {
        var threads = new Thread[count];
        for (int i = 0; i < count; i++)
            threads[i] = new Thread(Wait);
        return threads;
    }

    static void ReleaseAndJoin(Thread[] threads)
    {
        Volatile.Write(ref s_go, true);
        foreach (Thread thread in threads)
            thread.Join();
        s_go = false;
    }

    static void StartAll(Thread[] threads)
    {
        foreach (Thread thread in threads)
            thread.Start();
    }

    static void ThreadsStartOnceTheHeapIsGarbage()
    {
        Thread[] threads = MakeThreads(Threads);
        Kernel.Try(() =>
        {
            for (int i = 0; i < DroppedLinks; i++)
                s_chain = new Link(s_chain, LoadBytes);
        });
        s_chain = null;
        StartAll(threads);
        ReleaseAndJoin(threads);
        Console.WriteLine($"{s_arrived} threads ran");
    }

    static void AFullHeapIsReported()
    {
        Thread[] threads = MakeThreads(TooManyThreads);
        Action fillGaps = FillGaps, startAll = () => StartAll(threads);
        Action overrun = () => threads[TooManyThreads] = null;
        Kernel.Try(Fill);
        Console.WriteLine(Kernel.Try(fillGaps));
        Console.WriteLine(Kernel.Try(overrun));
        Console.WriteLine(Kernel.Try(startAll));
        ReleaseAndJoin(threads);
        Console.WriteLine("a thread without a stack is not alive");
        s_chain = null;
        s_crumbs = null;
        Console.WriteLine(Kernel.Try(() => GC.KeepAlive(new byte[1 << 20])) ?? "recovered");
    }

    static void Main()
    {
        ThreadsStartOnceTheHeapIsGarbage();
        AFullHeapIsReported();
    }
}
