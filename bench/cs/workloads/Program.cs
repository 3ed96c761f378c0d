// Names the workloads. Each multiplies both its live data and its work by the scale.
using System;

static class Program
{
    static int Main(string[] arguments)
    {
        if (arguments.Length == 1 && arguments[0] == "hello") return Hello();
        return Dispatch(arguments);
    }

    // The harness stops its clock at the greeting, reads the memory, and then closes the input.
    static int Hello()
    {
        Console.WriteLine("Hello, world");
        Console.In.ReadToEnd();
        Meter.Report(checksum: 0);
        return 0;
    }

    static int Dispatch(string[] arguments) => Work.Run(arguments, new()
    {
        ["binary-trees"] = Work.Warmed(BinaryTrees.Run),
        ["gcbench"] = Work.Warmed(GCBench.Run),
        ["splay"] = Work.Warmed(Splay.Run),
        ["cache"] = Work.Warmed(Cache.Run),
        ["ring"] = Work.Warmed(Ring.Run),
        ["immutable"] = Work.Warmed(Ledger.Run),
        ["json"] = Work.Warmed(Orders.Run),
        ["scatter"] = Work.Warmed(Scatter.Run),
        ["large-buffers"] = Work.Warmed(LargeBuffers.Run),
        ["pinned"] = Work.Warmed(Pinned.Run),
        ["handles"] = Work.Warmed(Handles.Run),
        ["finalizers"] = Work.Warmed(Finalizers.Run),
        ["young-alone"] = scale => YoungCollection.Run(scale, besideOld: false),
        ["young-beside-old"] = scale => YoungCollection.Run(scale, besideOld: true),
        ["full-collection"] = FullCollection.Run,
        ["load-then-serve"] = Work.Warmed(Lifecycle.LoadThenServe),
        ["daily-peaks"] = Work.Warmed(Lifecycle.DailyPeaks),
        ["shrinking-cache"] = Work.Warmed(Lifecycle.ShrinkingCache),
        ["pinned-pool"] = Work.Warmed(Lifecycle.PinnedPool),
        ["changing-sizes"] = Work.Warmed(Lifecycle.ChangingSizes),
        ["drop-then-idle"] = Work.Warmed(scale => Drop.Run(scale, 784 << 20, keepOneIn: 20, busy: false)),
        ["drop-then-serve"] = Work.Warmed(scale => Drop.Run(scale, 784 << 20, keepOneIn: 20, busy: true)),
        ["sparse-heap"] = Work.Warmed(scale => Drop.Run(scale, 1 << 30, keepOneIn: 8, busy: true)),
    });
}
