// GC.Collect in every mode, generations, counts, latency modes and memory pressure.
using System;
using System.Linq;
using System.Runtime;
using System.Threading;
using static Heap;

static class Collecting
{
    static int[] Counts() => [GC.CollectionCount(0), GC.CollectionCount(1), GC.CollectionCount(2)];

    /// <summary>How many collections of each generation the action caused, as "1 0 0".</summary>
    static string Caused(Action action)
    {
        int[] before = Counts();
        action();
        return string.Join(' ', Counts().Zip(before, (now, then) => now - then));
    }

    [Scenario]
    static void a_survivor_rises_by_one_generation_with_each_collection_that_condemns_it()
    {
        Check.Equal(2, GC.MaxGeneration);
        GC.Collect();
        var survivor = new Node(1);
        var weak = new WeakReference(survivor);
        Check.Equal(0, GC.GetGeneration(survivor));
        foreach (var (condemned, reached) in new[] { (0, 1), (0, 1), (1, 2), (1, 2), (2, 2) })
        {
            GC.Collect(condemned);
            Check.Equal(reached, GC.GetGeneration(survivor));
            Check.Equal(reached, GC.GetGeneration(weak));
        }
        GC.KeepAlive(survivor);
    }

    [Scenario]
    static void a_full_collection_raises_a_new_object_by_one_generation_only()
    {
        GC.Collect();
        var survivor = new Node(1);
        for (int generation = 1; generation <= 2; generation++)
        {
            GC.Collect();
            Check.Equal(generation, GC.GetGeneration(survivor));
        }
    }

    [Scenario]
    static void large_pinned_and_frozen_objects_are_born_old()
    {
        GC.Collect();
        Check.Equal(0, GC.GetGeneration(new byte[84_000]));
        Check.Equal(2, GC.GetGeneration(new byte[85_000]));
        Check.Equal(2, GC.GetGeneration(GC.AllocateArray<byte>(1, pinned: true)));
        Check.AtLeast(2, GC.GetGeneration("a literal"));
    }

    [Scenario]
    static void a_collection_counts_for_its_generation_and_the_younger_ones()
    {
        Age();
        Check.Equal("1 0 0", Caused(() => GC.Collect(0)));
        Check.Equal("1 1 0", Caused(() => GC.Collect(1)));
        Check.Equal("1 1 1", Caused(() => GC.Collect(2)));
        Check.Equal("1 1 1", Caused(() => GC.Collect(1000)));
        Check.Equal("1 1 1", Caused(GC.Collect));
        Check.Equal("1 1 0", Caused(() => GC.Collect(1, GCCollectionMode.Default)));
        Check.Equal("1 0 0", Caused(() => GC.Collect(0, GCCollectionMode.Forced, blocking: false)));
        Check.Equal(0, GC.CollectionCount(3));
    }

    [Scenario]
    static void a_collection_frees_only_the_generations_that_it_condemns()
    {
        var holders = new object[3];
        var watches = new WeakReference[3];
        for (int generation = 2; generation >= 0; generation--)
        {
            GC.Collect();
            watches[generation] = Doomed(() => holders[generation] = new Node(0));
        }
        Array.Clear(holders);
        GC.Collect(0);
        Check.That(watches.Select(watch => watch.IsAlive).SequenceEqual([false, true, true]));
        GC.Collect(1);
        Check.That(watches.Select(watch => watch.IsAlive).SequenceEqual([false, false, true]));
        GC.Collect(2);
        Check.That(!watches[2].IsAlive);
    }

    [Scenario]
    static void bad_arguments_are_refused()
    {
        Check.Throws<ArgumentOutOfRangeException>(() => GC.Collect(-1));
        Check.Throws<ArgumentOutOfRangeException>(() => GC.CollectionCount(-1));
        Check.Throws<ArgumentOutOfRangeException>(() => GC.GetGCMemoryInfo((GCKind)9));
        Check.Throws<ArgumentOutOfRangeException>(() => GC.AddMemoryPressure(0));
        Check.Throws<ArgumentException>(() => GC.Collect(1, GCCollectionMode.Aggressive, true, true));
        Check.Throws<ArgumentOutOfRangeException>(() => GCSettings.LatencyMode = GCLatencyMode.NoGCRegion);
    }

    [Scenario]
    static void an_optimized_collection_is_skipped_when_there_is_nothing_to_gain()
    {
        Age();
        Check.Equal("0 0 0", Caused(() =>
        {
            for (int generation = 0; generation <= 2; generation++)
                GC.Collect(generation, GCCollectionMode.Optimized);
        }));
    }

    [Scenario]
    static void an_optimized_collection_happens_when_the_budget_is_nearly_used()
    {
        Check.Eventually(() =>
        {
            Churn(MB / 4);
            return Caused(() => GC.Collect(0, GCCollectionMode.Optimized)) != "0 0 0";
        });
    }

    /// <summary>Old arrays of which three in four have been dropped.</summary>
    static byte[][] Fragment(int count, int bytes)
    {
        byte[][] arrays = [.. Enumerable.Range(0, count).Select(_ => new byte[bytes])];
        Age();
        for (int i = 0; i < count; i++)
            arrays[i] = i % 4 == 3 ? arrays[i] : null;
        return arrays;
    }

    [Scenario(Alone = true)]
    static void a_compacting_collection_squeezes_the_gaps_out_of_gen2()
    {
        byte[][] arrays = Fragment(count: 32 * KB, bytes: 1000);
        GC.Collect(2, GCCollectionMode.Forced, blocking: true, compacting: true);
        GCMemoryInfo info = GC.GetGCMemoryInfo();
        Check.That(info.Compacted);
        Check.Between(8 * MB, 12 * MB, info.GenerationInfo[2].SizeAfterBytes);
        GC.KeepAlive(arrays);
    }

    [Scenario(Alone = true)]
    static void the_large_object_heap_is_compacted_once_on_request()
    {
        byte[][] arrays = Fragment(count: 256, bytes: 128 * KB);
        nint[] Addresses() => [.. arrays.Select(AddressOf)];
        nint[] before = Addresses();
        Check.Equal(GCLargeObjectHeapCompactionMode.Default, GCSettings.LargeObjectHeapCompactionMode);
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.CompactOnce;
        GC.Collect(1);
        Check.Equal(GCLargeObjectHeapCompactionMode.CompactOnce, GCSettings.LargeObjectHeapCompactionMode);
        GC.Collect();
        Check.Equal(GCLargeObjectHeapCompactionMode.Default, GCSettings.LargeObjectHeapCompactionMode);
        Check.That(!before.SequenceEqual(Addresses()));
        Check.Between(8 * MB, 12 * MB, GC.GetGCMemoryInfo().GenerationInfo[3].SizeAfterBytes);
    }

    static void ExpectAutomaticCompaction(int threads)
    {
        byte[][] arrays = Fragment(count: 16, bytes: 128 * KB);
        nint[] before = [.. arrays.Select(AddressOf)];
        static GCMemoryInfo LastBlocking() => GC.GetGCMemoryInfo(GCKind.FullBlocking);
        long index = LastBlocking().Index;
        using var started = new Barrier(threads);
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.CompactOnce;
        Threads.Together(threads, _ =>
        {
            started.SignalAndWait();
            // One at a time, so that no second collection can hide the first.
            lock (arrays)
                Check.Eventually(() =>
                {
                    Sink = LastBlocking().Index == index ? new object[Large] : null;
                    return Sink == null;
                });
        });
        Check.That(LastBlocking().Compacted);
        Check.Equal(GCLargeObjectHeapCompactionMode.Default, GCSettings.LargeObjectHeapCompactionMode);
        Check.That(!before.SequenceEqual(arrays.Select(AddressOf)));
    }

    [Scenario(Settings = "gcConcurrent=0")]
    static void an_automatic_blocking_collection_also_compacts_the_large_object_heap_once() =>
        ExpectAutomaticCompaction(threads: 1);

    [Scenario(Settings = "BesomPauseGoal=10000")]
    static void a_small_heap_that_is_collected_in_one_pause_is_compacted_once_too()
    {
        // The wide goal lets Besom finish in one pause on a machine of any speed. The stock
        // collector may stay in the background for ever, so it is made to block.
        if (!IsBesom)
            GCSettings.LatencyMode = GCLatencyMode.Batch;
        ExpectAutomaticCompaction(threads: 100);
    }

    [Scenario]
    static void a_request_to_compact_can_be_taken_back()
    {
        byte[][] arrays = Fragment(count: 16, bytes: 128 * KB);
        nint[] before = [.. arrays.Select(AddressOf)];
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.CompactOnce;
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.Default;
        GC.Collect();
        Check.That(before.SequenceEqual(arrays.Select(AddressOf)));
    }

    [Scenario(Alone = true)]
    static void an_aggressive_collection_gives_memory_back()
    {
        long before = Resident();
        Threads.Apart(() =>
        {
            byte[][] arrays = [.. Enumerable.Range(0, 2000).Select(_ => new byte[50 * KB])];
            Array.ForEach(arrays, array => Array.Fill(array, (byte)1));
            Check.AtLeast(before + 90 * MB, Resident());
            GC.KeepAlive(arrays);
        });
        GC.Collect(2, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        Check.AtMost(before + 25 * MB, Resident());
        Check.AtMost(20 * MB, GC.GetGCMemoryInfo().TotalCommittedBytes);
    }

    [Scenario(Alone = true)]
    static void memory_pressure_brings_on_a_full_collection()
    {
        Check.Eventually(() =>
        {
            GC.AddMemoryPressure(100 * MB);
            return GC.CollectionCount(2) > 0;
        });
        GC.RemoveMemoryPressure(100 * MB);
    }
}
