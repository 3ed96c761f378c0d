// Roots in deep stacks, funclets, native frames and threads that come and go.
using System;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;
using System.Threading.Tasks;
using static Heap;

static unsafe class Stacks
{
    [MethodImpl(MethodImplOptions.NoInlining)]
    static void Descend(int depth, ref Node above)
    {
        var local = new Node(depth);
        Pair pair = Pair.Of(depth);
        if (depth == 0)
            Shake();
        else
            Descend(depth - 1, ref local.Next);
        Node.Expect(depth, local);
        pair.Expect(depth);
        above = local;
    }

    [Scenario]
    static void every_frame_of_a_deep_stack_keeps_its_objects()
    {
        const int Depth = 10_000;
        Node node = null;
        Threads.Start(() => Descend(Depth, ref node), stackBytes: 64 * MB)();
        for (int depth = Depth; depth >= 0; depth--, node = node.Next)
            Node.Expect(depth, node);
    }

    sealed class Carrier(Node cargo, Exception inner) : Exception("carrier", inner)
    {
        public readonly Node Cargo = cargo;
    }

    static bool ShakeAndExpect(long id, Node node)
    {
        Shake();
        Node.Expect(id, node);
        return true;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    static void ThrowThrough(int depth)
    {
        var local = new Node(depth);
        try
        {
            if (depth == 0)
                throw new Carrier(new Node(0), null);
            ThrowThrough(depth - 1);
        }
        catch (Carrier caught) when (depth > 0 && ShakeAndExpect(depth - 1, caught.Cargo))
        {
            ShakeAndExpect(depth, local);
            throw new Carrier(new Node(depth), caught);
        }
        finally
        {
            ShakeAndExpect(depth, local);
        }
    }

    [Scenario]
    static void filters_catches_and_finallies_keep_their_objects()
    {
        const int Depth = 3;
        Exception caught = Check.Throws<Carrier>(() => ThrowThrough(Depth));
        Shake();
        for (int depth = Depth; depth >= 0; depth--, caught = caught.InnerException)
        {
            Node.Expect(depth, ((Carrier)caught).Cargo);
            Check.That(caught.StackTrace.Contains(nameof(ThrowThrough)));
        }
    }

    [Scenario]
    static void threads_throw_and_fault_amid_collections()
    {
        Threads.AmidCollections(count: 2, collections: 20, thread =>
        {
            var local = new Node(thread);
            Check.Throws<NullReferenceException>(() => Sink = local.Next.Next);
            Node.Expect(1, Check.Throws<Carrier>(() => throw new Carrier(new Node(1), null)).Cargo);
            Node.Expect(thread, local);
        });
    }

    [DllImport("libc")]
    static extern void qsort(
        int[] items, nuint count, nuint size, delegate* unmanaged<int*, int*, int> compare);

    [DllImport("msvcrt", EntryPoint = "qsort")]
    static extern void windows_qsort(
        int[] items, nuint count, nuint size, delegate* unmanaged<int*, int*, int> compare);

    [UnmanagedCallersOnly]
    static int CompareAndCollect(int* left, int* right)
    {
        Churn(16 * KB);
        GC.Collect(*left % 3, GCCollectionMode.Forced, blocking: true, compacting: true);
        return *left - *right;
    }

    [Scenario]
    static void frames_below_a_native_call_keep_their_objects_and_pins()
    {
        Node local = Node.Chain(10);
        int[] items = [5, 2, 7, 0, 3, 6, 1, 4];
        if (OperatingSystem.IsWindows())
            windows_qsort(items, (nuint)items.Length, sizeof(int), &CompareAndCollect);
        else
            qsort(items, (nuint)items.Length, sizeof(int), &CompareAndCollect);
        Check.That(items.SequenceEqual(Enumerable.Range(0, items.Length)));
        Node.ExpectChain(10, local);
    }

    [ThreadStatic]
    static Node perThread;

    [ThreadStatic]
    static Pair perThreadPair;

    [Scenario]
    static void short_lived_threads_hand_over_their_objects_amid_collections()
    {
        Threads.AmidCollections(count: 2, collections: 30, _ =>
        {
            var results = new Node[4];
            Threads.Together(results.Length, i =>
            {
                (perThread, perThreadPair) = (Node.Chain(50 + i), Pair.Of(i));
                Churn(16 * KB);
                perThreadPair.Expect(i);
                results[i] = perThread;
            });
            for (int i = 0; i < results.Length; i++)
                Node.ExpectChain(50 + i, results[i]);
        });
    }

    [Scenario]
    static void threads_that_ended_leave_no_memory_behind()
    {
        long before = GC.GetTotalMemory(forceFullCollection: true);
        for (int i = 0; i < 300; i++)
            Threads.Apart(() => { perThread = new Node(0) { Payload = new byte[32 * KB] }; });
        Check.Eventually(() => GC.GetTotalMemory(forceFullCollection: true) < before + MB);
    }

    [Scenario]
    static void many_sleeping_threads_keep_their_locals()
    {
        const int Sleepers = 100;
        using var barrier = new Barrier(Sleepers, _ => Shake());
        Threads.Together(Sleepers, i =>
        {
            var local = new Node(i);
            barrier.SignalAndWait();
            Node.Expect(i, local);
        });
    }

    [Scenario]
    static void suspended_async_methods_keep_their_locals() =>
        Threads.AmidCollections(count: 1, collections: 20, _ =>
            Task.WaitAll(Enumerable.Range(0, 50).Select(Suspending.Hold).ToArray()));
}

static class Suspending
{
    public static async Task Hold(int id)
    {
        Pair pair = Pair.Of(id);
        await Task.Yield();
        var late = new Node(id);
        await Task.Yield();
        pair.Expect(id);
        Node.Expect(id, late);
    }
}
