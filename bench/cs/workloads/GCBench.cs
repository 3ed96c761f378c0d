// After Ellis, Kovac and Boehm's GCBench: trees built from the top down and from the bottom up,
// beside a long-lived tree and an array of doubles.
using System;

static class GCBench
{
    const int StretchNodes = 1 << 21, LongLivedNodes = 1 << 19, ArrayLength = 2_000_000;
    const int SmallestNodes = 31, Sizes = 7, NodesPerSize = 4_000_000, StepMask = 1023;

    sealed class Node
    {
        public Node Left, Right;
        public int Size, Serial;
    }

    static int made, visited;

    public static ulong Run(double scale)
    {
        var sum = new Checksum();
        made = 0;
        sum.Add(Stretch(scale.Times(StretchNodes)));
        int largest = Math.Max(SmallestNodes, scale.Times(LongLivedNodes));
        Node longLived = Populate(Make(largest));
        var numbers = new double[scale.Times(ArrayLength)];
        for (int i = 0; i < numbers.Length / 2; i++)
        {
            numbers[i] = 1.0 / (i + 1);
            if ((i & StepMask) == 0) Meter.Step();
        }
        for (int size = 0; size < Sizes; size++)
        {
            double growth = Math.Pow((double)largest / SmallestNodes, size / (Sizes - 1.0));
            int nodes = (int)Math.Round(SmallestNodes * growth);
            for (long done = 0; done < scale * NodesPerSize; done += nodes)
                sum.Add(LeftEdge(Populate(Make(nodes))));
            for (long done = 0; done < scale * NodesPerSize; done += nodes)
                sum.Add(LeftEdge(BottomUp(nodes)));
        }
        sum.Add(Total(longLived));
        sum.Add(BitConverter.DoubleToInt64Bits(numbers[numbers.Length / 4]));
        return sum.Value;
    }

    static long Stretch(int nodes)
    {
        Node tree = BottomUp(nodes);
        Meter.AtPeak();
        return LeftEdge(tree);
    }

    static Node Make(int size)
    {
        if ((++made & StepMask) == 0) Meter.Step();
        return new Node { Size = size, Serial = made };
    }

    // Parents are older than their children, so these stores exercise the write barrier.
    static Node Populate(Node node)
    {
        if (node.Size > 1) node.Left = Make(node.Size / 2);
        if (node.Size > 2) node.Right = Make((node.Size - 1) / 2);
        if (node.Left != null) Populate(node.Left);
        if (node.Right != null) Populate(node.Right);
        return node;
    }

    static Node BottomUp(int size)
    {
        Node left = size > 1 ? BottomUp(size / 2) : null;
        Node right = size > 2 ? BottomUp((size - 1) / 2) : null;
        Node node = Make(size);
        (node.Left, node.Right) = (left, right);
        return node;
    }

    static long LeftEdge(Node node) => node == null ? 0 : node.Serial + LeftEdge(node.Left);

    static long Total(Node node)
    {
        if ((++visited & StepMask) == 0) Meter.Step();
        return node == null ? 0 : node.Serial + Total(node.Left) + Total(node.Right);
    }
}
