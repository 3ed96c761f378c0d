// Counts of each kind of work, each taken after the work's own checks have passed.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Threading;

enum Work
{
    NativeThread, ParkedStack,
    LargeArray, ArrayStore, ArrayCopy, ArrayMove,
    PinnedHandle, PinnedHeapArray, FixedBlock, InteriorPointer,
    StrongHandle, ShortWeakHandle, LongWeakHandle, DependentHandle, RefCountedHandle, WeakHandleCleared, Resurrection,
    AssemblyUnloaded,
    RegionKept, RegionBroken,
    YoungCollection, BackgroundCollection, FullCollection,
}

static class Tally
{
    static readonly Work[] Kinds = Enum.GetValues<Work>();
    static readonly long[] counts = new long[Kinds.Length];

    public static void Add(Work work) => Interlocked.Increment(ref counts[(int)work]);

    public static long Of(Work work) => Interlocked.Read(ref counts[(int)work]);

    public static long[] Snapshot() => Array.ConvertAll(Kinds, Of);

    public static IEnumerable<Work> NotDoneSince(long[] snapshot) => Kinds.Where(work => Of(work) == snapshot[(int)work]);

    public static string Json() => "{" + string.Join(", ", Kinds.Select(work => $"\"{work}\": {Of(work)}")) + "}";
}
