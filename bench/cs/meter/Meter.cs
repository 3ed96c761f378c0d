// Measures a process from inside, in the same way on every collector, and reports to the harness.
// Written against .NET Standard 2.0, so that it also loads into programs on older runtimes.
using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Globalization;
using System.IO;
using System.Text;
using System.Threading;

static class Meter
{
    const int HeartbeatMilliseconds = 1;
    const int LiveSamples = 128; // room for a whole run, so that an idle one allocates nothing
    const string ReportVariable = "BESOM_BENCH_REPORT";
    const string LiveVariable = "BESOM_BENCH_LIVE";

    static readonly List<Gaps> threads = new List<Gaps>();
    static readonly Dictionary<string, double> metrics = new Dictionary<string, double>();
    static readonly List<KeyValuePair<long, long>> live = new List<KeyValuePair<long, long>>(LiveSamples);
    static readonly bool measuresLive = Environment.GetEnvironmentVariable(LiveVariable) != null;
    [ThreadStatic] static Gaps mine;

    /// <summary>Marks progress. Call it after every few microseconds of work.</summary>
    public static void Step()
    {
        if (mine == null)
        {
            mine = new Gaps();
            lock (threads) threads.Add(mine);
        }
        mine.Step();
    }

    /// <summary>The time until this thread's next step is a wait by choice, not a stall.</summary>
    public static void Rest() => mine?.Rest();

    /// <summary>Forgets the stalls so far, which were the JIT's, and the live sizes.</summary>
    public static void EndWarmUp()
    {
        lock (threads) threads.ForEach(gaps => gaps.Clear());
        live.Clear();
    }

    /// <summary>Steps on a thread of its own, for programs that cannot be made to.</summary>
    public static void StartHeartbeat()
    {
        new Thread(() =>
        {
            while (true)
            {
                Thread.Sleep(HeartbeatMilliseconds);
                Step();
            }
        }) { IsBackground = true, Name = "Heartbeat" }.Start();
    }

    /// <summary>Marks a peak of live data. Does nothing in a timed run.</summary>
    public static void AtPeak()
    {
        if (!measuresLive) return;
        metrics.TryGetValue("live_bytes", out double before);
        Record("live_bytes", Math.Max(before, GC.GetTotalMemory(forceFullCollection: true)));
    }

    public static void Record(string name, double figure) => metrics[name] = figure;

    /// <summary>Notes the live size, as the workload itself counts it.</summary>
    public static void Live(long bytes) => live.Add(new KeyValuePair<long, long>(Nanoseconds(), bytes));

    /// <summary>The monotonic clock, which the harness and Besom's log read too.</summary>
    public static long Nanoseconds() => (long)(Stopwatch.GetTimestamp() * (1e9 / Stopwatch.Frequency));

    public static long ResidentBytes() => StatusBytes("VmRSS:");

    /// <summary>Writes JSON into the harness's directory, if there is one.</summary>
    public static void Report(ulong checksum)
    {
        string path = Environment.GetEnvironmentVariable(ReportVariable);
        if (path == null) return;
        var gaps = new StringBuilder();
        lock (threads) threads.ForEach(thread => thread.AppendTo(gaps));
        var line = new StringBuilder("{\"peak_rss_bytes\":").Append(StatusBytes("VmHWM:"));
        line.Append(",\"checksum\":\"").Append(checksum.ToString("x16"));
        line.Append("\",\"collections\":").Append(GC.CollectionCount(0));
        if (CallGC("GetTotalPauseDuration") is TimeSpan pause)
            line.Append(",\"pause_ns\":").Append(pause.Ticks * 100);
        line.Append(",\"live\":[");
        for (int i = 0; i < live.Count; i++)
            line.Append(i == 0 ? "[" : ",[").Append(live[i].Key).Append(',').Append(live[i].Value).Append(']');
        line.Append("],\"gaps\":[").Append(gaps.ToString().TrimEnd(',')).Append("],\"metrics\":{");
        foreach (var metric in metrics)
            Member(line, metric.Key, metric.Value.ToString("R", CultureInfo.InvariantCulture));
        line.Append("},\"configuration\":{");
        if (CallGC("GetConfigurationVariables") is IReadOnlyDictionary<string, object> settings)
            foreach (var setting in settings)
                if (!(setting.Value is string) || setting.Key == "BesomVersion")
                    Member(line, setting.Key, "\"" + setting.Value + "\"");
        // A file of its own: a command may start many processes at once.
        File.WriteAllText(Path.Combine(path, Path.GetRandomFileName() + ".json"), line + "}}\n");
    }

    static void Member(StringBuilder json, string name, string value)
    {
        if (json[json.Length - 1] != '{') json.Append(',');
        json.Append('"').Append(name).Append("\":").Append(value);
    }

    static object CallGC(string method) => typeof(GC).GetMethod(method)?.Invoke(null, null);

    static long StatusBytes(string label)
    {
        foreach (string line in File.ReadAllLines("/proc/self/status"))
            if (line.StartsWith(label, StringComparison.Ordinal))
                return 1024 * long.Parse(line.Substring(label.Length).Replace("kB", ""),
                                         CultureInfo.InvariantCulture);
        return 0;
    }
}

/// <summary>One thread's histogram of the time between its steps.</summary>
sealed class Gaps
{
    // A bucket is a double's exponent and the top four bits of its fraction: 16 to an octave.
    const int DroppedBits = 48, Buckets = 64 * 16, BucketOfOne = 1023 * 16;

    readonly long[] counts = new long[Buckets], longest = new long[Buckets];
    long last;

    public void Step()
    {
        long now = Stopwatch.GetTimestamp(), before = last, gap = now - before;
        last = now;
        if (before == 0 || gap <= 0) return;
        long bucket = (BitConverter.DoubleToInt64Bits(gap) >> DroppedBits) - BucketOfOne;
        counts[bucket]++;
        if (gap > longest[bucket]) longest[bucket] = gap;
    }

    public void Rest() => last = 0;

    public void Clear()
    {
        Array.Clear(counts, 0, Buckets);
        Array.Clear(longest, 0, Buckets);
        Rest();
    }

    public void AppendTo(StringBuilder json)
    {
        double nanoseconds = 1e9 / Stopwatch.Frequency;
        for (int i = 0; i < Buckets; i++)
            if (counts[i] > 0)
                json.Append('[').Append((long)(longest[i] * nanoseconds)).Append(',')
                    .Append(counts[i]).Append("],");
    }
}
