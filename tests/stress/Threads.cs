// Stacks that the collector must scan: threads that come and go, and threads that sleep.
using System;
using System.Runtime.InteropServices;
using System.Threading;

/// <summary>Threads that the runtime first meets when they call managed code, once, and then exit.</summary>
sealed unsafe class NativeThreads : Activity
{
    const int AtOnce = 8, TradesPerVisit = 20, CollectOneIn = 24;

    /// <summary>A ring of running threads.</summary>
    readonly (nint Thread, int Id)[] visitors = new (nint, int)[AtOnce];
    int next;

    protected override void Step()
    {
        Join(visitors[next]);
        int id = NewId() / 2 + 1;
        visitors[next] = (SystemThread.Start(&Visit, id), id);
        next = (next + 1) % AtOnce;
    }

    protected override void Finish() => Array.ForEach(visitors, Join);

    static void Join((nint Thread, int Id) visitor)
    {
        if (visitor.Id == 0)
            return;
        Check.Equal(visitor.Id, SystemThread.Join(visitor.Thread));
        Tally.Add(Work.NativeThread);
    }

    [UnmanagedCallersOnly]
    static nint Visit(nint argument)
    {
        int id = (int)argument;
        object local = Cargo.Make(id);
        // The other visitors are then arriving, running or leaving.
        if (id % CollectOneIn == 0)
            GC.Collect(0);
        for (int i = 0; i < TradesPerVisit; i++)
            Exchange.Trade(id + i);
        Cargo.Expect(id, local);
        return argument;
    }
}

/// <summary>Threads that sleep through collections, with the only reference to an object in each frame.</summary>
sealed class ParkedThreads : Activity
{
    const int Slots = 100, Frames = 20;

    readonly (Thread Thread, SemaphoreSlim Alarm)[] sleepers = new (Thread, SemaphoreSlim)[Slots];

    public ParkedThreads()
    {
        for (int slot = 0; slot < Slots; slot++)
            Park(slot, 1 + slot * Frames);
    }

    protected override void Step()
    {
        WaitForCollections(1);
        int slot = Dice.Next(Slots);
        Wake(slot);
        Park(slot, NewId() / 2 + 1);
    }

    protected override void Finish()
    {
        for (int slot = 0; slot < Slots; slot++)
            Wake(slot);
    }

    void Park(int slot, int id)
    {
        var alarm = new SemaphoreSlim(0);
        sleepers[slot] = (new Thread(() => Descend(id, Frames, alarm)) { IsBackground = true }, alarm);
        sleepers[slot].Thread.Start();
    }

    void Wake(int slot)
    {
        sleepers[slot].Alarm.Release();
        sleepers[slot].Thread.Join();
        Tally.Add(Work.ParkedStack);
    }

    static void Descend(int id, int frames, SemaphoreSlim alarm)
    {
        object local = Cargo.Make(id);
        if (frames > 1)
            Descend(id + 1, frames - 1, alarm);
        else
            alarm.Wait();
        Cargo.Expect(id, local);
    }
}
