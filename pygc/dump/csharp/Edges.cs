// A graph, as a list of nodes for each node. It is entered at node 0.
using System;

record Edges(int[] Starts, int[] Targets)
{
    public const int Root = 0;

    public int Nodes => Starts.Length - 1;

    public ReadOnlySpan<int> this[int node] => Targets.AsSpan(Starts[node]..Starts[node + 1]);

    public Edges Reversed()
    {
        var starts = new int[Starts.Length];
        foreach (int target in Targets)
            starts[target]++;
        for (int node = 1; node < starts.Length; node++)
            starts[node] += starts[node - 1];
        var sources = new int[Targets.Length];
        for (int node = 0; node < Nodes; node++)
            foreach (int target in this[node])
                sources[--starts[target]] = node;
        return new Edges(starts, sources);
    }
}
