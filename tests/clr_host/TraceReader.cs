// Prints each collection of a .nettrace file as TraceEvent's GC analysis understands it. Given
// "heap", prints instead what the file's heap dump shows of the type Held.
using System;
using System.Collections.Generic;
using System.Linq;
using Microsoft.Diagnostics.Tracing;
using Microsoft.Diagnostics.Tracing.Analysis;
using Microsoft.Diagnostics.Tracing.Parsers.Clr;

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
// By collection: the bytes of its moved and surviving ranges, by the generation that they were in.
Dictionary<int, ulong[]> ranged = [];
List<(ulong Start, ulong Bytes, int Generation)> bounds = [];
ulong[] sums = null;
void Add(ulong start, ulong bytes)
{
    // A range may run on from one segment into the next.
    foreach (var bound in bounds)
        if (start < bound.Start + bound.Bytes && bound.Start < start + bytes)
            sums[bound.Generation] +=
                Math.Min(start + bytes, bound.Start + bound.Bytes) - Math.Max(start, bound.Start);
}
source.Clr.GCStart += start => { bounds.Clear(); ranged[start.Count] = sums = new ulong[5]; };
source.Clr.GCGenerationRange +=
    range => bounds.Add((range.RangeStart, range.RangeUsedLength, range.Generation));
source.Clr.GCBulkMovedObjectRanges += some =>
{
    for (int i = 0; i < some.Count; i++)
        Add(some.Values(i).OldRangeBase, some.Values(i).RangeLength);
};
source.Clr.GCBulkSurvivingObjectRanges += some =>
{
    for (int i = 0; i < some.Count; i++)
        Add(some.Values(i).RangeBase, some.Values(i).RangeLength);
};
string BySpace(Func<Gens, double> megabytes) => string.Join(",",
    Enumerable.Range(0, 5).Select(space => (long)Math.Round(megabytes((Gens)space) * 1e6)));
source.NeedLoadedDotNetRuntimes();
source.Process();
foreach (var process in source.Processes())
    foreach (var gc in process.LoadedDotNetRuntime()?.GC.GCs ?? [])
        Console.WriteLine(FormattableString.Invariant($$"""
            {"index":{{gc.Number}},"generation":{{gc.Generation}},"reason":"{{gc.Reason}}",
            "type":"{{gc.Type}}","pause_ms":{{gc.PauseDurationMSec}},
            "complete":{{(gc.IsComplete ? 1 : 0)}},
            "phases_us":{{gc.TimingInfo?.Sum() ?? 0}},
            "sizes_before":[{{BySpace(space => gc.GenSizeBeforeMB[(int)space])}}],
            "sizes_after":[{{BySpace(gc.GenSizeAfterMB)}}],
            "survived":[{{BySpace(gc.GenPromotedMB)}}],
            "in_ranges":[{{string.Join(",", ranged.GetValueOrDefault(gc.Number, []))}}],
            "before_mb":{{gc.HeapSizeBeforeMB}},"after_mb":{{gc.HeapSizeAfterMB}}}
            """).Replace("\n", ""));
