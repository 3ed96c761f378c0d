// Objects and graphs at the extremes of size and depth.
using System;
using System.Linq;
using static Heap;

static class Shapes
{
    [Scenario]
    static void a_long_list_is_traced_without_recursion()
    {
        const int Length = 200_000;
        Node head = Node.Chain(Length);
        Shake();
        Node.ExpectChain(Length, head);
    }

    [Scenario]
    static void arrays_around_each_size_boundary_arrive_zeroed_and_stay_apart()
    {
        int[] lengths = new[] { 32, 8 * KB, 32 * KB, 64 * KB, 85_000, 128 * KB, MB, 2 * MB }
            .SelectMany(edge => new[] { -32, -25, -24, -23, -16, -8, 0, 1 }.Select(step => edge + step))
            .ToArray();
        var arrays = new byte[lengths.Length][];
        for (int round = 0; round < 3; round++)
        {
            for (int i = round % 2; i < lengths.Length; i += 2)
            {
                arrays[i] = GC.AllocateArray<byte>(lengths[i], pinned: i % 3 == round);
                Check.That(!arrays[i].AsSpan().ContainsAnyExcept((byte)0));
                arrays[i].AsSpan().Fill((byte)(i + 1));
            }
            Shake();
        }
        for (int i = 0; i < lengths.Length; i++)
            Check.That(arrays[i].Length == lengths[i] && !arrays[i].AsSpan().ContainsAnyExcept((byte)(i + 1)));
    }

    [Scenario]
    static void an_array_that_cannot_exist_is_refused_and_the_heap_goes_on()
    {
        Node kept = Node.Chain(100);
        Check.Throws<OutOfMemoryException>(() => Sink = new byte[int.MaxValue]);
        Check.Throws<OutOfMemoryException>(() => Sink = new Page[Array.MaxLength]);
        Shake();
        Node.ExpectChain(100, kept);
    }

    [System.Runtime.CompilerServices.InlineArray(32 * KB)]
    struct Page
    {
        byte first;
    }
}
