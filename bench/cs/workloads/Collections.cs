// Two probes that time induced collections: a young one, and a full one of a scattered heap.
using System;
using System.Diagnostics;
using System.Runtime.CompilerServices;

static class Probe
{
    public static double TimeCollection(int generation)
    {
        long start = Stopwatch.GetTimestamp();
        GC.Collect(generation, GCCollectionMode.Forced, blocking: true);
        return (double)(Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency;
    }

    public static void RecordMedian(double[] seconds)
    {
        Array.Sort(seconds);
        Meter.Record("collection_s", seconds[seconds.Length / 2]);
    }
}

/// <summary>The same young work, with or without a million of each kind of old thing.</summary>
static class YoungCollection
{
    const int Old = 1_000_000, Collections = 200;
    const int ObjectsBetween = 20_000, ObjectBytes = 24, Survivors = 1_000, NewItems = 10;

    sealed class Item
    {
        public WeakReference Weak;

        ~Item() => Weak = null;
    }

    public static ulong Run(double scale, bool besideOld)
    {
        var table = new ConditionalWeakTable<Item, object>();
        var old = new Item[besideOld ? scale.Times(Old) : 0];
        for (int i = 0; i < old.Length; i++) old[i] = NewItem(table);
        for (int generation = 0; generation < GC.MaxGeneration; generation++) GC.Collect();

        var (seconds, sum) = (new double[Collections], new Checksum());
        var trickle = new Item[Collections * NewItems];
        for (int round = 0; round < Collections; round++)
        {
            var survivors = new byte[Survivors][];
            for (int i = 0; i < ObjectsBetween; i++)
                (survivors[i % Survivors] = new byte[ObjectBytes])[0] = (byte)(i + round);
            for (int i = 0; i < NewItems; i++) trickle[round * NewItems + i] = NewItem(table);
            seconds[round] = Probe.TimeCollection(0);
            foreach (byte[] survivor in survivors) sum.Add(survivor[0]);
        }
        Probe.RecordMedian(seconds);
        foreach (Item[] items in new[] { old, trickle })
            foreach (Item item in items)
                sum.Add(item.Weak.Target == item && table.TryGetValue(item, out _) ? 1 : 0);
        return sum.Value;
    }

    static Item NewItem(ConditionalWeakTable<Item, object> table)
    {
        var item = new Item();
        item.Weak = new WeakReference(item);
        table.Add(item, new object());
        return item;
    }
}

/// <summary>A gigabyte of small trees, each of which also points at a random earlier one.</summary>
static class FullCollection
{
    const int TreeDepth = 3, TreeBytes = 15 * 48, Trees = (1 << 30) / TreeBytes, Collections = 3;

    sealed class Node(Node left, Node right, Node link, long value)
    {
        public readonly Node Left = left, Right = right, Link = link;
        public readonly long Value = value;
    }

    public static ulong Run(double scale)
    {
        var (forest, dice, sum) = (new Node[scale.Times(Trees)], new Dice(13), new Checksum());
        for (int i = 0; i < forest.Length; i++)
            forest[i] = Grow(TreeDepth, forest[dice.Below(i + 1)], i);
        GC.Collect(); // waits for any background cycle, and ages the last trees
        var seconds = new double[Collections];
        for (int i = 0; i < Collections; i++) seconds[i] = Probe.TimeCollection(GC.MaxGeneration);
        Probe.RecordMedian(seconds);
        foreach (Node tree in forest) sum.Add(tree.Left.Right.Value + (tree.Link?.Value ?? 0));
        return sum.Value;
    }

    static Node Grow(int depth, Node link, long value) => depth == 0
        ? new Node(null, null, null, value)
        : new Node(Grow(depth - 1, null, value), Grow(depth - 1, null, value), link, value);
}
