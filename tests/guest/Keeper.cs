// Keeper.dll BYTES TURNOVER [FILE LIMIT]: keeps that many bytes alive, or all that it can get, and
// replaces them at random until it has allocated TURNOVER bytes more. Prints what it saw as JSON.
// It first writes LIMIT to FILE, as whoever resizes a running container does.
using System;

static class Keeper
{
    const int LeastBytes = 100, MostBytes = 4000, LargeBytes = 200_000, LargeOneIn = 1000;
    const int ArrayOverheadBytes = 24, KeptOneIn = 4, MostBlocks = 200_000;

    static readonly Random dice = new(1);
    static readonly byte[][] blocks = new byte[MostBlocks][];
    static int count;

    /// <summary>Every byte is written, so that the kernel charges for it.</summary>
    static byte[] NewBlock(int slot, int length)
    {
        var block = new byte[length];
        block.AsSpan().Fill(PatternOf(slot));
        return block;
    }

    static byte PatternOf(int slot) => (byte)(slot | 1);

    static void Expect(int slot) => Check.That(!blocks[slot].AsSpan().ContainsAnyExcept(PatternOf(slot)));

    static void Main(string[] arguments)
    {
        long wanted = long.Parse(arguments[0]), turnover = long.Parse(arguments[1]);
        if (arguments.Length > 2)
            System.IO.File.WriteAllText(arguments[2], arguments[3]);
        bool ranOut = !Fill(wanted, out long kept);
        Replace(turnover);
        for (int slot = 0; slot < count; slot++)
            Expect(slot);
        Array.Clear(blocks);
        string besom = GC.GetConfigurationVariables().ContainsKey("BesomVersion") ? "true" : "false";
        Console.WriteLine(
            $"{{\"besom\": {besom}, \"kept\": {kept}, \"out_of_memory\": {(ranOut ? "true" : "false")}, " +
            $"\"heap_limit\": {GC.GetGCMemoryInfo().TotalAvailableMemoryBytes}, \"full\": {GC.CollectionCount(2)}}}");
    }

    static bool Fill(long wanted, out long kept)
    {
        kept = 0;
        try
        {
            for (; kept < wanted; count++)
            {
                int length = dice.Next(LargeOneIn) == 0 ? LargeBytes : dice.Next(LeastBytes, MostBytes);
                blocks[count] = NewBlock(count, length);
                kept += length + ArrayOverheadBytes;
            }
            return true;
        }
        catch (OutOfMemoryException)
        {
            return false;
        }
    }

    /// <summary>A block is replaced by one of its own length, so the bytes alive stay the same.</summary>
    static void Replace(long turnover)
    {
        for (long made = 0; made < turnover;)
        {
            int slot = dice.Next(count);
            byte[] block = NewBlock(slot, blocks[slot].Length);
            made += block.Length;
            if (dice.Next(KeptOneIn) != 0)
                continue;
            Expect(slot);
            blocks[slot] = block;
        }
    }
}
