// By-refs, spans and fixed pointers as the only references to their objects.
using System;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static Heap;

static unsafe class Interior
{
    [MethodImpl(MethodImplOptions.NoInlining)]
    static ref T Within<T>(T[] array, int index, Func<int, T> make)
    {
        for (int i = 0; i < array.Length; i++)
            array[i] = make(i);
        return ref array[index];
    }

    [Scenario]
    static void a_by_ref_alone_keeps_an_array_of_any_size_at_any_offset()
    {
        foreach (int length in new[] { 1, 3, 1250, 10_000, 400_000 })
        {
            Churn(64 * KB);
            ref long first = ref Within(new long[length], 0, i => i);
            ref long middle = ref Within(new long[length], length / 2, i => i);
            ref long last = ref Within(new long[length], length - 1, i => i);
            Shake();
            for (int i = 0; i < length; i++)
            {
                Check.Equal(i, Unsafe.Add(ref first, i));
                Check.Equal(i, Unsafe.Add(ref middle, i - length / 2));
                Check.Equal(i, Unsafe.Add(ref last, i - (length - 1)));
            }
        }
    }

    [Scenario]
    static void a_by_ref_just_past_the_end_moves_with_its_array()
    {
        for (int length = 0; length < 4; length++)
        {
            Churn(64 * KB);
            var array = new long[length];
            Sink = new Node(0);
            ref long end = ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(array), length);
            Shake();
            ref long start = ref MemoryMarshal.GetArrayDataReference(array);
            Check.Equal(length * sizeof(long), Unsafe.ByteOffset(ref start, ref end));
        }
    }

    [Scenario]
    static void a_by_ref_to_a_field_keeps_the_object_and_what_it_refers_to()
    {
        ref Node field = ref new Node(0) { Next = Node.Chain(100) }.Next;
        ref Pair element = ref Within(new Pair[100], 50, i => Pair.Of(i));
        ref Pair boxed = ref Unsafe.Unbox<Pair>(Sink = Pair.Of(7));
        Shake();
        Node.ExpectChain(100, field);
        boxed.Expect(7);
        for (int i = 0; i < 100; i++)
            Unsafe.Add(ref element, i - 50).Expect(i);
    }

    [Scenario]
    static void a_by_ref_finds_an_old_object_whose_neighbours_were_swept()
    {
        Node[] nodes = Sparse(2000, i => new Node(i) { Next = new Node(-i) });
        Age();
        ref Node field = ref nodes[1234].Next;
        Array.Clear(nodes);
        GC.Collect();
        BackgroundCycle();
        Shake();
        Node.Expect(-1234, field);
    }

    [Scenario]
    static void spans_over_the_heap_the_stack_native_memory_and_literals_all_survive()
    {
        ReadOnlySpan<char> heap = new string('x', 500).AsSpan(100, 3), frozen = "literal".AsSpan(2);
        Span<int> stack = stackalloc int[] { 1, 2, 3 };
        var native = new Span<int>(NativeMemory.AllocZeroed(sizeof(int)), 1);
        Span<byte> pinned = GC.AllocateArray<byte>(5000, pinned: true).AsSpan(4000);
        pinned.Fill(9);
        Shake();
        Sink = GC.AllocateArray<byte>(5000, pinned: true);
        Check.That(heap is "xxx" && frozen is "teral" && stack is [1, 2, 3] && native is [0]);
        Check.That(!pinned.ContainsAnyExcept((byte)9));
        NativeMemory.Free(Unsafe.AsPointer(ref native[0]));
    }

    [Scenario]
    static void a_fixed_array_stays_put_even_when_other_roots_name_it_first()
    {
        Churn(64 * KB);
        var array = new int[] { 1, 2, 3 };
        var holder = new Node(0) { Payload = array };
        fixed (int* element = &array[1])
        {
            Shake();
            Check.That(element == Unsafe.AsPointer(ref array[1]) && holder.Payload == array);
            Check.Equal(2, *element);
        }
    }

    [Scenario]
    static void running_loops_hold_by_refs_amid_collections()
    {
        Threads.AmidCollections(count: 2, collections: 20, thread =>
        {
            const int Length = 1000, Passes = 50;
            var span = MemoryMarshal.CreateSpan(ref Within(new int[Length + 1], 1, _ => thread), Length);
            for (int pass = 0; pass < Passes; pass++)
                foreach (ref int element in span)
                    element++;
            Check.That(!span.ContainsAnyExcept(thread + Passes));
        });
    }
}
