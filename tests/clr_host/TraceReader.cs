// Prints each collection of a .nettrace file as TraceEvent's GC analysis understands it. Given
// "heap", prints instead what the file's heap dump shows of the type Held.
using System;
using System.Collections.Generic;
using System.Linq;
using Microsoft.Diagnostics.Tracing;
using Microsoft.Diagnostics.Tracing.Analysis;

using var source = new EventPipeEventSource(args[0]);
if (args is [_, "heap"])
{
    HashSet<ulong> held = [];
    List<(ulong Type, ulong Address)> nodes = [];
    List<(ulong Start, ulong Bytes)> ranges = [];
    source.Clr.TypeBulkType += types => held.UnionWith(Enumerable.Range(0, types.Count)
        .Where(i => types.Values(i).TypeName == "Held").Select(i => types.Values(i).TypeID));
    source.Clr.GCBulkNode += some => nodes.AddRange(
        Enumerable.Range(0, some.Count).Select(i => (some.Values(i).TypeID, some.Values(i).Address)));
    source.Clr.GCGenerationRange += range => ranges.Add((range.RangeStart, range.RangeUsedLength));
    source.Process();
    nodes.RemoveAll(node => !held.Contains(node.Type));
    int outside = nodes.Count(node => !ranges.Any(range => node.Address - range.Start < range.Bytes));
    Console.WriteLine($$"""{"held":{{nodes.Count}},"outside_ranges":{{outside}}}""");
    return;
}
source.NeedLoadedDotNetRuntimes();
source.Process();
foreach (var process in source.Processes())
    foreach (var gc in process.LoadedDotNetRuntime()?.GC.GCs ?? [])
        Console.WriteLine(FormattableString.Invariant($$"""
            {"index":{{gc.Number}},"generation":{{gc.Generation}},"reason":"{{gc.Reason}}",
            "type":"{{gc.Type}}","pause_ms":{{gc.PauseDurationMSec}},
            "complete":{{(gc.IsComplete ? 1 : 0)}},
            "phases_us":{{gc.TimingInfo?.Sum() ?? 0}},
            "before_mb":{{gc.HeapSizeBeforeMB}},"after_mb":{{gc.HeapSizeAfterMB}}}
            """).Replace("\n", ""));
