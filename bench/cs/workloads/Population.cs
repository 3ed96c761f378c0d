// What the paced workloads share: a clock that they follow, and data whose size they know.
using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Threading;

static class Pace
{
    const double TickSeconds = 0.01; // at scale 1
    const int TicksPerSample = 10;

    /// <summary>Does a fixed amount of work in each tick, and sleeps through the rest of it.
    /// A tick that starts late is still done in full, so the checksum does not depend on time.</summary>
    public static void Run(double scale, int ticks, Func<long> liveBytes, Action<int> work)
    {
        long start = Stopwatch.GetTimestamp();
        for (int tick = 0; tick < ticks; tick++)
        {
            if (tick % TicksPerSample == 0) Meter.Live(liveBytes());
            Meter.Step();
            work(tick);
            Meter.Step();
            Meter.Rest();
            TimeSpan spare = TimeSpan.FromSeconds((tick + 1) * TickSeconds * scale) - Stopwatch.GetElapsedTime(start);
            if (spare > TimeSpan.Zero) Thread.Sleep(spare);
        }
        Meter.Live(liveBytes());
    }

    /// <summary>From 0 at the first tick to 1 at the last, and level outside them.</summary>
    public static double Ramp(int tick, int first, int last) =>
        Math.Clamp((double)(tick - first) / (last - first), 0, 1);
}

/// <summary>A record with a name and a body, and perhaps a link to another.</summary>
sealed class Row
{
    const int OwnBytes = 48, StringOverhead = 22, ArrayOverhead = 24;

    public readonly long Id;
    public readonly string Name;
    public readonly byte[] Body;
    public Row Related;

    public Row(long id, int bodyBytes)
    {
        (Id, Name, Body) = (id, "row-" + id, new byte[bodyBytes]);
        Body.AsSpan().Fill((byte)id);
    }

    public long Bytes => OwnBytes + Aligned(StringOverhead + 2 * Name.Length) + Aligned(ArrayOverhead + Body.Length);

    static long Aligned(long bytes) => (bytes + 7) & ~7L;
}

/// <summary>Rows that come and go. It counts their bytes itself, so no collection is needed to
/// learn the live size, and the figure is the same on every collector.</summary>
sealed class Population(Dice dice, int leastBody, int mostBody)
{
    const int RowsPerStep = 16, ResponseBytes = 900;

    readonly List<Row> rows = [];
    long rowBytes, made;

    public int Count => rows.Count;

    public long Bytes => rowBytes + (long)rows.Capacity * IntPtr.Size;

    public Row Any() => rows[dice.Below(rows.Count)];

    public Row Add()
    {
        var row = new Row(made++, dice.Between(leastBody, mostBody));
        rows.Add(row);
        rowBytes += row.Bytes;
        if (made % RowsPerStep == 0) Meter.Step();
        return row;
    }

    public Row RemoveAny()
    {
        int at = dice.Below(rows.Count);
        Row row = rows[at];
        rows[at] = rows[^1];
        rows.RemoveAt(rows.Count - 1);
        rowBytes -= row.Bytes;
        if (rows.Count % RowsPerStep == 0) Meter.Step();
        return row;
    }

    /// <summary>Adds rows, or removes random ones, until they take about so many bytes. One stays.</summary>
    public void Resize(double bytes, Action<Row> added = null, Action<Row> removed = null)
    {
        while (rowBytes > bytes && rows.Count > 1)
        {
            Row row = RemoveAny();
            removed?.Invoke(row);
        }
        while (rowBytes + mostBody < bytes || rows.Count == 0)
        {
            Row row = Add();
            added?.Invoke(row);
        }
    }

    /// <summary>Drops every row at once.</summary>
    public void Clear()
    {
        rows.Clear();
        rows.TrimExcess();
        rowBytes = 0;
    }

    /// <summary>Answers requests for random rows. Each leaves about a kilobyte of garbage.</summary>
    public void Serve(int requests, ref Checksum sum)
    {
        for (int i = 0; i < requests; i++)
        {
            Row row = Any();
            var response = new byte[ResponseBytes];
            int length = System.Text.Encoding.ASCII.GetBytes($"{row.Name}: {row.Body.Length} bytes", response);
            sum.Add(row.Id + row.Body[^1] + response[length / 2] + (row.Related?.Body[0] ?? 0));
            if (i % RowsPerStep == 0) Meter.Step();
        }
    }
}
