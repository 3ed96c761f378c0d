// GCHandle, WeakReference, DependentHandle, finalization calls and special arrays.
using System;
using System.Linq;
using System.Runtime;
using System.Runtime.InteropServices;
using static Heap;

static unsafe class References
{
    [Scenario]
    static void a_handle_of_each_type_can_be_set_passed_as_a_number_and_freed()
    {
        foreach (GCHandleType type in Enum.GetValues<GCHandleType>())
        {
            GCHandle handle = GCHandle.Alloc(null, type);
            Check.That(handle.IsAllocated && handle.Target == null);
            Threads.Apart(() => { handle.Target = new[] { 7 }; });
            Shake();
            GCHandle copy = GCHandle.FromIntPtr(GCHandle.ToIntPtr(handle));
            Check.That(copy == handle);
            Check.Equal(type is GCHandleType.Normal or GCHandleType.Pinned, copy.Target is int[] and [7]);
            handle.Free();
            Check.Throws<InvalidOperationException>(() => Sink = handle.Target);
        }
    }

    [Scenario]
    static void a_pinned_handle_gives_an_address_that_lasts()
    {
        Churn(100 * KB);
        GCHandle pin = GCHandle.Alloc(new string('x', 3), GCHandleType.Pinned);
        nint address = pin.AddrOfPinnedObject();
        Shake();
        Check.Equal(address, pin.AddrOfPinnedObject());
        Check.Equal("xxx", new string((char*)address));
        pin.Free();
    }

#if NET10_0_OR_GREATER
    [Scenario]
    static void typed_handles_behave_like_their_untyped_forms()
    {
        using var strong = Threads.Apart(() => new GCHandle<Node>(new Node(1)));
        using var weak = Threads.Apart(() => new WeakGCHandle<Node>(new Node(2)));
        using var pinned = new PinnedGCHandle<int[]>([3]);
        int* address = pinned.GetAddressOfArrayData();
        Shake();
        Node.Expect(1, strong.Target);
        Check.That(!weak.TryGetTarget(out _));
        Check.That(address == pinned.GetAddressOfArrayData() && *address == 3);
    }
#endif

    [Scenario]
    static void a_weak_reference_follows_its_target_loses_it_and_can_be_set_again()
    {
        var holder = new Node(0);
        WeakReference plain = new(null);
        WeakReference<Node> typed = new(null);
        for (int id = 0; id < 2; id++)
        {
            Threads.Apart(() => typed.SetTarget((Node)(plain.Target = holder.Next = new Node(id))));
            Shake();
            Threads.Apart(() =>
            {
                Node.Expect(id, plain.Target);
                Node.Expect(id, typed.TryGetTarget(out Node target) ? target : null);
            });
            holder.Next = null;
            GC.Collect();
            Check.That(!plain.IsAlive && !typed.TryGetTarget(out _));
        }
    }

    [Scenario]
    static void only_a_tracking_weak_reference_outlasts_finalization()
    {
        WeakReference tracking = null;
        WeakReference plain = Doomed(() => (tracking = new(new Mortal(0, _ => { }), true)).Target);
        CollectAndFinalize();
        Check.That(!plain.IsAlive && tracking.IsAlive && tracking.TrackResurrection);
        GC.Collect();
        Check.That(!tracking.IsAlive);
    }

    [Scenario]
    static void a_dependent_handle_keeps_its_dependent_until_the_target_dies_or_is_cleared()
    {
        foreach (bool clear in new[] { false, true })
        {
            var holder = new Node(0);
            DependentHandle handle = default;
            WeakReference watch = Doomed(() =>
                (handle = new DependentHandle(holder.Next = new Node(1), Node.Chain(3))).Dependent);
            Shake();
            Check.That(handle.IsAllocated && watch.IsAlive);
            Threads.Apart(() => Node.ExpectChain(3, (Node)handle.TargetAndDependent.Dependent));
            if (clear)
                handle.Target = null;
            else
                holder.Next = null;
            GC.Collect();
            Check.That(!watch.IsAlive && handle.Target == null && handle.Dependent == null);
            handle.Dispose();
            Check.That(!handle.IsAllocated);
            GC.KeepAlive(holder);
        }
    }

    [Scenario]
    static void a_dependent_that_is_set_later_survives_young_collections()
    {
        var target = new Node(0);
        var handle = new DependentHandle(target, null);
        Age();
        Threads.Apart(() => { handle.Dependent = Node.Chain(3); });
        Shake();
        Node.ExpectChain(3, (Node)handle.Dependent);
        handle.Dispose();
        GC.KeepAlive(target);
    }

    static int FinalizerRuns(params Action<object>[] calls)
    {
        int runs = 0;
        Threads.Apart(() =>
        {
            var mortal = new Mortal(0, _ => runs++);
            Array.ForEach(calls, call => call(mortal));
        });
        CollectAndFinalize();
        CollectAndFinalize();
        return runs;
    }

    [Scenario]
    static void suppressing_and_registering_again_decide_how_often_a_finalizer_runs()
    {
        Check.Equal(1, FinalizerRuns());
        Check.Equal(0, FinalizerRuns(GC.SuppressFinalize));
        Check.Equal(0, FinalizerRuns(GC.SuppressFinalize, GC.SuppressFinalize));
        Check.Equal(1, FinalizerRuns(GC.SuppressFinalize, GC.ReRegisterForFinalize));
        Check.Equal(2, FinalizerRuns(GC.ReRegisterForFinalize));
    }

    [Scenario]
    static void a_pinned_array_is_zeroed_never_moves_and_still_dies()
    {
        WeakReference watch = Doomed(() =>
        {
            byte[][] arrays = Sparse(100, i => GC.AllocateArray<byte>(i * i, pinned: true));
            Node[] references = GC.AllocateArray<Node>(3, pinned: true);
            references[2] = Node.Chain(3);
            nint[] addresses = [.. arrays.Select(AddressOf)];
            Shake();
            Check.That(addresses.SequenceEqual(arrays.Select(AddressOf)));
            Check.That(arrays.All(array => !array.AsSpan().ContainsAnyExcept((byte)0)));
            Node.ExpectChain(3, references[2]);
            return references;
        });
        GC.Collect();
        Check.That(!watch.IsAlive);
    }

    [Scenario]
    static void an_uninitialized_array_has_a_clean_header_and_leaves_its_neighbours_zeroed()
    {
        for (int round = 0; round < 6; round++)
        {
            foreach (int length in new[] { 10, 3000, 9000, 40_000, Large, 2 * MB })
            {
                byte[] raw = GC.AllocateUninitializedArray<byte>(length, pinned: round % 3 == 2);
                Check.Equal(length, raw.Length);
                lock (raw)
                    Array.Fill(raw, byte.MaxValue);
                Check.That(!new byte[length].AsSpan().ContainsAnyExcept((byte)0));
                Check.That(GC.AllocateUninitializedArray<string>(length / 8).All(text => text == null));
            }
            GC.Collect();
        }
    }
}
