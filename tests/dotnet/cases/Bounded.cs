// Programs whose memory and open files must follow what they keep alive.
// SCENARIO_PERCENT scales each one down from its full size.
using System;
using System.IO;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;
using static Heap;

static class Bounded
{
    const int ArrayOverhead = 24;

    static long Scaled(long full) => full * Scenario.Parameter("PERCENT", 100) / 100;

    /// <summary>The most that may be resident for so much live data.</summary>
    static long Allowance(long live) => 2 * live + 100 * MB;

    static byte[] Stamped(int length, long stamp)
    {
        var array = new byte[length];
        Array.Fill(array, (byte)stamp);
        return array;
    }

    static void ExpectStamp(long stamp, byte[] array) =>
        Check.That(!array.AsSpan().ContainsAnyExcept((byte)stamp));

    /// <summary>Loads rows, keeps one in KEEP, collects if COLLECT is 1, and goes on allocating.
    /// It gives up once it has allocated GIVE_UP_MB.</summary>
    [Scenario(Alone = true)]
    static void load_and_keep_a_few()
    {
        const int RowBytes = 200, TickMilliseconds = 10, TickBytes = 60 * MB / 100;
        long keep = Scenario.Parameter("KEEP", 200), most = Scenario.Parameter("GIVE_UP_MB", 1800) * MB;
        byte[][] kept = Threads.Apart(() =>
        {
            var rows = new byte[Scaled(784 * MB) / RowBytes][];
            for (int i = 0; i < rows.Length; i++)
                rows[i] = Stamped(RowBytes - ArrayOverhead, i / keep);
            byte[][] few = [.. rows.Where((_, i) => i % keep == 0)];
            Array.Clear(rows);
            return few;
        });
        long allowed = Allowance(kept.Length * (long)RowBytes), allocated = 0;
        Scenario.Report("loaded_resident", Resident());
        Check.AtLeast(allowed, Resident());
        if (Scenario.Parameter("COLLECT", 1) != 0)
            GC.Collect();
        for (; allocated < most && (allocated < Scaled(600 * MB) || Resident() > allowed); allocated += TickBytes)
        {
            Churn(TickBytes);
            Thread.Sleep(TickMilliseconds);
        }
        Scenario.Report("allocated", allocated);
        Scenario.Report("resident", Resident());
        Check.AtMost(allowed, Resident());
        for (int i = 0; i < kept.Length; i++)
            ExpectStamp(i, kept[i]);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    static void LeaveAFileOpen() => File.OpenHandle("/dev/null");

    [Scenario(Alone = true)]
    static void files_left_to_finalizers()
    {
        const int RowBytes = 1000, RowsPerFile = 160, FilesPerCount = 8, MostOpen = 499;
        var batches = new byte[Scaled(GB) / (RowsPerFile * RowBytes)][][];
        int mostOpen = 0;
        for (int file = 0; file < batches.Length; file++)
        {
            batches[file] = [.. Enumerable.Range(0, RowsPerFile).Select(_ => Stamped(RowBytes, file))];
            LeaveAFileOpen();
            if (file % FilesPerCount != 0)
                continue;
            GC.WaitForPendingFinalizers(); // so that the count does not depend on that thread's speed
            mostOpen = Math.Max(mostOpen, Directory.EnumerateFileSystemEntries("/proc/self/fd").Count());
        }
        Scenario.Report("most_open", mostOpen);
        Check.AtMost(MostOpen, mostOpen);
        for (int file = 0; file < batches.Length; file++)
            ExpectStamp(file, batches[file][^1]);
    }

    /// <summary>Calls GC.Collect(GENERATION) in each frame.</summary>
    [Scenario(Alone = true)]
    static void collect_each_frame()
    {
        const int Arrays = 500, ArrayBytes = 20 * KB, ReplacedInAFrame = 20, Frames = 2500;
        int generation = (int)Scenario.Parameter("GENERATION", 0);
        byte[][] arrays = [.. Enumerable.Range(0, Arrays).Select(i => Stamped(ArrayBytes, i))];
        var random = new Random(1);
        long peak = 0;
        for (long frame = Scaled(Frames); frame > 0; frame--)
        {
            for (int i = 0; i < ReplacedInAFrame; i++)
            {
                int slot = random.Next(Arrays);
                ExpectStamp(slot, arrays[slot]);
                arrays[slot] = Stamped(ArrayBytes, slot);
            }
            GC.Collect(generation);
            peak = Math.Max(peak, Resident());
        }
        Scenario.Report("peak_resident", peak);
        Check.AtMost(Allowance(Arrays * ArrayBytes), peak);
    }

    /// <summary>Each value lives until its table's finalizer has run. The caller sets a limit of 512 MB.</summary>
    [Scenario(Alone = true)]
    static void dropped_weak_tables()
    {
        const int Tables = 2_000_000, TablesPerSample = 1000;
        var key = new Node(1);
        long peak = 0;
        for (long made = Scaled(Tables); made > 0; made--)
        {
            new ConditionalWeakTable<Node, byte[]>().Add(key, new byte[KB]);
            if (made % TablesPerSample != 0)
                continue;
            peak = Math.Max(peak, Resident());
            GC.WaitForPendingFinalizers(); // so that the peak does not depend on that thread's speed
        }
        Scenario.Report("peak_resident", peak);
        Check.AtMost(256 * MB, peak);
        Node.Expect(1, key);
    }

    /// <summary>Keeps 520 million bytes, and pins one array in PIN_ONE_IN. The caller sets the limit.</summary>
    [Scenario(Alone = true)]
    static void replace_near_the_limit()
    {
        const int Workers = 2;
        Threads.Together(Workers, worker => ReplaceAtRandom(
            new Random(worker), (int)Scaled(250_000) / Workers, Scaled(12 * GB) / Workers));
        Scenario.Report("full_collections", GC.CollectionCount(2));
    }

    static void ReplaceAtRandom(Random random, int count, long bytes)
    {
        const int LeastBytes = 100, MostBytes = 4000, MadePerKept = 50;
        long pinOneIn = Scenario.Parameter("PIN_ONE_IN", 0);
        var kept = new byte[count][];
        var pins = new GCHandle[pinOneIn == 0 ? 0 : count / pinOneIn + 1];
        void Keep(int slot, byte[] array)
        {
            array[0] = array[^1] = (byte)slot;
            kept[slot] = array;
            if (pinOneIn == 0 || slot % pinOneIn != 0)
                return;
            ref GCHandle pin = ref pins[slot / pinOneIn];
            if (pin.IsAllocated)
                pin.Free();
            pin = GCHandle.Alloc(array, GCHandleType.Pinned);
        }
        for (long made = 0; bytes > 0; made++)
        {
            var array = new byte[random.Next(LeastBytes, MostBytes + 1)];
            bytes -= array.Length;
            if (made < count || made % MadePerKept == 0)
                Keep(made < count ? (int)made : random.Next(count), array);
        }
        for (int slot = 0; slot < count; slot++)
            Check.That(kept[slot][0] == (byte)slot && kept[slot][^1] == (byte)slot);
    }
}
