// Finalization: once, in order, with resurrection, and across moves.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Runtime.ConstrainedExecution;
using System.Threading;
using static Heap;

static class Finalizers
{
    const int Count = 500;

    [Scenario]
    static void each_dead_object_is_finalized_once_and_no_live_one_is()
    {
        var runs = new int[Count];
        Mortal[] objects = Threads.Apart(() => Sparse(Count, i => new Mortal(i, self => runs[self.Id]++)));
        Move(Count, i => objects[i]);
        for (int i = 0; i < Count; i += 2)
            objects[i] = null;
        CollectAndFinalize();
        CollectAndFinalize();
        for (int i = 0; i < Count; i++)
            Check.Equal(1 - i % 2, runs[i]);
        GC.KeepAlive(objects);
    }

    sealed class Critical(List<bool> order) : CriticalFinalizerObject
    {
        ~Critical() => order.Add(true);
    }

    [Scenario]
    static void critical_finalizers_run_after_the_ordinary_ones()
    {
        var order = new List<bool>();
        object[] objects = Threads.Apart(() => Sparse<object>(Count, i =>
            i % 2 == 0 ? new Critical(order) : new Mortal(i, _ => order.Add(false))));
        GC.Collect(0);
        Array.Clear(objects);
        CollectAndFinalize();
        Check.Equal(Count, order.Count);
        Check.Equal(Count / 2, order.IndexOf(true));
        Check.Equal(Count / 2 - 1, order.LastIndexOf(false));
    }

    [Scenario]
    static void a_resurrected_object_keeps_its_graph_and_only_its_long_weak_reference()
    {
        var risen = new Node[1];
        var (weak, tracking) = Threads.Apart(() =>
        {
            var mortal = new Mortal(1, self => risen[0] = self) { Next = Node.Chain(Count) };
            return (new WeakReference(mortal), new WeakReference(mortal, trackResurrection: true));
        });
        CollectAndFinalize();
        Shake();
        Check.That(!weak.IsAlive);
        Threads.Apart(() =>
        {
            Check.That(risen[0] != null && tracking.Target == risen[0]);
            Node.ExpectChain(Count, risen[0].Next);
        });
        risen[0] = null;
        GC.Collect();
        Check.That(!tracking.IsAlive);
    }

    [Scenario]
    static void an_object_that_registers_itself_again_is_finalized_again()
    {
        const int Lives = 4;
        int runs = 0;
        WeakReference watch = Doomed(
            () => new Mortal(0, self =>
            {
                if (++runs < Lives)
                    GC.ReRegisterForFinalize(self);
            }),
            trackResurrection: true);
        for (int i = 0; i <= Lives; i++)
            CollectAndFinalize();
        Check.Equal(Lives, runs);
        Check.That(!watch.IsAlive);
    }

    [Scenario]
    static void suppression_survives_a_move()
    {
        int runs = 0;
        Mortal[] objects = Threads.Apart(() => Sparse(Count, i => new Mortal(i, _ => runs++)));
        Threads.Apart(() => Array.ForEach(objects[1..], GC.SuppressFinalize));
        Move(Count, i => objects[i]);
        Array.Clear(objects);
        CollectAndFinalize();
        Check.Equal(1, runs);
    }

    [Scenario]
    static void objects_that_wait_behind_a_blocked_finalizer_stay_intact()
    {
        using ManualResetEventSlim blocked = new(), release = new();
        Doomed(() => new Mortal(0, _ =>
        {
            blocked.Set();
            release.Wait();
        }));
        GC.Collect();
        Check.That(blocked.Wait(Check.Patience));
        var finalized = new List<Node>();
        Doomed(() => Sparse(Count, i => new Mortal(i, finalized.Add) { Next = new Node(-i) }));
        Shake();
        Shake();
        release.Set();
        GC.WaitForPendingFinalizers();
        Check.That(finalized.Select(node => (int)node.Id).Order().SequenceEqual(Enumerable.Range(0, Count)));
        finalized.ForEach(node => Node.Expect(-node.Id, node.Next));
    }

    [Scenario]
    static void a_finalizer_may_allocate_and_collect()
    {
        var made = new List<Node>();
        Doomed(() => Sparse(5, i => new Mortal(i, _ =>
        {
            made.Add(Node.Chain(Count));
            GC.Collect(i % 3);
        })));
        CollectAndFinalize();
        Check.Equal(5, made.Count);
        made.ForEach(chain => Node.ExpectChain(Count, chain));
    }

    [Scenario]
    static void finalizable_objects_made_on_many_threads_are_all_finalized()
    {
        int made = 0, finalized = 0;
        Threads.AmidCollections(count: 3, collections: 12, _ =>
        {
            for (int i = 0; i < 100; i++)
                Sink = new Mortal(Interlocked.Increment(ref made), _ => finalized++);
            Thread.Yield();
        });
        Sink = null;
        CollectAndFinalize();
        Check.Equal(made, finalized);
    }
}
