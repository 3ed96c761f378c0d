// No-GC regions, some kept and some overrun, while the other threads allocate and collect.
using System;
using System.Runtime;

sealed class Regions : Activity
{
    const int RoomyBytes = 16 << 20, TightBytes = 1 << 20, LitterBytes = 50_000;
    const int MostCollectionsBetween = 12;

    protected override void Step()
    {
        WaitForCollections(Dice.Next(1, MostCollectionsBetween));
        WaitUntil(TryToKeep);
        WaitForCollections(Dice.Next(1, MostCollectionsBetween));
        Overrun();
    }

    bool TryToKeep()
    {
        if (!GC.TryStartNoGCRegion(RoomyBytes, disallowFullBlockingGC: OneIn(2)))
            return false;
        int id = NewId(), before = GC.CollectionCount(0);
        object cargo = Cargo.Make(id);
        Litter(LitterBytes);
        int after = GC.CollectionCount(0);
        bool kept = TryEnd();
        Cargo.Expect(id, cargo);
        if (!kept)
            return false;
        Check.Equal(before, after, "the count of collections in a region that ended well");
        Tally.Add(Work.RegionKept);
        return true;
    }

    void Overrun()
    {
        if (!GC.TryStartNoGCRegion(TightBytes, disallowFullBlockingGC: OneIn(2)))
            return;
        int id = NewId();
        object cargo = Cargo.Make(id);
        while (GCSettings.LatencyMode == GCLatencyMode.NoGCRegion)
            Litter(LitterBytes);
        Check.That(!TryEnd());
        Cargo.Expect(id, cargo);
        Tally.Add(Work.RegionBroken);
    }

    /// <summary>Any thread may have broken the region, by allocating or by collecting.</summary>
    static bool TryEnd()
    {
        try
        {
            GC.EndNoGCRegion();
            return true;
        }
        catch (InvalidOperationException)
        {
            return false;
        }
    }
}
