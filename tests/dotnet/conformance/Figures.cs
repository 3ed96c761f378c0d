// The figures that System.GC reports, each against what the program knows to be true.
using System;
using System.Diagnostics;
using System.IO;
using System.Linq;
using System.Runtime.InteropServices;
using static Heap;

static class Figures
{
    const int ArrayOverhead = 24, Gen2 = 2, LargeHeap = 3, PinnedHeap = 4;

    /// <summary>Arrays that take exactly this many bytes each.</summary>
    static byte[][] Arrays(int count, int bytes, bool pinned = false) =>
        [.. Enumerable.Range(0, count).Select(_ => GC.AllocateArray<byte>(bytes - ArrayOverhead, pinned))];

    static GCMemoryInfo Collect(int generation = 2)
    {
        GC.Collect(generation);
        return GC.GetGCMemoryInfo();
    }

    [Scenario(Alone = true)]
    static void a_kind_of_collection_that_has_not_happened_reports_index_zero()
    {
        foreach (GCKind kind in Enum.GetValues<GCKind>())
            Check.That(GC.GetGCMemoryInfo(kind) is { Index: 0, HeapSizeBytes: 0, PromotedBytes: 0 });
        Check.Equal(TimeSpan.Zero, GC.GetTotalPauseDuration());
    }

    [Scenario]
    static void each_kind_reports_its_own_last_collection()
    {
        Age();
        foreach (int generation in new[] { 0, 2, 1 })
        {
            GCMemoryInfo info = Collect(generation);
            Check.Equal(generation, info.Generation);
            Check.Equal(GC.CollectionCount(0), info.Index);
            Check.That(!info.Concurrent);
        }
        Check.Equal(GC.CollectionCount(0), GC.GetGCMemoryInfo(GCKind.Ephemeral).Index);
        Check.Equal(GC.CollectionCount(0) - 1, GC.GetGCMemoryInfo(GCKind.FullBlocking).Index);
    }

    [Scenario]
    static void heap_size_and_fragmentation_are_the_sums_over_the_generations()
    {
        object[] kept = [Arrays(2 * KB, KB), Arrays(4, MB), Arrays(KB, KB, pinned: true)];
        GCMemoryInfo info = Collect();
        GCGenerationInfo[] generations = info.GenerationInfo.ToArray();
        Check.Equal(5, generations.Length);
        Check.Equal(generations.Sum(each => each.SizeAfterBytes), info.HeapSizeBytes);
        Check.Equal(generations.Sum(each => each.FragmentationAfterBytes), info.FragmentedBytes);
        Check.Between(7 * MB, 8 * MB, info.HeapSizeBytes - info.FragmentedBytes);
        Check.Between(7 * MB, 8 * MB, info.PromotedBytes);
        Check.Between(info.HeapSizeBytes, 256 * MB, info.TotalCommittedBytes);
        GC.KeepAlive(kept);
    }

    [Scenario]
    static void each_generation_reports_its_bytes_before_and_after()
    {
        foreach (var (space, bytes) in new[] { (Gen2, KB), (LargeHeap, MB), (PinnedHeap, KB) })
        {
            Threads.Apart(() => { Sink = Arrays(4 * MB / bytes, bytes, pinned: space == PinnedHeap); });
            Age();
            Sink = null;
            GCGenerationInfo info = Collect().GenerationInfo[space];
            long before = info.SizeBeforeBytes - info.FragmentationBeforeBytes;
            long after = info.SizeAfterBytes - info.FragmentationAfterBytes;
            Check.Between(3.9 * MB, 4.1 * MB, before - after, $"what space {space} lost");
        }
    }

    [Scenario]
    static void a_young_collection_reports_what_it_promoted()
    {
        Age();
        byte[][] kept = Sparse(100, _ => new byte[KB]);
        GCMemoryInfo info = Collect(0);
        Check.Between(100 * KB, 150 * KB, info.PromotedBytes);
        Check.AtLeast(200 * KB, info.GenerationInfo[0].SizeBeforeBytes);
        GCGenerationInfo gen1 = info.GenerationInfo[1];
        Check.Between(100 * KB, 150 * KB, gen1.SizeAfterBytes - gen1.FragmentationAfterBytes);
        GC.KeepAlive(kept);
    }

    [Scenario]
    static void pinned_objects_are_counted()
    {
        GCHandle[] pins = Sparse(50, _ => GCHandle.Alloc(new byte[10], GCHandleType.Pinned));
        Check.Between(50, 60, Collect().PinnedObjectsCount);
        Array.ForEach(pins, pin => pin.Free());
        Check.AtMost(10, Collect().PinnedObjectsCount);
    }

    [Scenario]
    static void objects_that_wait_for_finalization_are_counted()
    {
        CollectAndFinalize();
        Doomed(() => Sparse(100, i => new Mortal(i, _ => { })));
        Check.Between(100, 110, Collect().FinalizationPendingCount);
        GC.WaitForPendingFinalizers();
        Check.AtMost(10, Collect().FinalizationPendingCount);
    }

    [Scenario]
    static void pauses_add_up_and_fit_in_the_time_that_passed()
    {
        Node ballast = Node.Chain(100_000);
        Age();
        TimeSpan before = GC.GetTotalPauseDuration();
        var clock = Stopwatch.StartNew();
        GCMemoryInfo info = Collect();
        double elapsed = clock.Elapsed.TotalMicroseconds, pause = info.PauseDurations[0].TotalMicroseconds;
        Check.Between(50, elapsed, pause);
        Check.Equal(TimeSpan.Zero, info.PauseDurations[1]);
        Check.Between(pause - 1, pause + 1, (GC.GetTotalPauseDuration() - before).TotalMicroseconds);
        Check.Between(0.01, 100, info.PauseTimePercentage);
        GC.KeepAlive(ballast);
    }

    [Scenario]
    static void memory_load_and_its_threshold_follow_the_machine()
    {
        long machine = KB * long.Parse(File.ReadLines("/proc/meminfo").First()
            .Split(' ', StringSplitOptions.RemoveEmptyEntries)[1]);
        GCMemoryInfo info = Collect();
        Check.Between(20 * MB, machine, info.TotalAvailableMemoryBytes);
        Check.Between(0.89 * info.TotalAvailableMemoryBytes, 0.98 * machine, info.HighMemoryLoadThresholdBytes);
        Check.Between(0, machine, info.MemoryLoadBytes);
    }

    [Scenario]
    static void total_memory_rises_with_allocation_and_falls_with_collection()
    {
        long before = GC.GetTotalMemory(forceFullCollection: true);
        Threads.Apart(() => { Sink = new[] { Arrays(KB, KB), Arrays(2, MB), Arrays(KB, KB, pinned: true) }; });
        Check.Between(3.8 * MB, 4.5 * MB, GC.GetTotalMemory(forceFullCollection: false) - before);
        Check.Between(3.9 * MB, 4.1 * MB, GC.GetTotalMemory(forceFullCollection: true) - before);
        Sink = null;
        Check.Between(-0.1 * MB, 0.1 * MB, GC.GetTotalMemory(forceFullCollection: true) - before);
    }

    [Scenario]
    static void a_thread_counts_its_own_bytes_exactly_across_collections()
    {
        static long Allocated(int count, int bytes, bool pinned)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int i = 0; i < count; i++)
            {
                Sink = GC.AllocateArray<byte>(bytes - ArrayOverhead, pinned);
                if (i == count / 2)
                    GC.Collect(0);
            }
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }
        Allocated(1, KB, pinned: true);
        Action join = Threads.Start(() => Churn(20 * MB));
        foreach (var (count, bytes) in new[] { (1, 32), (100_000, 40), (1000, 20 * KB), (10, MB) })
            Check.Equal((long)count * bytes, Allocated(count, bytes, pinned: false));
        Check.Equal(100 * KB, Allocated(100, KB, pinned: true));
        join();
        Sink = null;
    }

    [Scenario]
    static void total_allocated_bytes_include_threads_that_ended_and_never_fall()
    {
        long before = GC.GetTotalAllocatedBytes(precise: true);
        Threads.Together(20, _ => Sink = new[] { Arrays(100, KB), Arrays(1, 100 * KB) });
        GC.Collect();
        long after = GC.GetTotalAllocatedBytes(precise: true);
        Check.Between(4000 * KB, 4100 * KB, after - before);
        for (int i = 0; i < 200; i++)
        {
            Churn(100 * KB);
            (before, after) = (after, GC.GetTotalAllocatedBytes(precise: i % 10 == 0));
            Check.Between(before, before + 2 * MB, after);
        }
    }

    [Scenario]
    static void precise_allocated_bytes_see_a_single_object()
    {
        GC.GetTotalAllocatedBytes(precise: true);
        Check.Eventually(() => // Another thread of the runtime may allocate now and then.
        {
            Churn(64 * KB);
            long before = GC.GetTotalAllocatedBytes(precise: true);
            Sink = new byte[KB - ArrayOverhead];
            return GC.GetTotalAllocatedBytes(precise: true) - before == KB;
        });
    }
}
