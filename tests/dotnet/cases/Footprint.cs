// Programs whose memory must stay small, or become small again, and what the threads take.
using System;
using System.Diagnostics;
using System.IO;
using System.Linq;
using System.Runtime;
using System.Runtime.InteropServices;
using System.Threading;
using static Heap;

static class Footprint
{
    static void ExpectReleasedWhenIdle(long burstBytes, int arrayBytes)
    {
        const int Goal = 150_000_000;
        Node kept = Node.Chain(100_000);
        Threads.Apart(() =>
        {
            var burst = new byte[burstBytes / arrayBytes][];
            for (int i = 0; i < burst.Length; i++)
                Array.Fill(burst[i] = new byte[arrayBytes], (byte)1);
            Check.AtLeast(burstBytes, Resident());
            GC.KeepAlive(burst);
        });
        var clock = Stopwatch.StartNew();
        long allocated = GC.GetAllocatedBytesForCurrentThread();
        while (Resident() >= Goal && clock.Elapsed < Check.Patience)
            Thread.Sleep(100);
        Check.Equal(allocated, GC.GetAllocatedBytesForCurrentThread());
        Check.AtMost(Goal, Resident());
        Node.ExpectChain(100_000, kept);
    }

    [Scenario(Alone = true)]
    static void A_dropped_gigabyte_of_small_arrays_goes_back_while_the_program_idles() =>
        ExpectReleasedWhenIdle(GB, arrayBytes: 1000);

    [Scenario(Settings = "gcConcurrent=0")]
    static void A_dropped_burst_goes_back_with_background_collection_off_too() =>
        ExpectReleasedWhenIdle(GB / 4, arrayBytes: 1000);

    [Scenario(Alone = true)]
    static void a_dropped_burst_of_1500_mb_of_large_arrays_goes_back_while_the_program_idles() =>
        ExpectReleasedWhenIdle(3 * GB / 2, arrayBytes: MB);

    [Scenario(Alone = true)]
    static void A_pin_for_every_few_megabytes_costs_far_less_than_a_segment_each()
    {
        const int Pins = 1000, BufferBytes = 256, AllowedPerPin = 64 * KB;
        var pins = new GCHandle[Pins];
        var peaks = new long[2];
        for (int i = 0; i < Pins; i++)
        {
            Churn(3 * MB);
            var buffer = new byte[BufferBytes];
            Array.Fill(buffer, (byte)i);
            pins[i] = GCHandle.Alloc(buffer, GCHandleType.Pinned);
            ref long peak = ref peaks[i / (Pins / 2)];
            peak = Math.Max(peak, Resident());
        }
        Check.AtMost(Pins / 2 * AllowedPerPin, peaks[1] - peaks[0]);
        Check.AtMost(150 * MB + Pins * AllowedPerPin, peaks[1]);
        for (int i = 0; i < Pins; i++)
            Check.That(!((byte[])pins[i].Target).AsSpan().ContainsAnyExcept((byte)i));
    }

    static void EnterAndLeaveRegions()
    {
        for (long bytes = 16 * KB; bytes <= 32 * MB; bytes = bytes * 3 + 1)
        {
            Check.That(GC.TryStartNoGCRegion(bytes));
            int collections = GC.CollectionCount(0);
            Churn(bytes / 2);
            Check.Equal(collections, GC.CollectionCount(0));
            GC.EndNoGCRegion();
        }
        Check.That(GC.TryStartNoGCRegion(MB));
        while (GCSettings.LatencyMode == GCLatencyMode.NoGCRegion)
            Churn(MB);
        Check.Throws<InvalidOperationException>(GC.EndNoGCRegion);
    }

    [Scenario(Alone = true)]
    static void Regions_of_many_sizes_and_overruns_leave_committed_memory_flat()
    {
        long PeakOver(int passes) => Enumerable.Range(0, passes).Max(_ =>
        {
            EnterAndLeaveRegions();
            return GC.GetGCMemoryInfo().TotalCommittedBytes;
        });
        long early = PeakOver(5);
        Check.AtMost(early * 1.1 + MB, PeakOver(20));
    }

    [Scenario(Settings = "GCNoAffinitize=1")]
    static void the_collectors_threads_keep_all_cpus_when_told_not_to_affinitize()
    {
        static string Cpus(string task) =>
            File.ReadLines(task + "/status").First(line => line.StartsWith("Cpus_allowed:"));

        object[] crowd = [.. Enumerable.Range(0, 500_000).Select(_ => new object())];
        GC.Collect();
        string[] ours = [.. Directory.GetDirectories("/proc/self/task")
                                     .Where(task => File.ReadAllText(task + "/comm") == "besom\n")];
        Check.That(ours.Length > 0 && ours.All(task => Cpus(task) == Cpus("/proc/self")));
        GC.KeepAlive(crowd);
    }

    [Scenario(Settings = "GCLOHThreshold=0x1000000")]
    static void A_threshold_above_the_segment_size_still_allows_a_4_mb_array()
    {
        foreach (int bytes in new[] { 100 * KB, MB - 24, MB, 4 * MB, 20 * MB })
        {
            var plain = new byte[bytes];
            var references = new Node[bytes / IntPtr.Size];
            (plain[^1], references[^1]) = (7, Node.Chain(10));
            Shake();
            Check.Equal(7, plain[^1]);
            Node.ExpectChain(10, references[^1]);
        }
    }
}
