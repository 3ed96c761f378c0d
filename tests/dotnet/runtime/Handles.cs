// Each handle type that a program can reach, across deaths and moves.
using System;
using System.Collections;
using System.Linq;
using System.Runtime;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static Heap;

static unsafe class Handles
{
    const int Count = 500;

    static void FreeAll(GCHandle[] handles) => Array.ForEach(handles, handle => handle.Free());

    [Scenario]
    static void a_strong_handle_keeps_and_follows_its_target_until_it_is_freed()
    {
        GCHandle[] handles = Threads.Apart(() => Sparse(Count, i => GCHandle.Alloc(new Node(i))));
        WeakReference watch = Doomed(() => handles[0].Target);
        Move(Count, i => handles[i].Target);
        Threads.Apart(() =>
        {
            for (int i = 0; i < Count; i++)
                Node.Expect(i, handles[i].Target);
        });
        FreeAll(handles);
        GC.Collect();
        Check.That(!watch.IsAlive);
    }

    [Scenario]
    static void weak_handles_follow_live_targets_and_lose_dead_ones()
    {
        foreach (var type in new[] { GCHandleType.Weak, GCHandleType.WeakTrackResurrection })
        {
            var kept = new Node[Count];
            GCHandle[] handles = Threads.Apart(() => Sparse(2 * Count, i =>
                GCHandle.Alloc(i % 2 == 0 ? kept[i / 2] = new Node(i) : new Node(i), type)));
            Move(Count, i => kept[i]);
            for (int i = 0; i < handles.Length; i++)
                Check.That(handles[i].Target == (i % 2 == 0 ? kept[i / 2] : null));
            FreeAll(handles);
        }
    }

    [Scenario]
    static void a_pinned_handle_holds_its_target_still_while_the_neighbours_move()
    {
        var pins = new GCHandle[Count / 100];
        for (int i = 0; i < pins.Length; i++)
            pins[i] = GCHandle.Alloc(new[] { i }, GCHandleType.Pinned);
        nint[] addresses = pins.Select(pin => pin.AddrOfPinnedObject()).ToArray();
        Node[] neighbours = Sparse(8 * Count, i => new Node(i));
        Move(neighbours.Length, i => neighbours[i]);
        for (int i = 0; i < pins.Length; i++)
        {
            Check.Equal(addresses[i], pins[i].AddrOfPinnedObject());
            Check.Equal(i, *(int*)addresses[i]);
        }
        FreeAll(pins);
    }

    [Scenario]
    static void an_old_handle_that_is_given_a_young_target_follows_it()
    {
        foreach (var type in new[] { GCHandleType.Normal, GCHandleType.Weak })
        {
            GCHandle[] handles = Sparse(Count, i => GCHandle.Alloc(typeof(Node), type));
            Age();
            Node[] young = Sparse(Count, i => (Node)(handles[i].Target = new Node(i)));
            if (type == GCHandleType.Normal)
                young = null;
            GC.Collect(0);
            Churn(MB);
            for (int i = 0; i < Count; i++)
                Node.Expect(i, handles[i].Target);
            GC.KeepAlive(young);
            FreeAll(handles);
        }
    }

    [Scenario]
    static void a_dependent_lives_exactly_as_long_as_its_key()
    {
        var keys = new Node[Count];
        DependentHandle[] handles = Threads.Apart(() => Sparse(Count, i =>
            new DependentHandle(keys[i] = new Node(i), new Node(-i) { Next = keys[i] })));
        WeakReference watch = Doomed(() => handles[0].Dependent);
        Move(Count, i => handles[i].Dependent);
        Threads.Apart(() =>
        {
            for (int i = 0; i < Count; i++)
            {
                Check.That(handles[i].Target == keys[i]);
                Node.Expect(-i, handles[i].Dependent);
            }
        });
        Array.Clear(keys);
        GC.Collect();
        Check.That(!watch.IsAlive && handles.All(handle => handle.TargetAndDependent == (null, null)));
        Array.ForEach(handles, handle => handle.Dispose());
    }

    [Scenario]
    static void an_old_key_keeps_a_young_dependent_through_young_collections()
    {
        var key = new Node(0);
        var handle = new DependentHandle(key, null);
        Age();
        for (int round = 1; round <= 5; round++)
        {
            Threads.Apart(() => { handle.Dependent = Node.Chain(round); });
            Churn(MB);
            GC.Collect(round % 2);
            Churn(MB);
            Node.ExpectChain(round, (Node)handle.Dependent);
        }
        GC.KeepAlive(key);
        handle.Dispose();
    }

    [Scenario]
    static void a_key_that_only_a_finalizer_can_reach_still_has_its_dependent()
    {
        var table = new ConditionalWeakTable<Node, Node>();
        Node seen = null;
        Threads.Apart(() =>
        {
            var key = new Node(1);
            table.Add(key, new Node(2));
            Sink = new Mortal(0, self => table.TryGetValue(self.Next, out seen)) { Next = key };
        });
        Sink = null;
        CollectAndFinalize();
        Shake();
        Node.Expect(2, seen);
        GC.KeepAlive(table);
    }

    /// <summary>Exposes objects through IUnknown alone, which takes a ref-counted handle each.</summary>
    sealed class Wrappers : ComWrappers
    {
        protected override ComInterfaceEntry* ComputeVtables(
            object target, CreateComInterfaceFlags flags, out int count)
        {
            count = 0;
            return null;
        }

        protected override object CreateObject(nint external, CreateObjectFlags flags) => null;

        protected override void ReleaseObjects(IEnumerable objects) => throw new NotSupportedException();
    }

    [Scenario]
    static void a_ref_counted_handle_is_strong_only_while_native_code_holds_a_count()
    {
        var wrappers = new Wrappers();
        static object Unwrap(nint unknown) => ComWrappers.TryGetObject(unknown, out var found) ? found : null;
        nint[] unknowns = Threads.Apart(() => Sparse(Count, i =>
            wrappers.GetOrCreateComInterfaceForObject(new Node(i), CreateComInterfaceFlags.None)));
        WeakReference watch = Doomed(() => Unwrap(unknowns[0]));
        Shake(); // Besom pins the target of a counted handle, so no move is expected.
        Threads.Apart(() =>
        {
            for (int i = 0; i < Count; i++)
                Node.Expect(i, Unwrap(unknowns[i]));
        });
        Array.ForEach(unknowns, unknown => Marshal.Release(unknown));
        CollectAndFinalize();
        Check.That(!watch.IsAlive);
        GC.KeepAlive(wrappers);
    }

    [Scenario]
    static void handles_to_frozen_objects_are_never_cleared()
    {
        GCHandle weak = GCHandle.Alloc("a literal", GCHandleType.Weak);
        DependentHandle dependent = Threads.Apart(() => new DependentHandle(typeof(Node), new Node(7)));
        Shake();
        Check.Equal("a literal", weak.Target);
        Node.Expect(7, dependent.Dependent);
        weak.Free();
        dependent.Dispose();
    }

    [Scenario]
    static void threads_make_and_free_handles_amid_collections()
    {
        Threads.AmidCollections(count: 3, collections: 12, thread =>
        {
            var handles = new GCHandle[100];
            for (int i = 0; i < handles.Length; i++)
            {
                handles[i] = GCHandle.Alloc(new Node(i + thread));
                Sink = new WeakReference(handles[i].Target);
            }
            for (int i = 0; i < handles.Length; i++)
                Node.Expect(i + thread, handles[i].Target);
            FreeAll(handles);
        });
    }
}
