// Workloads whose cost the Python side reads from the collection log.
using System;
using System.Collections.Concurrent;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static Heap;

static class Costs
{
    const int Million = 1_000_000;

    /// <summary>Collects, and reports which record of the log that made.</summary>
    static void Measure(string name, int generation)
    {
        GC.Collect(generation);
        Scenario.Report(name, GC.GetGCMemoryInfo(generation == 2 ? GCKind.FullBlocking : GCKind.Ephemeral).Index);
    }

    /// <summary>Reports the collections before and after the work.</summary>
    static void Span(string name, Action work)
    {
        Scenario.Report(name, GC.CollectionCount(0));
        work();
        Scenario.Report(name, GC.CollectionCount(0));
    }

    static void Scatter(string name, Node[] old, int stores)
    {
        GC.Collect(1);
        GC.Collect(1);
        int stride = old.Length / stores;
        for (int i = 0; i < stores; i++)
            old[i * stride] = new Node(i);
        Measure(name, 0);
        Churn(MB);
        for (int i = 0; i < stores; i++)
            Node.Expect(i, old[i * stride]);
    }

    [Scenario(Alone = true)]
    static void scattered_stores()
    {
        Node[] shorter = new Node[Million / 2], longer = new Node[50 * Million];
        Age();
        Scatter("short_array", shorter, stores: 1000);
        Scatter("long_array", longer, stores: 1000);
        Scatter("more_stores", longer, stores: 10_000);
    }

    [Scenario(Alone = true)]
    static void dictionary_and_array()
    {
        const int Entries = 10 * Million;
        Threads.Apart(() =>
        {
            var dictionary = new ConcurrentDictionary<int, int>(concurrencyLevel: 1024, Entries);
            for (int i = 0; i < Entries; i++)
                dictionary[i] = i;
            Measure("dictionary", 2);
            Check.Equal(Entries - 1, dictionary[Entries - 1]);
        });
        GC.Collect();
        var array = new object[Entries];
        for (int i = 0; i < Entries; i++)
            array[i] = new Node(i);
        Measure("array", 2);
        Node.Expect(Entries - 1, array[^1]);
    }

    class Plain : IDisposable
    {
        public readonly byte[] Buffer = new byte[200];

        public void Dispose() => GC.SuppressFinalize(this);
    }

    sealed class Finalizable : Plain
    {
        public static int Runs;

        ~Finalizable() => Runs++;
    }

    static void MakeAndDispose(Func<Plain> make)
    {
        for (int i = 0; i < 2 * Million; i++)
            using (Plain made = make())
                Sink = made;
        GC.Collect(0);
    }

    [Scenario(Alone = true)]
    static void disposed_finalizables()
    {
        Age();
        Span("plain", () => MakeAndDispose(() => new Plain()));
        Span("finalizable", () => MakeAndDispose(() => new Finalizable()));
        GC.WaitForPendingFinalizers();
        Check.Equal(0, Finalizable.Runs);
    }

    [Scenario(Alone = true)]
    static void old_handles()
    {
        const int Trickle = 100, Rounds = 5;
        var table = new ConditionalWeakTable<Node, Node>();
        Node Enter(int id)
        {
            var key = new Mortal(id, static _ => { });
            table.Add(key, new Node(-id));
            GCHandle.Alloc(key, GCHandleType.Weak);
            return key;
        }
        void TrickleIn(string name)
        {
            CollectAndFinalize();
            CollectAndFinalize();
            Age();
            for (int round = 0; round < Rounds; round++)
            {
                Node[] fresh = Sparse(Trickle, Enter);
                Measure(name, 0);
                GC.KeepAlive(fresh);
            }
        }
        TrickleIn("without");
        Node[] old = [.. Enumerable.Range(0, Million).Select(Enter)];
        TrickleIn("with");
        foreach (Node key in old)
            Node.Expect(-key.Id, table.TryGetValue(key, out Node value) ? value : null);
    }

    [Scenario(Alone = true)]
    static void dependent_chain()
    {
        int links = (int)Scenario.Parameter("LINKS", 0);
        int[] forward = [.. Enumerable.Range(0, links)], backward = [.. forward.Reverse()], shuffled = [.. forward];
        new Random(1).Shuffle(shuffled);
        foreach (int[] order in new[] { forward, backward, shuffled })
        {
            var table = new ConditionalWeakTable<Node, Node>();
            var head = new Node(0);
            GC.Collect();
            WeakReference tail = Doomed(() =>
            {
                Node[] keys = [head, .. forward.Select(i => new Node(i + 1))];
                Array.ForEach(order, i => table.Add(keys[i], keys[i + 1]));
                return keys[^1];
            });
            Measure("young", 1);
            Measure("full", 2);
            Span("background", () => BackgroundCycle());
            Threads.Apart(() =>
            {
                for (int id = 0; id <= links; id++, table.TryGetValue(head, out head))
                    Node.Expect(id, head);
            });
            CollectAndFinalize();
            Check.That(head == null && !tail.IsAlive);
            GC.KeepAlive(table);
        }
    }

    [Scenario(Alone = true)]
    static void large_buffers()
    {
        const int Buffers = 64, Turns = 2000;
        Node ballast = Node.Chain(Million);
        var random = new Random(1);
        byte[] NewBuffer() => new byte[random.Next(MB / 2, 3 * MB / 2)];
        byte[][] buffers = [.. Enumerable.Range(0, Buffers).Select(_ => NewBuffer())];
        Scenario.Report("live", GC.GetTotalMemory(forceFullCollection: true));
        Scenario.Report("objects", Million);
        Span("churn", () =>
        {
            for (int turn = 0; turn < Turns; turn++)
            {
                ref byte[] buffer = ref buffers[random.Next(Buffers)];
                buffer = NewBuffer();
                Check.Equal(0, buffer[^1]++);
            }
        });
        Node.ExpectChain(Million, ballast);
        Check.That(buffers.All(buffer => buffer[^1] <= 1));
    }
}
