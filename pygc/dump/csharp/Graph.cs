// A dump's objects and references, as arrays. Node 0 stands for the roots, and refers to each.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Runtime.InteropServices;
using Microsoft.Diagnostics.Runtime;

class Graph
{
    public const int Root = Edges.Root;

    public readonly ClrHeap Heap;
    public readonly List<ulong> Addresses = [0];  // ascending
    public readonly List<long> Sizes = [0];
    public readonly List<int> Types = [0];
    public readonly List<GCSegmentKind> Spaces = [GCSegmentKind.Frozen];
    public readonly List<string> TypeNames = [""];
    public readonly Dictionary<int, RootObject> Roots = [];
    public readonly Edges References;

    readonly Dictionary<ulong, (int Number, ClrType Type)> typesByAddress = [];
    readonly Dictionary<string, int> typesByName = [];

    // `advance` is told the share of the work that has been done since it was last called.
    public Graph(ClrRuntime runtime, Action<double> advance)
    {
        Heap = runtime.Heap;
        var segments = Heap.Segments.OrderBy(segment => segment.Start).ToArray();
        double work = 2.0 * segments.Sum(segment => (double)segment.Length);
        foreach (var segment in segments)
        {
            foreach (var each in segment.EnumerateObjects())
                if (each.IsValid && !each.IsFree)
                    Add(each, segment.Kind);
            advance(segment.Length / work);
        }
        References = ReadReferences(runtime, bytes => advance(bytes / work));
    }

    public int Nodes => Addresses.Count;

    public ClrObject this[int node] => Heap.GetObject(Addresses[node]);

    // Types of one name count as one, since only names can be compared between two dumps.
    void Add(ClrObject each, GCSegmentKind space)
    {
        if (!typesByAddress.TryGetValue(each.Type.MethodTable, out var type))
        {
            string name = each.Type.Name ?? $"(unnamed type at {each.Type.MethodTable:x})";
            if (typesByName.TryAdd(name, TypeNames.Count))
                TypeNames.Add(name);
            typesByAddress[each.Type.MethodTable] = type = (typesByName[name], each.Type);
        }
        Addresses.Add(each.Address);
        Sizes.Add((long)each.Size);
        Types.Add(type.Number);
        Spaces.Add(space);
    }

    // Root or less if no object is there.
    int NodeAt(ulong address) => CollectionsMarshal.AsSpan(Addresses).BinarySearch(address);

    Edges ReadReferences(ClrRuntime runtime, Action<long> advance)
    {
        var targets = new List<int>();
        foreach (var root in RootObject.AllIn(runtime, typesByAddress.Values.Select(t => t.Type)))
            if (NodeAt(root.Address) is var node and > Root && Roots.TryAdd(node, root))
                targets.Add(node);
        var starts = new int[Nodes + 1];
        for (int node = Root + 1; node < Nodes; node++)
        {
            starts[node] = targets.Count;
            foreach (ulong address in this[node].EnumerateReferenceAddresses())
                if (NodeAt(address) is var target and > Root)
                    targets.Add(target);
            advance(Sizes[node]);
        }
        starts[Nodes] = targets.Count;
        return new Edges(starts, targets.ToArray());
    }
}
