// Programs that fill a hard limit. The Python side sets the limit and counts the collections.
using System;
using System.Collections.Generic;
using static Heap;

static class Limits
{
    static readonly long Limit = Scenario.Parameter("LIMIT", 0);

    /// <summary>Adds arrays until memory runs out, drops them, and returns the bytes they held.</summary>
    static long Fill(int length) => Threads.Apart(() =>
    {
        const int ArrayOverhead = 24;
        var arrays = new byte[Limit / length + 1][];
        int count = 0;
        try
        {
            for (; ; count++)
                (arrays[count] = new byte[length])[^1] = (byte)count;
        }
        catch (OutOfMemoryException)
        {
            for (int i = 0; i < count; i++)
                Check.That(arrays[i][^1] == (byte)i);
            Array.Clear(arrays);
        }
        return (long)count * (length + ArrayOverhead) + arrays.Length * IntPtr.Size;
    });

    [Scenario(Alone = true)]
    static void fill_then_reuse()
    {
        int length = (int)Scenario.Parameter("LENGTH", 0);
        Scenario.Report("held", Fill(length));
        Scenario.Report("full_collections", GC.CollectionCount(2));
        for (int i = 0; i < 10; i++)
            Threads.Apart(() => GC.KeepAlive(GC.AllocateArray<byte>((int)(Limit * 0.4), pinned: i % 3 == 2)));
        Scenario.Report("held_again", Fill(length));
    }

    [Scenario(Alone = true)]
    static void queue_of_blocks()
    {
        const int BlockBytes = 80 * KB;
        long kept = Scenario.Parameter("LIVE", 0) / BlockBytes, total = Scenario.Parameter("TOTAL", 0) / BlockBytes;
        var queue = new Queue<long[]>();
        for (long made = 0; made < total; made++)
        {
            var block = new long[BlockBytes / sizeof(long)];
            block[^1] = made;
            queue.Enqueue(block);
            if (queue.Count > kept)
                Check.Equal(made - kept, queue.Dequeue()[^1]);
        }
        Scenario.Report("available", GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
    }
}
