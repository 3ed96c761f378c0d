// Reads a dump with ClrMD, for census.py. Its arguments: DUMP [RUNTIME_DIRECTORY]. It prints lines
// of JSON: its progress, then the census or an error. Then it answers each Question that it
// reads with a path to each of those types.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Text.Json;
using Microsoft.Diagnostics.Runtime;

static class Program
{
    const int Word = sizeof(long);  // objects take whole words
    const double ProgressStep = 0.01;
    static readonly JsonSerializerOptions json =
        new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };
    static double unreported;

    static void Main(string[] arguments)
    {
        try
        {
            // Nothing is downloaded: the runtime's files must be on this machine.
            using var dump = DataTarget.LoadDump(
                arguments[0], new() { SymbolPaths = [], UseLockFreeMemoryMapReader = true });
            var graph = new Graph(RuntimeIn(dump, arguments.ElementAtOrDefault(1)), Advance);
            var dominators = new Dominators(graph.References, graph.Sizes);
            var paths = new Paths(graph, dominators);
            Print(Census(graph, dominators, paths));
            while (Console.ReadLine() is { } line)
            {
                var asked = JsonSerializer.Deserialize<Question>(line, json);
                Print(new { Paths = asked.Types.Select(type => paths.To(type, asked.Earlier)) });
            }
        }
        catch (Exception error)
        {
            Print(new { Error = (error is Refusal ? "" : "cannot be read: ") + error.Message });
        }
    }

    record Question(int[] Types, Dictionary<ulong, long> Earlier);

    class Refusal(string cause) : Exception(cause);

    static ClrRuntime RuntimeIn(DataTarget dump, string directory)
    {
        var found = dump.ClrVersions.FirstOrDefault()
            ?? throw new Refusal("holds no CoreCLR runtime that can be read on this machine");
        directory ??= Path.GetDirectoryName(found.ModuleInfo.FileName);
        string library = Path.Combine(directory, "libmscordaccore.so");
        if (!File.Exists(library) || !HasBuildId(Path.Combine(directory, "libcoreclr.so"), found))
            throw new Refusal($"is from a build of .NET that is not in {directory}: name the "
                              + "directory of the program's own libcoreclr.so with --runtime");
        // ClrMD would compare versions, which a Linux dump does not show.
        var runtime = found.CreateRuntime(library, ignoreMismatch: true);
        if (!runtime.Heap.CanWalkHeap)
            throw new Refusal("was taken in the middle of a collection: take another dump");
        if (runtime.Heap.Segments.Any(
                each => each.Length > 0 && !dump.DataReader.Read(each.Start, out long _)))
            throw new Refusal("does not hold the heap: use `dotnet-dump collect --type Heap`");
        return runtime;
    }

    static bool HasBuildId(string path, ClrInfo info) =>
        File.Exists(path) && File.ReadAllBytes(path).AsSpan().IndexOf(info.BuildId.AsSpan()) >= 0;

    static object Census(Graph graph, Dominators dominators, Paths paths)
    {
        int count = graph.TypeNames.Count;
        long[] objects = new long[count], bytes = new long[count];
        var spaces = Enum.GetValues<GCSegmentKind>().ToDictionary(space => space, _ => 0L);
        for (int node = Graph.Root + 1; node < graph.Nodes; node++)
            if (paths.IsLive(node))
            {
                objects[graph.Types[node]]++;
                bytes[graph.Types[node]] += graph.Sizes[node];
                spaces[graph.Spaces[node]] += (graph.Sizes[node] + Word - 1) / Word * Word;
            }
        var retained = dominators.RetainedByType(graph.Types, count);
        return new
        {
            LiveBytes = spaces,
            Routes = paths.BytesByRoute(),
            Types = from type in Enumerable.Range(0, count) where objects[type] > 0 select new
            {
                Number = type, Name = graph.TypeNames[type], Objects = objects[type],
                OwnBytes = bytes[type], RetainedBytes = retained[type],
            },
        };
    }

    static void Advance(double share)
    {
        if ((unreported += share) < ProgressStep)
            return;
        Print(new { Progress = unreported });
        unreported = 0;
    }

    static void Print(object value) => Console.WriteLine(JsonSerializer.Serialize(value, json));
}
