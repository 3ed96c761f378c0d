// Every way in which the runtime stores a young reference into an old object.
using System;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Threading;
using static Heap;

static class Stores
{
    const int Count = 300;

    static Node ordinaryStatic;
    static Pair structStatic;

    /// <summary>Stores from another thread, then ages the targets one collection at a time.</summary>
    static void ExpectRemembered(Action store, Action expect)
    {
        Age();
        Threads.Apart(store);
        foreach (int generation in new[] { 0, 0, 1, 1 })
        {
            GC.Collect(generation, GCCollectionMode.Forced, blocking: true, compacting: true);
            Churn(512 * KB);
            Threads.Apart(expect);
        }
    }

    static void ExpectRemembered(Action<int, Node> store, Func<int, object> load) => ExpectRemembered(
        () => Sparse(Count, i => { store(i, new Node(i)); return i; }),
        () => Sparse(Count, i => { Node.Expect(i, load(i)); return i; }));

    /// <summary>An array in each of the three old spaces.</summary>
    static T[][] OldArrays<T>() => [new T[Count], new T[Large], GC.AllocateArray<T>(Count, pinned: true)];

    [Scenario]
    static void field_stores_are_remembered()
    {
        Node[] old = Sparse(Count, i => new Node(0));
        ExpectRemembered((i, node) => old[i].Next = node, i => old[i].Next);
    }

    [Scenario]
    static void element_stores_are_remembered_in_every_space()
    {
        foreach (object[] old in OldArrays<object>())
        {
            int stride = old.Length / Count;
            ExpectRemembered((i, node) => old[^(i * stride + 1)] = node, i => old[^(i * stride + 1)]);
        }
    }

    [Scenario]
    static void stores_into_arrays_of_higher_rank_are_remembered()
    {
        var old = new Node[3, Count];
        ExpectRemembered((i, node) => old[i % 3, i] = node, i => old[i % 3, i]);
    }

    [Scenario]
    static void interlocked_stores_are_remembered()
    {
        var old = new Node[Large];
        ExpectRemembered((i, node) => Interlocked.Exchange(ref old[i * 100], node), i => old[i * 100]);
        ExpectRemembered(
            (i, node) => Interlocked.CompareExchange(ref old[i * 100 + 1], node, null), i => old[i * 100 + 1]);
    }

    [Scenario]
    static void stores_through_reflection_are_remembered()
    {
        Node[] old = Sparse(Count, i => new Node(0));
        FieldInfo field = typeof(Node).GetField(nameof(Node.Payload));
        ExpectRemembered((i, node) => field.SetValue(old[i], node), i => old[i].Payload);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    static void Assign(ref Pair destination, in Pair source) => destination = source;

    [Scenario]
    static void struct_copies_are_remembered_in_every_space()
    {
        foreach (Pair[] old in OldArrays<Pair>())
        {
            int stride = old.Length / Count;
            ExpectRemembered(
                () => Sparse(Count, i => { Assign(ref old[i * stride], Pair.Of(i)); return i; }),
                () => Sparse(Count, i => { old[i * stride].Expect(i); return i; }));
        }
    }

    [Scenario]
    static void bulk_and_overlapping_copies_are_remembered_in_every_space()
    {
        const int Half = Count / 2, Shift = 70;
        foreach (Node[] old in OldArrays<Node>())
        {
            ExpectRemembered(
                () =>
                {
                    Sparse(Half, i => new Node(i)).CopyTo(old, 1);
                    Array.Copy(old, 1, old, Shift, Half);
                },
                () => Sparse(Half, i => { Node.Expect(i, old[Shift + i]); return i; }));
        }
    }

    [Scenario]
    static void a_clone_that_is_born_large_remembers_its_young_elements()
    {
        Node[] clone = null;
        ExpectRemembered(
            () =>
            {
                var original = new Node[Large];
                original[^1] = Node.Chain(Count);
                clone = (Node[])original.Clone();
                original[^1] = null;
            },
            () => Node.ExpectChain(Count, clone[^1]));
    }

    [Scenario]
    static void stores_into_statics_are_remembered() => ExpectRemembered(
        () => (ordinaryStatic, structStatic) = (Node.Chain(Count), Pair.Of(5)),
        () =>
        {
            Node.ExpectChain(Count, ordinaryStatic);
            structStatic.Expect(5);
        });

    [Scenario]
    static void a_promotion_that_leaves_its_target_younger_is_remembered()
    {
        Node[] holders = Sparse(Count, i => new Node(0));
        GC.Collect(0);
        Threads.Apart(() => { _ = Sparse(Count, i => holders[i].Next = new Node(i)); });
        for (int i = 0; i < 3; i++)
        {
            GC.Collect(1);
            Churn(MB);
        }
        for (int i = 0; i < Count; i++)
            Node.Expect(i, holders[i].Next);
    }
}
