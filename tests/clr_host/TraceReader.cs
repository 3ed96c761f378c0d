// Prints each collection of a .nettrace file as TraceEvent's GC analysis understands it.
using System;
using System.Linq;
using Microsoft.Diagnostics.Tracing;
using Microsoft.Diagnostics.Tracing.Analysis;

using var source = new EventPipeEventSource(args[0]);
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
