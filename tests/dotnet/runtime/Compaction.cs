// A sparse heap that is compacted unasked, while threads store into it through every barrier.
using System;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;
using static Heap;

static class Compaction
{
    const int Count = 12_000, BallastBytes = 3000, StoresAtOnce = 40;
    const int Rows = 2048, RowPairs = 16; // a row shares no card with another, so hides no lost one
    const int WatchedOneIn = 25, RareTurns = 100;

    delegate void Barrier(Pair[] holder, int index, Node target);

    static readonly Barrier[] Barriers =
    [
        (holder, index, target) => holder[index].First = target,
        (holder, index, target) => Assign(ref holder[index], new Pair { First = target }),
        (holder, index, target) => Array.Copy(new Pair[] { new() { First = target } }, 0, holder, index, 1),
        (holder, index, target) => Interlocked.Exchange(ref holder[index].First, target),
        (holder, index, target) => Interlocked.CompareExchange(ref holder[index].First, target, holder[index].First),
    ];

    [MethodImpl(MethodImplOptions.NoInlining)]
    static void Assign(ref Pair destination, in Pair source) => destination = source;

    /// <summary>A node that the runtime also knows by its hash, its lock, or both, and by handles.</summary>
    sealed class Watched
    {
        static readonly ConditionalWeakTable<Node, Node> Twins = new();
        readonly long id;
        readonly nint address;
        readonly int? hash;
        readonly bool locked;
        readonly GCHandle weak;

        public Watched(Node node, int turn)
        {
            (id, address, locked) = (node.Id, AddressOf(node), turn % 3 != 0);
            hash = turn % 3 != 1 ? RuntimeHelpers.GetHashCode(node) : null;
            weak = GCHandle.Alloc(node, turn % 2 == 0 ? GCHandleType.Weak : GCHandleType.WeakTrackResurrection);
            Twins.Add(node, new Node(-id));
            if (locked)
                Monitor.Enter(node);
        }

        public bool HasMoved => AddressOf(weak.Target) != address;

        public void Expect(Node[] nodes)
        {
            Node node = nodes[id];
            Check.That(weak.Target == node && Monitor.IsEntered(node) == locked);
            Check.That(hash == null || hash == RuntimeHelpers.GetHashCode(node));
            Check.That(Twins.TryGetValue(node, out Node twin));
            Node.Expect(-id, twin);
        }
    }

    static void Expect(in Pair pair, Node[] nodes) =>
        Check.That(pair.First == null || pair.First == nodes[pair.Before]);

    /// <summary>Stores into holders that stay and into holders that move, each by one barrier alone.</summary>
    static void StoreUntil(Func<bool> done, Node[] nodes, int turn)
    {
        var (staying, chance) = (new Pair[Rows * RowPairs], new Random(turn));
        Pair[] Moving(int index) => (Pair[])nodes[index * Barriers.Length + turn].Payload;
        for (int stores = 1; !done(); stores++)
        {
            var (holder, index) = stores % 2 == 0
                ? (staying, chance.Next(Rows) * RowPairs)
                : (Moving(chance.Next(Count / Barriers.Length)), 0);
            Node target = nodes[chance.Next(Count)];
            Expect(holder[index], nodes);
            Barriers[turn](holder, index, target);
            holder[index].Before = target.Id;
            if (stores % StoresAtOnce == 0)
                Thread.Sleep(1);
        }
        foreach (Pair pair in staying)
            Expect(pair, nodes);
    }

    [Scenario(BesomOnly = true)]
    static void a_sparse_heap_is_compacted_unasked_and_loses_nothing()
    {
        Node[] nodes = [.. Enumerable.Range(0, Count).Select(
            id => new Node(id) { Payload = new Pair[1], Next = new Node(0) { Payload = new byte[BallastBytes] } })];
        Age();
        Watched[] watched = [.. Enumerable.Range(0, Count / WatchedOneIn).Select(
            turn => new Watched(nodes[turn * WatchedOneIn], turn))];
        foreach (Node node in nodes)
            node.Next = null;

        bool done = false;
        Scenario.Report("unasked", GC.CollectionCount(0));
        Action join = Threads.Start(() => Threads.Together(
            Barriers.Length, turn => StoreUntil(() => Volatile.Read(ref done), nodes, turn)));
        int turns = 0, cyclesBefore = GC.CollectionCount(2);
        Check.Eventually(() =>
        {
            // It is born old, so cycles fall due: one to find the gaps, and one to choose batches.
            if (GC.CollectionCount(2) < cyclesBefore + 2 || ++turns % RareTurns == 0)
                Sink = new object[Large];
            Churn(64 * KB);
            return watched.Count(each => each.HasMoved) > watched.Length / 2;
        });
        Volatile.Write(ref done, true);
        join();
        Scenario.Report("unasked", GC.CollectionCount(0));

        Shake(); // which would free the sync block of an object that had left it behind
        foreach (Watched each in watched)
            each.Expect(nodes);
        for (int id = 0; id < Count; id++)
        {
            Node.Expect(id, nodes[id]);
            Expect(((Pair[])nodes[id].Payload)[0], nodes);
        }
    }
}
