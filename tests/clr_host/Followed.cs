// Makes and drops objects of every space under the profiler of follower.c, through collections of
// all kinds, and checks the profiler's addresses against its own. Arguments: the profiler's path,
// and the least number of collections.
using System;
using System.Runtime;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;

class Plain
{
    public byte First;
}

class Finalizable : Plain
{
    public static int Finalized;
    ~Finalizable() => Interlocked.Increment(ref Finalized);
}

static unsafe class Followed
{
    const int Slots = 1500, Batch = 40, LargeBytes = 90_000, ChurnBytes = 300_000, Pins = 5;
    static readonly object[] held = new object[Slots];
    static readonly GCHandle[] weak = new GCHandle[Slots], pins = new GCHandle[Pins];
    static readonly ConditionalWeakTable<object, object> attached = new();
    static readonly Random random = new(1);
    static delegate* unmanaged[SuppressGCTransition]<int, nint, void> follow;
    static delegate* unmanaged[SuppressGCTransition]<int, nint> believed;
    static object sink;

    static void Main(string[] arguments)
    {
        nint library = NativeLibrary.Load(arguments[0]);
        follow = (delegate* unmanaged[SuppressGCTransition]<int, nint, void>)
            NativeLibrary.GetExport(library, "follow");
        believed = (delegate* unmanaged[SuppressGCTransition]<int, nint>)
            NativeLibrary.GetExport(library, "believed");
        byte[] old = new byte[100];
        ref byte inside = ref old[50];
        for (int round = 0; GC.CollectionCount(0) < int.Parse(arguments[1]); round++)
        {
            for (int i = 0; i < Batch; i++)
                Replace(random.Next(random.Next(2) == 0 ? Slots : Slots / 20));
            Collect(round);
            if (round % 10 == 0)
                CheckAddresses();
            inside++;
        }
        CheckAddresses();
        GC.Collect();
        GC.WaitForPendingFinalizers();
        ((delegate* unmanaged[SuppressGCTransition]<void>)
            NativeLibrary.GetExport(library, "print_counts"))();
        Console.WriteLine($"[{GC.CollectionCount(0)},{Finalizable.Finalized}]");
    }

    static object Make() => random.Next(100) switch
    {
        0 => new byte[LargeBytes + random.Next(LargeBytes)],
        1 when random.Next(4) == 0 => new object[LargeBytes / 8],
        < 4 => GC.AllocateArray<byte>(random.Next(1000), pinned: true),
        < 10 => new Finalizable(),
        < 20 => new object[] { new Plain(), new Plain() },
        < 70 => new byte[random.Next(4000)],
        _ => new Plain(),
    };

    // A slot's object is first dropped, and replaced only once the profiler has seen it die.
    static void Replace(int slot)
    {
        held[slot] = null;
        if (weak[slot].IsAllocated)
        {
            if (believed(slot) != 0)
                return;
            follow(slot, 0);
            weak[slot].Free();
        }
        object made = held[slot] = Make();
        weak[slot] = GCHandle.Alloc(made, GCHandleType.WeakTrackResurrection);
        follow(slot, GCHandle.ToIntPtr(weak[slot]) & ~1);
        if (made is byte[] && random.Next(20) == 0)
        {
            ref GCHandle pin = ref pins[random.Next(Pins)];
            if (pin.IsAllocated)
                pin.Free();
            pin = GCHandle.Alloc(made, GCHandleType.Pinned);
        }
        if (random.Next(50) == 0)
            attached.Add(made, new Plain());
    }

    static void Collect(int round)
    {
        switch (round % 64)
        {
            case 20: GC.Collect(2); break;
            case 40:
                GCSettings.LargeObjectHeapCompactionMode =
                    GCLargeObjectHeapCompactionMode.CompactOnce;
                GC.Collect(2, GCCollectionMode.Forced, blocking: true, compacting: true);
                break;
            case 45 or 60: GC.Collect(2, GCCollectionMode.Forced, blocking: false); break;
            case int other when other % 4 == 1: GC.Collect(other / 4 % 2); break;
            default:
                for (int bytes = 0; bytes < ChurnBytes; bytes += 1000)
                    sink = new byte[1000];
                break;
        }
    }

    static void CheckAddresses()
    {
        for (int slot = 0; slot < Slots; slot++)
            if (held[slot] != null)
                fixed (byte* first = &Unsafe.As<Plain>(held[slot]).First)
                    if (believed(slot) != (nint)first - sizeof(nint))
                        throw new InvalidOperationException($"slot {slot} is not where believed");
    }
}
