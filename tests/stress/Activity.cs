// What the kinds of work share: a thread, a seeded source of choices, and the signal to stop.
using System;
using System.Threading;

abstract class Activity
{
    const int GarbageBytes = 500;
    const byte GarbagePattern = 0xA5;

    static volatile bool stopping;

    /// <summary>A store here keeps the compiler from removing an allocation.</summary>
    byte[] garbage;

    protected Random Dice { get; private set; }

    /// <summary>A small piece of work that checks whatever it touches.</summary>
    protected abstract void Step();

    /// <summary>Checks all that the activity still holds.</summary>
    protected virtual void Finish() { }

    public static void Stop() => stopping = true;

    public Thread Start(int seed)
    {
        Dice = new Random(seed);
        var thread = new Thread(Run) { Name = GetType().Name, IsBackground = true };
        thread.Start();
        return thread;
    }

    void Run()
    {
        while (!stopping)
            Step();
        Finish();
    }

    /// <summary>Never 0, which stands for null.</summary>
    protected int NewId() => Dice.Next(1, int.MaxValue);

    protected bool OneIn(int chances) => Dice.Next(chances) == 0;

    /// <summary>Makes garbage, which overwrites whatever was freed by mistake.</summary>
    protected void Litter(int bytes)
    {
        for (int made = 0; made < bytes; made += GarbageBytes)
            (garbage = new byte[GarbageBytes]).AsSpan().Fill(GarbagePattern);
    }

    protected static void WaitUntil(Func<bool> holds)
    {
        while (!stopping && !holds())
            Thread.Sleep(1);
    }

    /// <summary>Paces an activity by the collector, so that the mix is alike at any speed.</summary>
    protected static void WaitForCollections(int count)
    {
        int due = GC.CollectionCount(0) + count;
        WaitUntil(() => GC.CollectionCount(0) >= due);
    }
}
