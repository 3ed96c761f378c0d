// Asks for each kind of collection between the automatic ones, and notes which kinds happened.
using System;
using System.Runtime;

sealed class Collections : Activity
{
    const int MostCollectionsBetween = 4;

    static readonly (GCKind Kind, Work Work)[] Kinds =
    [
        (GCKind.Ephemeral, Work.YoungCollection), (GCKind.Background, Work.BackgroundCollection),
        (GCKind.FullBlocking, Work.FullCollection),
    ];

    static readonly long[] lastSeen = new long[Kinds.Length];

    readonly Action[] requests =
    [
        () => GC.Collect(0), () => GC.Collect(1), () => GC.Collect(), CompactEverything,
        () => GC.Collect(2, GCCollectionMode.Aggressive, blocking: true, compacting: true),
        BackgroundCycle, BackgroundCycle, BackgroundCycle,

        // The next request may find this cycle still running.
        () => GC.Collect(2, GCCollectionMode.Forced, blocking: false),
    ];

    int next;

    static long Latest(GCKind kind) => GC.GetGCMemoryInfo(kind).Index;

    /// <summary>For one thread only. Several collections of a kind between two calls count as one.</summary>
    public static void Observe()
    {
        for (int i = 0; i < Kinds.Length; i++)
        {
            long latest = Latest(Kinds[i].Kind);
            if (latest > lastSeen[i])
                Tally.Add(Kinds[i].Work);
            lastSeen[i] = latest;
        }
    }

    protected override void Step()
    {
        if (next == 0)
            Dice.Shuffle(requests);
        WaitForCollections(Dice.Next(MostCollectionsBetween + 1));
        requests[next]();
        next = (next + 1) % requests.Length;
    }

    static void CompactEverything()
    {
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.CompactOnce;
        GC.Collect(2, GCCollectionMode.Forced, blocking: true, compacting: true);
    }

    static void BackgroundCycle()
    {
        static long LatestOfGen2() => Math.Max(Latest(GCKind.Background), Latest(GCKind.FullBlocking));
        long before = LatestOfGen2();
        GC.Collect(2, GCCollectionMode.Forced, blocking: false);
        WaitUntil(() => LatestOfGen2() > before);
    }
}
