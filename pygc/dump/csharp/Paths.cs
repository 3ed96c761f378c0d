// The shortest path from a root to each object, and for each type the path that holds most.
using System.Collections.Generic;
using System.Linq;

// `Field` leads on to the next step. `Repeats` objects in a row have this type and field.
record Step(string Type, string Field, long Repeats);

// `Objects` of the type are held through the same types as the one at `Address`.
record RootPath(string Root, List<Step> Steps, long Objects, ulong Address, string Text);

class Paths
{
    const int Unreached = -1;
    const int LongestCycle = 4;  // of types, as in a list whose nodes and links alternate
    const int TextLetters = 60;
    const int MostRoutes = 50_000;  // that are compared between two dumps
    const ulong HashMultiplier = 0x100000001B3;

    // A series of types from a root, without repeats. `Key` names it in any dump of the program.
    // `First` is the nearest object at its end, and `Bytes` what all those objects retain.
    record struct Route(int Before, int Type, ulong Key, int First, long Objects, long Bytes);

    readonly Graph graph;
    readonly Dominators dominators;
    readonly int[] holders;
    readonly List<Route> routes = [default];
    readonly Dictionary<(int Before, int Type, string Field), int> known = [];

    public Paths(Graph graph, Dominators dominators)
    {
        (this.graph, this.dominators) = (graph, dominators);
        holders = Enumerable.Repeat(Unreached, graph.Nodes).ToArray();
        holders[Graph.Root] = Graph.Root;
        var queue = new Queue<(int Node, int Route)>([(Graph.Root, 0)]);
        while (queue.TryDequeue(out var holder))
            foreach (int node in graph.References[holder.Node])
                if (!IsLive(node))
                {
                    holders[node] = holder.Node;
                    queue.Enqueue((node, Join(holder.Route, node)));
                }
    }

    public bool IsLive(int node) => holders[node] != Unreached;

    public Dictionary<ulong, long> BytesByRoute() => routes.OrderByDescending(route => route.Bytes)
        .Take(MostRoutes).DistinctBy(route => route.Key)
        .ToDictionary(route => route.Key, route => route.Bytes);

    // Counts the object in its route. One that repeats a type of its route is mostly retained by
    // the earlier one, so its bytes are not added again.
    int Join(int before, int node)
    {
        int type = graph.Types[node], route = before;
        for (int back = 1; back < LongestCycle && routes[route].Type != type; back++)
            route = routes[route].Before;
        bool repeats = routes[route].Type == type;
        if (!repeats)
            route = Extend(before, node);
        routes[route] = routes[route] with
        {
            Objects = routes[route].Objects + 1,
            Bytes = routes[route].Bytes + (repeats ? 0 : dominators.Retained(node)),
        };
        return route;
    }

    int Extend(int before, int node)
    {
        int type = graph.Types[node];
        string field = before == 0 && graph.Roots[node] is { IsField: true } root ? root.Name : "";
        if (known.TryAdd((before, type, field), routes.Count))
        {
            ulong key = (field + graph.TypeNames[type])
                .Aggregate(routes[before].Key, (hash, letter) => (hash ^ letter) * HashMultiplier);
            routes.Add(new Route(before, type, key, node, 0, 0));
        }
        return known[(before, type, field)];
    }

    // Along the route that has gained most since `earlier`, which may be empty.
    public RootPath To(int type, Dictionary<ulong, long> earlier)
    {
        var route = routes.Where(each => each.Type == type)
            .MaxBy(each => each.Bytes - earlier.GetValueOrDefault(each.Key));
        var steps = new List<Step> { new(graph.TypeNames[type], "", 1) };
        int node = route.First;
        for (; holders[node] != Graph.Root; node = holders[node])
        {
            var step = new Step(graph.TypeNames[graph.Types[holders[node]]], FieldTo(node), 1);
            if (steps.Count > 1 && steps[^1] with { Repeats = 1 } == step)
                steps[^1] = step with { Repeats = steps[^1].Repeats + 1 };
            else
                steps.Add(step);
        }
        steps.Reverse();
        var end = graph[route.First];
        return new RootPath(graph.Roots[node].Name, steps, route.Objects, end.Address,
                            end.Type.IsString ? end.AsString(TextLetters) : null);
    }

    string FieldTo(int node)
    {
        var holder = graph[holders[node]];
        if (holder.IsArray)
            return "";
        var link = holder.EnumerateReferencesWithFields()
            .FirstOrDefault(each => each.Object.Address == graph.Addresses[node]);
        return link.Object.IsNull ? ""
            : link.IsDependentHandle ? "a dependent handle" : link.Field?.Name ?? "";
    }
}
