// Hash codes, thin locks and sync blocks across moves.
using System;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Threading;
using static Heap;

static class Headers
{
    const int Count = 1000;

    /// <summary>A header has room for a hash or a lock; both at once need a sync block.</summary>
    static int Inflate(object target)
    {
        lock (target)
            return RuntimeHelpers.GetHashCode(target);
    }

    static void ExpectStableHashes(Func<object, int> hash, Func<int, object> make)
    {
        object[] objects = Sparse(Count, make);
        int[] hashes = objects.Select(hash).ToArray();
        Move(Count, i => objects[i]);
        Check.That(hashes.SequenceEqual(objects.Select(hash)));
    }

    [Scenario]
    static void hash_codes_survive_moves() => ExpectStableHashes(
        RuntimeHelpers.GetHashCode, i => i % 2 == 0 ? new object() : new byte[i % 100]);

    [Scenario]
    static void sync_blocks_follow_moves() => ExpectStableHashes(Inflate, i => new Node(i));

    [Scenario]
    static void held_locks_survive_moves()
    {
        Node[] nodes = Sparse(Count, i => new Node(i));
        Array.ForEach(nodes, Monitor.Enter);
        Array.ForEach(nodes[..(Count / 2)], node => Inflate(node));
        Move(Count, i => nodes[i]);
        Check.That(nodes.All(Monitor.IsEntered));
        Check.That(!Threads.Apart(() => nodes.Any(Monitor.TryEnter)));
        Array.ForEach(nodes, Monitor.Exit);
        Check.That(!nodes.Any(Monitor.IsEntered));
    }

    [Scenario]
    static void sync_blocks_of_the_dead_are_reused_without_touching_the_living()
    {
        var kept = new (object Target, int Hash)[20];
        for (int round = 0; round < kept.Length; round++)
        {
            object[] batch = Sparse(100, i => i == 0 ? new byte[Large] : new object());
            int[] hashes = batch.Select(Inflate).ToArray();
            kept[round] = (batch[round % 2], hashes[round % 2]);
            GC.Collect(round % 5 / 2);
            GC.WaitForPendingFinalizers();
        }
        Check.That(kept.All(entry => Inflate(entry.Target) == entry.Hash));
    }

    [Scenario]
    static void a_waiting_thread_is_woken_through_a_lock_that_moved()
    {
        Churn(64 * KB);
        var gate = new Node(0);
        bool woken = false;
        Action join;
        lock (gate)
        {
            join = Threads.Start(() =>
            {
                lock (gate)
                {
                    Monitor.Pulse(gate);
                    woken = Monitor.Wait(gate, Check.Patience);
                }
            });
            Monitor.Wait(gate);
            Shake();
            Monitor.Pulse(gate);
        }
        join();
        Check.That(woken);
    }

    [Scenario]
    static void contended_locks_exclude_amid_collections()
    {
        const int Workers = 3;
        StrongBox<long>[] counters = Sparse(4, _ => new StrongBox<long>());
        var added = new long[Workers];
        Threads.AmidCollections(Workers, collections: 20, thread =>
        {
            StrongBox<long> counter = counters[added[thread]++ % counters.Length];
            lock (counter)
            {
                long before = counter.Value;
                Churn(KB);
                counter.Value = before + 1;
            }
        });
        Check.Equal(added.Sum(), counters.Sum(counter => counter.Value));
    }
}
