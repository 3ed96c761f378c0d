// For each line of JSON that describes a graph, prints what each node and each type retains.
using System;
using System.Linq;
using System.Text.Json;

while (Console.ReadLine() is { } line)
{
    var (starts, targets, sizes, types) = JsonSerializer.Deserialize<Described>(line);
    var dominators = new Dominators(new Edges(starts, targets), sizes);
    Console.WriteLine(JsonSerializer.Serialize(new[]
    {
        Enumerable.Range(1, sizes.Length - 1).Select(dominators.Retained).ToArray(),
        dominators.RetainedByType(types, types.Max() + 1),
    }));
}

record Described(int[] Starts, int[] Targets, long[] Sizes, int[] Types);
