// Background collection, latency modes and full-collection notifications.
using System;
using System.Runtime;
using System.Threading;
using static Heap;

static class Latency
{
    static long LastIndex(GCKind kind) => GC.GetGCMemoryInfo(kind).Index;

    /// <summary>Whether a non-blocking request is served in the background.</summary>
    static bool CollectsInBackground()
    {
        // The stock collector blocks anyway while the heap is tiny.
        Node ballast = Node.Chain(200_000);
        Age();
        long before = LastIndex(GCKind.Background);
        BackgroundCycle();
        Node.ExpectChain(200_000, ballast);
        return LastIndex(GCKind.Background) > before;
    }

    static readonly object[] ring = new object[32 * KB];
    static int turn;

    /// <summary>Allocates a megabyte that lives long enough to grow old.</summary>
    static void MakeOldGarbage()
    {
        for (int i = 0; i < KB; i++)
            ring[turn++ % ring.Length] = new byte[KB];
    }

    [Scenario(Alone = true)]
    static void a_non_blocking_collection_runs_in_the_background_and_frees_old_garbage()
    {
        Check.Equal(GCLatencyMode.Interactive, GCSettings.LatencyMode);
        Check.That(CollectsInBackground());
        Sink = Node.Chain(200_000);
        WeakReference watch = Doomed(() => ring[0] = new Node(0));
        Age();
        ring[0] = null;
        int collections = GC.CollectionCount(2);
        BackgroundCycle();
        Check.That(!watch.IsAlive);
        Check.Equal(collections + 1, GC.CollectionCount(2));
        GCMemoryInfo info = GC.GetGCMemoryInfo(GCKind.Background);
        Check.That(info.Concurrent && info.Generation == 2);
        Check.That(info.PauseDurations[0] > TimeSpan.Zero && info.PauseDurations[1] > TimeSpan.Zero);
    }

    [Scenario(Alone = true)]
    static void a_blocking_collection_during_a_background_one_is_exact()
    {
        Sink = Node.Chain(200_000);
        for (int round = 0; round < 5; round++)
        {
            WeakReference watch = Doomed(() => ring[0] = new Node(0));
            Age();
            GC.Collect(2, GCCollectionMode.Forced, blocking: false);
            ring[0] = null;
            GC.Collect();
            Check.That(!watch.IsAlive);
        }
    }

    [Scenario(Alone = true)]
    static void a_background_collection_counts_as_it_starts_and_a_blocking_one_after_it_counts_too()
    {
        Sink = Node.Chain(200_000);
        Age();
        for (int round = 0; round < 3; round++)
        {
            int before = GC.CollectionCount(2);
            long background = LastIndex(GCKind.Background);
            GC.Collect(2, GCCollectionMode.Forced, blocking: false);
            Check.Equal(before + 1, GC.CollectionCount(2));
            Check.That(GC.CollectionCount(0) >= GC.CollectionCount(1) && GC.CollectionCount(1) > before);
            GC.Collect();
            Check.Equal(before + 2, GC.CollectionCount(2));
            Check.Between(background + 1, LastIndex(GCKind.FullBlocking) - 1, LastIndex(GCKind.Background));
            Check.Equal(GC.CollectionCount(0), LastIndex(GCKind.Any));
        }
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.CompactOnce;
        BackgroundCycle();
        Check.Equal(GCLargeObjectHeapCompactionMode.CompactOnce, GCSettings.LargeObjectHeapCompactionMode);
    }

    [Scenario(Settings = "gcConcurrent=0")]
    static void with_concurrency_off_the_mode_is_batch_and_every_collection_blocks()
    {
        Check.Equal(GCLatencyMode.Batch, GCSettings.LatencyMode);
        Check.That(!CollectsInBackground());
        GCSettings.LatencyMode = GCLatencyMode.SustainedLowLatency;
        Check.Equal(GCLatencyMode.Batch, GCSettings.LatencyMode);
        Check.That(!CollectsInBackground());
    }

    [Scenario(Alone = true)]
    static void batch_mode_turns_background_collection_off_until_it_is_left()
    {
        GCSettings.LatencyMode = GCLatencyMode.Batch;
        Check.Equal(GCLatencyMode.Batch, GCSettings.LatencyMode);
        Check.That(!CollectsInBackground());
        GCSettings.LatencyMode = GCLatencyMode.Interactive;
        Check.That(CollectsInBackground());
    }

    [Scenario(Alone = true)]
    static void low_latency_mode_holds_off_full_collections_unless_they_are_asked_for()
    {
        GCSettings.LatencyMode = GCLatencyMode.LowLatency;
        Check.Equal(GCLatencyMode.LowLatency, GCSettings.LatencyMode);
        for (int i = 0; i < 150; i++)
            MakeOldGarbage();
        Check.Equal(0, GC.CollectionCount(2));
        GC.Collect();
        Check.Equal(1, GC.CollectionCount(2));
    }

    [Scenario(Alone = true)]
    static void sustained_low_latency_mode_still_collects_gen2_in_the_background()
    {
        ring[0] = Node.Chain(200_000);
        Age();
        GCSettings.LatencyMode = GCLatencyMode.SustainedLowLatency;
        Check.Equal(GCLatencyMode.SustainedLowLatency, GCSettings.LatencyMode);
        long before = LastIndex(GCKind.Background);
        Check.Eventually(() =>
        {
            Sink = new object[Large];
            return LastIndex(GCKind.Background) > before;
        });
    }

    [Scenario(Settings = "gcConcurrent=0")]
    static void notifications_announce_a_full_collection_and_its_end()
    {
        Check.Equal(GCNotificationStatus.NotApplicable, GC.WaitForFullGCApproach(0));
        GC.RegisterForFullGCNotification(30, 30);
        Check.Equal(GCNotificationStatus.Timeout, GC.WaitForFullGCApproach(1));
        Check.Equal(GCNotificationStatus.Timeout, GC.WaitForFullGCComplete(TimeSpan.FromMilliseconds(1)));
        Check.Eventually(() =>
        {
            for (int i = 0; i < 10; i++)
            {
                ring[turn++ % 100] = new byte[Large];
                if (GC.WaitForFullGCApproach(0) == GCNotificationStatus.Succeeded)
                    return true;
            }
            return false;
        });
        int collections = GC.CollectionCount(2);
        GC.Collect();
        Check.Equal(GCNotificationStatus.Succeeded, GC.WaitForFullGCComplete(Check.Patience));
        Check.Equal(collections + 1, GC.CollectionCount(2));
    }

    [Scenario(Settings = "gcConcurrent=0")]
    static void cancelling_notifications_releases_a_waiting_thread()
    {
        GCNotificationStatus status;
        do
        {
            GC.RegisterForFullGCNotification(1, 1);
            status = GCNotificationStatus.Failed;
            Action join = Threads.Start(() => status = GC.WaitForFullGCApproach());
            Thread.Sleep(20);
            GC.CancelFullGCNotification();
            join();
        }
        while (status == GCNotificationStatus.NotApplicable); // It had not begun to wait.
        Check.Equal(GCNotificationStatus.Canceled, status);
        Check.Equal(GCNotificationStatus.NotApplicable, GC.WaitForFullGCComplete(0));
    }
}
