// No-GC regions and their callback.
using System;
using System.Runtime;
using System.Threading;
using static Heap;

static class Regions
{
    static bool InRegion => GCSettings.LatencyMode == GCLatencyMode.NoGCRegion;

    static void ExpectNoCollection(bool started, Action allocate)
    {
        Check.That(started && InRegion);
        int collections = GC.CollectionCount(0);
        allocate();
        Check.Equal(collections, GC.CollectionCount(0));
        Check.That(InRegion);
        GC.EndNoGCRegion();
        Check.That(!InRegion);
    }

    static void AllocateLarge(int megabytes)
    {
        for (int i = 0; i < megabytes; i++)
            Sink = new byte[MB - KB];
    }

    [Scenario]
    static void nothing_is_collected_within_the_promised_bytes()
    {
        ExpectNoCollection(GC.TryStartNoGCRegion(100 * MB), () => Churn(95 * MB));
        ExpectNoCollection(GC.TryStartNoGCRegion(30 * MB, disallowFullBlockingGC: true), () => AllocateLarge(30));
        ExpectNoCollection(GC.TryStartNoGCRegion(30 * MB, lohSize: 20 * MB), () =>
        {
            Churn(9 * MB);
            AllocateLarge(20);
        });
    }

    [Scenario]
    static void the_promise_covers_all_threads() =>
        ExpectNoCollection(GC.TryStartNoGCRegion(40 * MB), () => Threads.Together(16, _ => Churn(2 * MB)));

    [Scenario]
    static void leaving_a_region_restores_the_latency_mode()
    {
        GCSettings.LatencyMode = GCLatencyMode.SustainedLowLatency;
        ExpectNoCollection(GC.TryStartNoGCRegion(MB), () =>
            Check.Throws<InvalidOperationException>(() => GCSettings.LatencyMode = GCLatencyMode.Batch));
        Check.Equal(GCLatencyMode.SustainedLowLatency, GCSettings.LatencyMode);
        GCSettings.LatencyMode = GCLatencyMode.Interactive;
    }

    [Scenario]
    static void regions_do_not_nest_and_must_be_entered_to_be_left()
    {
        Check.Throws<InvalidOperationException>(GC.EndNoGCRegion);
        Check.That(GC.TryStartNoGCRegion(MB));
        Check.Throws<InvalidOperationException>(() => GC.TryStartNoGCRegion(MB));
        if (InRegion)
            GC.EndNoGCRegion();
        ExpectNoCollection(GC.TryStartNoGCRegion(MB), () => Churn(MB / 2));
    }

    [Scenario]
    static void senseless_sizes_are_refused()
    {
        Check.Throws<ArgumentOutOfRangeException>(() => GC.TryStartNoGCRegion(0));
        Check.Throws<ArgumentOutOfRangeException>(() => GC.TryStartNoGCRegion(MB, lohSize: 2 * MB));
        Check.That(!InRegion);
    }

    [Scenario(BesomOnly = true)]
    static void a_size_that_no_heap_can_hold_is_out_of_range() =>
        Check.Throws<ArgumentOutOfRangeException>(() => GC.TryStartNoGCRegion(long.MaxValue));

    /// <summary>Breaks a region, and returns what leaving it then says.</summary>
    static string BreakBy(Action action)
    {
        Check.That(GC.TryStartNoGCRegion(MB));
        action();
        Check.That(!InRegion);
        string message = Check.Throws<InvalidOperationException>(GC.EndNoGCRegion).Message;
        ExpectNoCollection(GC.TryStartNoGCRegion(MB), () => Churn(MB / 2));
        return message;
    }

    static void Overrun() => Churn(64 * MB);

    [Scenario]
    static void an_induced_collection_ends_the_region() => BreakBy(() => GC.Collect(0));

    [Scenario]
    static void an_overrun_ends_the_region() => BreakBy(Overrun);

    [Scenario(BesomOnly = true)]
    static void leaving_a_broken_region_says_what_broke_it()
    {
        Check.That(BreakBy(GC.Collect).Contains("induced"));
        Check.That(BreakBy(Overrun).Contains("exceeds"));
    }

    /// <summary>Expects no call within the first bytes, and one soon after 20 MB.</summary>
    static void ExpectCallbackAfter(int quietBytes)
    {
        int calls = 0;
        Action callback = () => Interlocked.Increment(ref calls);
        Check.Throws<InvalidOperationException>(() => GC.RegisterNoGCRegionCallback(MB, callback));
        Check.That(GC.TryStartNoGCRegion(40 * MB));
        GC.RegisterNoGCRegionCallback(20 * MB, callback);
        Check.Throws<InvalidOperationException>(() => GC.RegisterNoGCRegionCallback(30 * MB, callback));
        Churn(quietBytes);
        GC.WaitForPendingFinalizers();
        Check.Equal(0, calls);
        Churn(22 * MB - quietBytes);
        Check.Eventually(() => Volatile.Read(ref calls) > 0);
        ExpectNoCollection(started: true, () => Churn(5 * MB));
        GC.WaitForPendingFinalizers();
        Check.Equal(1, calls);
    }

    [Scenario]
    static void the_callback_runs_once_past_its_threshold_and_the_region_goes_on() =>
        ExpectCallbackAfter(quietBytes: 5 * MB);

    [Scenario(BesomOnly = true)]
    static void the_callback_does_not_run_before_its_threshold() =>
        ExpectCallbackAfter(quietBytes: 18 * MB);

    [Scenario]
    static void the_callback_is_dropped_when_the_region_ends_first()
    {
        int calls = 0;
        ExpectNoCollection(GC.TryStartNoGCRegion(4 * MB), () => GC.RegisterNoGCRegionCallback(2 * MB, () => calls++));
        Churn(8 * MB);
        CollectAndFinalize();
        Check.Equal(0, calls);
    }

    [Scenario]
    static void a_callback_for_a_threshold_already_passed_is_refused() =>
        ExpectNoCollection(GC.TryStartNoGCRegion(20 * MB), () =>
        {
            Churn(10 * MB);
            Check.Throws<InvalidOperationException>(() => GC.RegisterNoGCRegionCallback(MB, () => { }));
        });
}
