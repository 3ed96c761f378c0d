// Objects whose sizes and offsets do not fit in 32 bits. Only a few of their pages are touched.
using System;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static Heap;

static class Huge
{
    const long Bytes = 4 * GB + 64 * MB;

    [MethodImpl(MethodImplOptions.NoInlining)]
    static ref long LastOfNewArray(out WeakReference watch)
    {
        var array = new long[Bytes / sizeof(long)];
        Check.Equal(0, array[^1]);
        (array[0], array[^1]) = (1, 2);
        watch = new WeakReference(array);
        return ref array[^1];
    }

    [Scenario(Alone = true)]
    static void an_array_above_4_gib_is_kept_by_its_last_element_counted_and_freed()
    {
        WeakReference watch = null;
        Threads.Apart(() =>
        {
            ref long last = ref LastOfNewArray(out watch);
            Node after = Node.Chain(100);
            Age();
            Check.Between(Bytes, Bytes + 16 * MB, GC.GetTotalMemory(forceFullCollection: false));
            Check.Equal(1, ((long[])watch.Target)[0]);
            Check.Equal(2, last);
            Node.ExpectChain(100, after);
        });
        Check.AtMost(16 * MB, GC.GetTotalMemory(forceFullCollection: true));
        Check.That(!watch.IsAlive);
    }

    const int DisableHugePages = 41; // PR_SET_THP_DISABLE

    [DllImport("libc")]
    static extern int prctl(int option, long value, long zero3 = 0, long zero4 = 0, long zero5 = 0);

    [InlineArray(32 * KB)]
    struct Padding
    {
        byte first;
    }

    /// <summary>Few references for its size, so that tracing reads few pages.</summary>
    record struct Wide(Node Reference, Padding Padding);

    [Scenario(Alone = true)]
    static void a_reference_more_than_4_gib_into_an_array_is_traced_and_updated()
    {
        // Some kernels back a whole huge page as soon as one word of it is read.
        Check.Equal(0, prctl(DisableHugePages, 1));
        var array = new Wide[Bytes / Unsafe.SizeOf<Wide>()];
        Threads.Apart(() => { array[^1].Reference = Node.Chain(100); });
        GC.Collect(0);
        Churn(MB);
        GC.Collect();
        Churn(MB);
        Node.ExpectChain(100, array[^1].Reference);
    }
}
