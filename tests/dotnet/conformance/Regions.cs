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
    static void a_size_that_is_not_split_is_promised_to_small_and_to_large_objects()
    {
        ExpectNoCollection(GC.TryStartNoGCRegion(50 * MB), () =>
        {
            Churn(45 * MB);
            AllocateLarge(45);
        });
        ExpectNoCollection(GC.TryStartNoGCRegion(20 * MB, disallowFullBlockingGC: true), () =>
        {
            for (int i = 0; i < 19; i++)
            {
                Sink = new object[MB / sizeof(long)];
                Churn(MB);
            }
        });
    }

    /// <summary>Each thread stays alive, and so keeps its allocation context, until all are done.</summary>
    static void ExpectRoomForThreads(int threads, int bytesEach, Func<bool> start)
    {
        using var barrier = new Barrier(threads + 1);
        Action join = Threads.Start(() => Threads.Together(threads, _ =>
        {
            barrier.SignalAndWait();
            barrier.SignalAndWait();
            Churn(bytesEach);
            barrier.SignalAndWait();
        }));
        barrier.SignalAndWait();
        ExpectNoCollection(start(), () =>
        {
            barrier.SignalAndWait();
            barrier.SignalAndWait();
        });
        join();
    }

    [Scenario]
    static void the_promise_counts_what_threads_allocate_and_not_what_they_set_aside()
    {
        ExpectRoomForThreads(32, 260 * KB, () => GC.TryStartNoGCRegion(10_400 * KB));
        ExpectRoomForThreads(32, 260 * KB, () => GC.TryStartNoGCRegion(10_401 * KB, lohSize: KB));
        ExpectRoomForThreads(100, 20 * KB, () => GC.TryStartNoGCRegion(3 * MB, lohSize: KB));
    }

    [Scenario(Settings = "GCHeapHardLimit=0x6400000")]
    static void a_region_does_not_start_unless_the_limit_has_room_for_both_kinds()
    {
        Check.That(!GC.TryStartNoGCRegion(60 * MB) && !InRegion);
        ExpectNoCollection(GC.TryStartNoGCRegion(60 * MB, lohSize: 10 * MB), () => Churn(45 * MB));
    }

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
    static void a_region_must_be_entered_to_be_left() =>
        Check.Throws<InvalidOperationException>(GC.EndNoGCRegion);

    [Scenario]
    static void starting_a_region_inside_a_region_fails_and_ends_the_first()
    {
        Check.That(GC.TryStartNoGCRegion(MB));
        Check.Throws<InvalidOperationException>(() => GC.TryStartNoGCRegion(MB));
        Check.Equal(GCLatencyMode.Interactive, GCSettings.LatencyMode);
        Check.Throws<InvalidOperationException>(GC.EndNoGCRegion);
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
    static void a_non_blocking_collection_ends_a_region_in_which_nothing_was_allocated()
    {
        GC.Collect();
        Check.That(GC.TryStartNoGCRegion(MB));
        GC.Collect(2, GCCollectionMode.Forced, blocking: false);
        Check.That(!InRegion);
        Check.Throws<InvalidOperationException>(GC.EndNoGCRegion);
    }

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
    static void a_callback_can_register_the_next_with_a_threshold_that_counts_both_kinds()
    {
        Exception refusal = null;
        using ManualResetEventSlim first = new(), second = new();
        Check.That(GC.TryStartNoGCRegion(10 * MB));
        GC.RegisterNoGCRegionCallback(2 * MB, () =>
        {
            try
            {
                GC.RegisterNoGCRegionCallback(19 * MB, second.Set);
            }
            catch (InvalidOperationException thrown)
            {
                refusal = thrown;
            }
            first.Set();
        });
        Churn(3 * MB);
        Check.That(first.Wait(Check.Patience));
        Check.Equal(null, refusal);
        Churn(5 * MB);
        GC.WaitForPendingFinalizers();
        Check.That(!second.IsSet);
        Churn(2 * MB - 100 * KB);
        Check.That(second.Wait(Check.Patience));
        GC.EndNoGCRegion();
    }

    [Scenario]
    static void a_threshold_can_reach_the_sum_of_the_promises_and_a_twentieth()
    {
        static void ExpectMost(int megabytes)
        {
            Check.Throws<InvalidOperationException>(() => GC.RegisterNoGCRegionCallback(megabytes * MB + MB / 2, () => { }));
            GC.RegisterNoGCRegionCallback(megabytes * MB - MB / 2, () => { });
        }
        ExpectNoCollection(GC.TryStartNoGCRegion(10 * MB), () => ExpectMost(21));
        ExpectNoCollection(GC.TryStartNoGCRegion(20 * MB, lohSize: 5 * MB), () => ExpectMost(21));
    }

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
