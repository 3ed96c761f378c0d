// What scenarios do to the heap: make garbage, force moves, and drop references for certain.
using System;
using System.Buffers.Text;
using System.IO;
using System.Linq;
using System.Runtime;
using System.Runtime.CompilerServices;
using Microsoft.Win32.SafeHandles;

static class Heap
{
    public const int KB = 1024, MB = 1024 * KB;
    public const long GB = 1024L * MB;

    /// <summary>An array length that puts any array on the large object heap.</summary>
    public const int Large = 100_000;

    const int GarbageBytes = 1000;
    const byte GarbagePattern = 0xA5;

    /// <summary>Asked of the collector in use, so a library that is merely mapped cannot pass.</summary>
    public static bool IsBesom => GC.GetConfigurationVariables().ContainsKey("BesomVersion");

    /// <summary>False in mark-and-sweep mode.</summary>
    public static readonly bool Moves = Scenario.Parameter("MOVES", 1) != 0;

    /// <summary>A store here keeps the compiler from removing an allocation.</summary>
    public static volatile object Sink;

    public static nint AddressOf(object target) => Unsafe.As<object, nint>(ref target);

    static SafeFileHandle statm;

    /// <summary>Bytes in memory. Only the first call allocates, so an idle program may ask.</summary>
    public static long Resident()
    {
        if (OperatingSystem.IsWindows())
            return Environment.WorkingSet;
        Span<byte> line = stackalloc byte[128];
        RandomAccess.Read(statm ??= File.OpenHandle("/proc/self/statm"), line, fileOffset: 0);
        Check.That(Utf8Parser.TryParse(line[(line.IndexOf((byte)' ') + 1)..], out long pages, out _));
        return pages * Environment.SystemPageSize;
    }

    /// <summary>Makes garbage that overwrites whatever was freed by mistake.</summary>
    public static void Churn(long bytes)
    {
        for (long made = 0; made < bytes; made += GarbageBytes)
        {
            var garbage = new byte[GarbageBytes];
            garbage.AsSpan().Fill(GarbagePattern);
            Sink = garbage;
        }
        Sink = null;
    }

    /// <summary>A full collection that moves all it can, large objects too.</summary>
    public static void Compact()
    {
        GCSettings.LargeObjectHeapCompactionMode = GCLargeObjectHeapCompactionMode.CompactOnce;
        GC.Collect(2, GCCollectionMode.Forced, blocking: true, compacting: true);
    }

    /// <summary>One collection of each generation, with the freed memory reused after each.</summary>
    public static void Shake()
    {
        GC.Collect(0, GCCollectionMode.Forced, blocking: true, compacting: true);
        Churn(256 * KB);
        GC.Collect(1, GCCollectionMode.Forced, blocking: true, compacting: true);
        Churn(256 * KB);
        Compact();
        Churn(256 * KB);
    }

    /// <summary>Brings everything that is alive to gen2.</summary>
    public static void Age()
    {
        GC.Collect();
        GC.Collect();
    }

    public static void CollectAndFinalize()
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
    }

    /// <summary>Makes objects with garbage between them, so that moving them pays.</summary>
    public static T[] Sparse<T>(int count, Func<int, T> make)
    {
        var made = new T[count];
        for (int i = 0; i < count; i++)
        {
            Churn(GarbageBytes);
            made[i] = make(i);
        }
        return made;
    }

    /// <summary>Shakes the heap, and fails unless that moved some of the objects.</summary>
    public static void Move(int count, Func<int, object> objectAt)
    {
        nint[] Addresses() => Threads.Apart(() =>
            Enumerable.Range(0, count).Select(i => AddressOf(objectAt(i))).ToArray());
        nint[] before = Addresses();
        Shake();
        Check.Equal(Moves, !before.AsSpan().SequenceEqual(Addresses()), "whether objects moved");
    }

    /// <summary>A weak reference to an object that no stack or register has seen.</summary>
    public static WeakReference Doomed(Func<object> make, bool trackResurrection = false) =>
        Threads.Apart(() => new WeakReference(make(), trackResurrection));

    /// <summary>Asks for a background cycle and waits for a gen2 collection to end.</summary>
    public static void BackgroundCycle(Action meanwhile = null)
    {
        static long LastFull() => Math.Max(
            GC.GetGCMemoryInfo(GCKind.Background).Index, GC.GetGCMemoryInfo(GCKind.FullBlocking).Index);
        long before = LastFull();
        GC.Collect(2, GCCollectionMode.Forced, blocking: false);
        meanwhile?.Invoke();
        Check.Eventually(() => LastFull() > before);
    }
}
