// The program that the host's tests watch. It obeys one command an argument, or else one a line of
// standard input, and answers each with one line of JSON.
using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.Diagnostics;
using System.Diagnostics.Tracing;
using System.Globalization;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;

sealed class Held { public Held Next; public string Literal = "frozen"; }
sealed class Dropped { public long Padding; }
sealed class Attached { }
sealed class Handled { }

sealed class Listener : EventListener
{
    public static readonly ConcurrentQueue<uint[]> Starts = new();
    public static EventLevel Level;
    public static uint LastEnded, HeapStats;
    public static long TickedBytes;

    protected override void OnEventSourceCreated(EventSource source)
    {
        if (source.Name == "Microsoft-Windows-DotNETRuntime")
            EnableEvents(source, Level, (EventKeywords)1);
    }

    protected override void OnEventWritten(EventWrittenEventArgs e)
    {
        object Field(string name) => e.Payload[e.PayloadNames.IndexOf(name)];
        if (e.EventName.StartsWith("GCStart"))
            Starts.Enqueue([(uint)Field("Count"), (uint)Field("Depth"), (uint)Field("Reason")]);
        else if (e.EventName.StartsWith("GCEnd"))
            Volatile.Write(ref LastEnded, (uint)Field("Count"));
        else if (e.EventName.StartsWith("GCHeapStats"))
            Interlocked.Increment(ref HeapStats);
        else if (e.EventName.StartsWith("GCAllocationTick")
                 && (string)Field("TypeName") == "Dropped")
            TickedBytes += (long)(ulong)Field("AllocationAmount64");
    }
}

static class Subject
{
    const int MB = 1 << 20, DroppedBytes = 24, BlockBytes = 1000;
    static readonly ConditionalWeakTable<Held, Attached> attachments = new();
    static readonly List<byte[]> blocks = new();
    static Held chain;
    static object sink;
    static Listener listener;

    static void Main(string[] arguments)
    {
        foreach (string command in arguments)
            Console.WriteLine(Json(Obey(command.Split(' '))));
        while (arguments.Length == 0 && Console.ReadLine() is string line)
            Console.WriteLine(Json(Obey(line.Split(' '))));
    }

    static object Obey(string[] words)
    {
        long number = words.Length > 1 && long.TryParse(words[1], out long parsed) ? parsed : 0;
        switch (words[0])
        {
            case "settings": return GC.GetConfigurationVariables();
            case "available": return GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
            case "load": return GC.GetGCMemoryInfo().MemoryLoadBytes;
            case "threshold": return GC.GetGCMemoryInfo().HighMemoryLoadThresholdBytes;
            case "committed": return GC.GetGCMemoryInfo().TotalCommittedBytes;
            case "totals":
                return Counts().Append(GC.GetTotalPauseDuration().TotalMilliseconds).ToArray();
            case "generation": return GC.GetGeneration(new byte[number]);
            case "pid": return Environment.ProcessId;
            case "collect": GC.Collect((int)number); break;
            case "induce": Induce((int)number, words[2]); break;
            case "finalize": GC.WaitForPendingFinalizers(); break;
            case "chain": Chain(number); break;
            case "press": Press(number); break;
            case "limit": AppContext.SetData(words[2], (ulong)number); break;
            case "background": CollectInBackground(); break;
            case "churn": Churn(number); break;
            case "hold": Hold(number); break;
            case "fill": Fill(number); break;
            case "drop": blocks.Clear(); break;
            case "refresh": GC.RefreshMemoryLimit(); break;
            case "listen": Listener.Level = (EventLevel)number; listener = new Listener(); break;
            case "described": return Described(number);
            case "heard": return Heard();
            case "ticked": return Listener.TickedBytes;
            case "child": Child(words[1]); break;
            case "crash": Environment.FailFast("asked to crash"); break;
            case "counts": break;
            default: throw new ArgumentException(words[0]);
        }
        return Counts();
    }

    static object[] Counts() =>
        [GC.CollectionCount(0), GC.CollectionCount(1), GC.CollectionCount(2)];

    static void Churn(long megabytes)
    {
        for (long i = 0; i < megabytes * MB / DroppedBytes; i++)
            sink = new Dropped();
        sink = null;
    }

    static void Fill(long megabytes)
    {
        for (long i = 0; i < megabytes * MB / BlockBytes; i++)
            blocks.Add(new byte[BlockBytes]);
    }

    // Each Held has an Attached through a dependent handle, and a Handled through a strong one.
    static void Hold(long count)
    {
        for (long i = 0; i < count; i++)
        {
            chain = new Held { Next = chain };
            attachments.Add(chain, new Attached());
            GCHandle.Alloc(new Handled());
            sink = new Dropped();
        }
        sink = null;
    }

    static void Chain(long count)
    {
        for (long i = 0; i < count; i++)
            chain = new Held { Next = chain };
    }

    static void Induce(int generation, string how) => GC.Collect(
        generation, how == "aggressive" ? GCCollectionMode.Aggressive : GCCollectionMode.Forced,
        blocking: how != "unblocking", compacting: how is "compacting" or "aggressive");

    // Adds memory pressure until that has started this many gen2 collections, and the last is over.
    static void Press(long collections)
    {
        for (long goal = GC.CollectionCount(2) + collections; GC.CollectionCount(2) < goal;)
        {
            GC.AddMemoryPressure(40 * MB);
            GC.RemoveMemoryPressure(40 * MB);
            Thread.Sleep(1);
        }
        GC.Collect();
    }

    static void CollectInBackground()
    {
        long before = GC.GetGCMemoryInfo(GCKind.Background).Index;
        GC.Collect(2, GCCollectionMode.Forced, blocking: false);
        while (GC.GetGCMemoryInfo(GCKind.Background).Index == before)
            Thread.Sleep(1);
    }

    static uint[][] Heard()
    {
        int last = GC.CollectionCount(0);
        while (Volatile.Read(ref Listener.LastEnded) < last)
            Thread.Sleep(1);
        return Listener.Starts.ToArray();
    }

    // Waits for this many GCHeapStats events.
    static uint Described(long count)
    {
        while (Volatile.Read(ref Listener.HeapStats) < count)
            Thread.Sleep(1);
        return Listener.HeapStats;
    }

    static void Child(string command)
    {
        string program = typeof(Subject).Assembly.Location;
        var start = new ProcessStartInfo(Environment.ProcessPath, [program, command]);
        start.RedirectStandardOutput = true;
        Process.Start(start).WaitForExit();
    }

    static string Json(object value) => value switch
    {
        string text => $"\"{text}\"",
        bool flag => flag ? "true" : "false",
        IReadOnlyDictionary<string, object> map =>
            $"{{{string.Join(",", map.Select(pair => $"{Json(pair.Key)}:{Json(pair.Value)}"))}}}",
        Array items => $"[{string.Join(",", items.Cast<object>().Select(Json))}]",
        _ => Convert.ToString(value, CultureInfo.InvariantCulture),
    };
}
