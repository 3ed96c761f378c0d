// Binary-trees: short-lived trees of many sizes beside one that lives throughout.
using System;

static class BinaryTrees
{
    const int LongLivedNodes = 1 << 20, SmallestNodes = 31, Sizes = 5, NodesPerSize = 12 << 20;
    const int NodesPerStep = 1024;

    sealed class Node(Node left, Node right)
    {
        public readonly Node Left = left, Right = right;
    }

    public static ulong Run(double scale)
    {
        var sum = new Checksum();
        int largest = Math.Max(SmallestNodes, scale.Times(LongLivedNodes));
        sum.Add(Stretch(2 * largest));
        Node longLived = Build(largest);
        for (int size = 0; size < Sizes; size++)
        {
            double growth = Math.Pow((double)largest / SmallestNodes, size / (Sizes - 1.0));
            int nodes = (int)Math.Round(SmallestNodes * growth);
            for (long made = 0; made < scale * NodesPerSize; made += nodes)
                sum.Add(BuildAndCount(nodes));
        }
        sum.Add(Count(longLived, largest));
        return sum.Value;
    }

    static int Stretch(int nodes)
    {
        Node tree = Build(nodes);
        Meter.AtPeak();
        return Count(tree, nodes);
    }

    static int BuildAndCount(int nodes) => Count(Build(nodes), nodes);

    // The top of a large tree is walked apart from its small subtrees, which never read the clock.
    static Node Build(int nodes)
    {
        if (nodes > NodesPerStep) return new Node(Build(nodes / 2), Build((nodes - 1) / 2));
        Progress(nodes);
        return BuildSmall(nodes);
    }

    static Node BuildSmall(int nodes) => nodes == 1
        ? new Node(null, null)
        : new Node(BuildSmall(nodes / 2), nodes == 2 ? null : BuildSmall((nodes - 1) / 2));

    static int Count(Node tree, int nodes)
    {
        if (nodes > NodesPerStep)
            return 1 + Count(tree.Left, nodes / 2) + Count(tree.Right, (nodes - 1) / 2);
        Progress(nodes);
        return CountSmall(tree);
    }

    static int CountSmall(Node tree) => 1 + (tree.Left == null ? 0 : CountSmall(tree.Left))
                                          + (tree.Right == null ? 0 : CountSmall(tree.Right));

    static int sinceStep;

    static void Progress(int nodes)
    {
        if ((sinceStep += nodes) < NodesPerStep) return;
        sinceStep = 0;
        Meter.Step();
    }
}
