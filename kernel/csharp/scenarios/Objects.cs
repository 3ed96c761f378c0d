// Scenarios for each shape of object that the compiler lays out.
interface IWeighed
{
    int Weight();
    int Twice() => 2 * Weight();
}

abstract class Tree : IWeighed
{
    public abstract int Weight();

    public static Tree Grow(int depth) =>
        depth == 0 ? new Leaf() : new Branch(Grow(depth - 1), Grow(depth - 1));
}

sealed class Leaf : Tree
{
    readonly Item _item = new(1);

    public override int Weight() => _item.Id;
}

sealed class Branch(Tree left, IWeighed right) : Tree
{
    public override int Weight() => left.Weight() + right.Weight();
}

struct Inner
{
    public long Plain;
    public string Name;
    public byte Small;
    public Item Item;
}

struct Outer : IWeighed
{
    public double Before;
    public Inner First;
    public long Between;
    public Inner Second;

    public static Outer Numbered(int n) => new()
    {
        Before = n,
        First = new Inner { Plain = n, Name = n.ToString(), Item = new Item(n) },
        Between = -n,
        Second = new Inner { Small = (byte)n, Item = new Item(n + 1) },
    };

    public readonly bool IsNumbered(int n) =>
        Before == n && First.Plain == n && First.Name == n.ToString() && First.Item.Id == n &&
        Between == -n && Second.Small == (byte)n && Second.Name == null && Second.Item.Id == n + 1;

    public readonly int Weight() => Second.Item.Id;
}

enum Colour : byte { Red, Green }

static class Objects
{
    [RuntimeExport("cs_classes")]
    static void Classes() => OnThreads(() =>
    {
        const int Depth = 8;
        var trees = new List<Tree> { Tree.Grow(Depth), Tree.Grow(0) };
        int hash = trees[0].GetHashCode();
        CollectAndChurn();
        int weight = 0;
        foreach (IWeighed tree in trees)
            weight += tree.Twice();
        Check(weight == 2 * ((1 << Depth) + 1));
        Check(trees[0] is Branch && trees[1] is not Branch && trees[0].GetHashCode() == hash);
    });

    [RuntimeExport("cs_strings")]
    static void Strings() => OnThreads(() =>
    {
        const int Count = 200;
        int first = Random(1000);
        string all = "";
        for (int n = first; n < first + Count; n++)
            all += $"<{n}>";
        CollectAndChurn();
        for (int n = first, at = 0; n < first + Count; n++)
        {
            int end = all.IndexOf('>', at);
            Check(all.Substring(at + 1, end - at - 1) == n.ToString());
            at = end + 1;
        }
    });

    // The arrays are old before they get their young references: element by element, and in bulk.
    [RuntimeExport("cs_struct_arrays")]
    static void StructArrays() => OnThreads(() =>
    {
        const int Length = 100;
        Outer[] source = new Outer[Length];
        Outer[][] copies = [new Outer[Length], GC.AllocateArray<Outer>(Length, pinned: true),
                            AllocateInMallocHeap<Outer>(Length)];
        GC.Collect(1);
        for (int n = 0; n < Length; n++)
            source[n] = Outer.Numbered(n);
        for (int n = 0; n < Length; n++)
            copies[0][n].First = Outer.Numbered(n).First;
        Array.Copy(source, copies[1], Length);
        for (int n = 0; n < Length; n++)
            copies[2][n] = Outer.Numbered(n);
        source.AsSpan().Fill(default);
        GC.Collect(0);
        Churn();
        for (int n = 0; n < Length; n++)
            Check(copies[0][n].First.Item.Id == n && copies[1][n].IsNumbered(n) &&
                copies[2][n].IsNumbered(n));
    });

    [RuntimeExport("cs_boxing")]
    static void Boxing() => OnThreads(() =>
    {
        int n = Random(1000);
        object[] boxes = [n, (long)n << 32, n / 4.0, Colour.Green, Outer.Numbered(n)];
        CollectAndChurn();
        Check((int)boxes[0] == n && (long)boxes[1] == (long)n << 32 && (double)boxes[2] == n / 4.0);
        Check(boxes[0].Equals(n) && boxes[0] is not long && (byte)boxes[3] == 1);
        Check(((Outer)boxes[4]).IsNumbered(n) && ((IWeighed)boxes[4]).Weight() == n + 1);
    });

    // Threads push on one stack without a lock, and count under one.
    [RuntimeExport("cs_shared_objects")]
    static void SharedObjects()
    {
        const int Pushes = 300;
        var stack = new Item(0);
        long expected = 0;
        OnThreads(() =>
        {
            for (int n = 1; n <= Pushes; n++)
            {
                var item = new Item(n);
                do
                    item.Next = Volatile.Read(ref stack.Next);
                while (Interlocked.CompareExchange(ref stack.Next, item, item.Next) != item.Next);
            }
            lock (stack)
            {
                long before = expected;
                CollectAndChurn();
                Thread.Yield();
                expected = before + Pushes * (Pushes + 1) / 2;
            }
        });
        long sum = 0;
        for (Item item = Interlocked.Exchange(ref stack.Next, null); item != null; item = item.Next)
            sum += item.Id;
        Check(sum == expected);
    }

    [RuntimeExport("cs_failures")]
    static void Failures()
    {
        int negative = -1 - Random(10);
        int raised = 0;
        object[] strings = new string[1];
        void Expect(string exception, Action action)
        {
            string failure = Try(action);
            Check(failure == exception, exception);
            raised += failure == exception ? 1 : 0;
        }

        Expect("OverflowException", () => GC.KeepAlive(new long[negative]));
        Expect("OutOfMemoryException", () => GC.KeepAlive(new Outer[int.MaxValue + negative]));
        Expect("IndexOutOfRangeException", () => strings[negative] = "");
        Expect("ArrayTypeMismatchException", () => strings[0] = strings);
        Expect("InvalidCastException", () => GC.KeepAlive((Tree)(object)strings));
        Expect("NotSupportedException", () => throw new NotSupportedException());
        Figure("exceptions_raised", raised);
    }
}
