// A splay tree whose nodes carry small trees of data. Each access rewires old nodes, and each
// insertion is followed by a removal, so the whole heap turns over.
static class Splay
{
    const int Nodes = 20_000, Changes = 75_000, PayloadDepth = 4, LeafNumbers = 10;

    record Payload(Payload Left, Payload Right);

    sealed record Leaf(int[] Numbers, string Text) : Payload(null, null);

    sealed class Node(int key, Payload payload)
    {
        public readonly int Key = key;
        public readonly Payload Payload = payload;
        public Node Left, Right;
    }

    sealed class Tree
    {
        readonly Node spare = new(0, null);
        Node root;

        public bool Contains(int key) => root != null && (root = Lift(root, key)).Key == key;

        /// <summary>Follows a Contains(key) that answered false.</summary>
        public void Insert(Node node)
        {
            if (root != null && root.Key < node.Key)
                (node.Left, node.Right, root.Right) = (root, root.Right, null);
            else if (root != null)
                (node.Right, node.Left, root.Left) = (root, root.Left, null);
            root = node;
        }

        /// <summary>Removes a neighbour of the key.</summary>
        public Node RemoveNear(int key)
        {
            Node gone = Lift(root, key);
            root = gone.Left == null ? gone.Right : Lift(gone.Left, int.MaxValue);
            if (gone.Left != null) root.Right = gone.Right;
            return gone;
        }

        // Sleator and Tarjan's top-down splay.
        Node Lift(Node node, int key)
        {
            Node lower = spare, higher = spare;
            while (key != node.Key)
            {
                if (key < node.Key)
                {
                    if (node.Left is { } child && key < child.Key)
                        (node.Left, child.Right, node) = (child.Right, node, child);
                    if (node.Left == null) break;
                    (higher.Left, higher, node) = (node, node, node.Left);
                }
                else
                {
                    if (node.Right is { } child && key > child.Key)
                        (node.Right, child.Left, node) = (child.Left, node, child);
                    if (node.Right == null) break;
                    (lower.Right, lower, node) = (node, node, node.Right);
                }
            }
            (lower.Right, higher.Left) = (node.Left, node.Right);
            (node.Left, node.Right) = (spare.Right, spare.Left);
            spare.Left = spare.Right = null;
            return node;
        }
    }

    public static ulong Run(double scale)
    {
        var (tree, dice, sum) = (new Tree(), new Dice(3), new Checksum());
        for (int i = scale.Times(Nodes); i > 0; i--) InsertNew(tree, dice);
        Meter.AtPeak();
        for (int i = scale.Times(Changes); i > 0; i--)
        {
            InsertNew(tree, dice);
            Node gone = tree.RemoveNear(dice.Below(int.MaxValue));
            Payload payload = gone.Payload;
            while (payload is not Leaf) payload = dice.Below(2) == 0 ? payload.Left : payload.Right;
            sum.Add(((Leaf)payload).Numbers[^1] + (long)gone.Key);
            sum.Add(((Leaf)payload).Text);
        }
        return sum.Value;
    }

    static void InsertNew(Tree tree, Dice dice)
    {
        int key;
        do key = dice.Below(int.MaxValue); while (tree.Contains(key));
        tree.Insert(new Node(key, MakePayload(PayloadDepth, key.ToString())));
        Meter.Step();
    }

    static Payload MakePayload(int depth, string tag)
    {
        if (depth > 0) return new Payload(MakePayload(depth - 1, tag), MakePayload(depth - 1, tag));
        var numbers = new int[LeafNumbers];
        for (int i = 0; i < numbers.Length; i++) numbers[i] = i * tag[0];
        return new Leaf(numbers, "a leaf under the key " + tag);
    }
}
