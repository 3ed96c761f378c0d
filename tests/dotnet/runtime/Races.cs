// Programs that race the collector's threads. SCENARIO_LENGTH says how long each one runs.
using System;
using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;
using static Heap;

static unsafe class Races
{
    const int ParkedThreads = 100, ParkedFrames = 20, VisitorsAtOnce = 8, LeastCollections = 100;

    static Exception visitorFailure;

    [DllImport("libc")]
    static extern int pthread_create(
        nint* thread, void* attributes, delegate* unmanaged<nint, nint> run, nint argument);

    [DllImport("libc")]
    static extern int pthread_join(nint thread, void* result);

    /// <summary>Waits under the frames. Each holds a new object that nothing else does.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    static void Park(int frames, Action wait)
    {
        var local = new Node(frames);
        Sink = local;
        if (frames > 1)
            Park(frames - 1, wait);
        else
            wait();
        Node.Expect(frames, local);
    }

    [UnmanagedCallersOnly]
    static nint Visit(nint id)
    {
        try
        {
            var local = new Node(id);
            Sink = local;
            Churn(200 * KB);
            Node.Expect(id, local);
        }
        catch (Exception failure)
        {
            visitorFailure = failure;
        }
        return 0;
    }

    /// <summary>Keeps native threads entering managed code once each, and exiting.</summary>
    static void ReceiveVisitors(long seconds)
    {
        nint* visitors = stackalloc nint[VisitorsAtOnce];
        int lastCollection = GC.CollectionCount(0) + LeastCollections;
        var clock = Stopwatch.StartNew();
        nint id = 0;
        while (visitorFailure == null
            && (clock.Elapsed.TotalSeconds < seconds || GC.CollectionCount(0) < lastCollection))
        {
            for (int i = 0; i < VisitorsAtOnce; i++)
                Check.Equal(0, pthread_create(visitors + i, null, &Visit, id++));
            for (int i = 0; i < VisitorsAtOnce; i++)
                Check.Equal(0, pthread_join(visitors[i], null));
        }
        Check.Equal(null, visitorFailure);
    }

    /// <summary>The length is in seconds. A small gen0 makes many pauses meet a new thread.</summary>
    [Scenario(Settings = "GCgen0size=0x40000")]
    static void parked_threads_keep_their_locals_while_native_threads_come_and_go()
    {
        using var barrier = new Barrier(ParkedThreads + 1);
        Action join = Threads.Start(() => Threads.Together(ParkedThreads, _ => Park(ParkedFrames, () =>
        {
            barrier.SignalAndWait();
            barrier.SignalAndWait();
        })));
        barrier.SignalAndWait();
        ReceiveVisitors(seconds: Scenario.Parameter("LENGTH", 0));
        barrier.SignalAndWait();
        join();
    }

    static void ExpectFilled(object[] array, int number)
    {
        Check.Equal(number.ToString("D8"), array[0] as string);
        foreach (object element in array)
        {
            if (element != array[0])
                throw new CheckFailed($"array {number} has lost an element");
        }
    }

    /// <summary>The length is a number of arrays.</summary>
    [Scenario]
    static void large_arrays_replaced_at_random_keep_their_elements()
    {
        const int PoolSize = 200, LeastSlots = 11_000, MostSlots = 60_000;
        var pool = new (object[] Array, int Number)[PoolSize];
        var chance = new Random(1);
        long arrays = Scenario.Parameter("LENGTH", 2 * PoolSize);
        for (int number = 0; number < arrays; number++)
        {
            ref var place = ref pool[chance.Next(PoolSize)];
            if (place.Array != null)
                ExpectFilled(place.Array, place.Number);
            place = (new object[chance.Next(LeastSlots, MostSlots + 1)], number);
            Array.Fill(place.Array, number.ToString("D8"));
        }
        foreach ((object[] array, int number) in pool)
        {
            if (array != null)
                ExpectFilled(array, number);
        }
    }
}
