// Which objects would die with which: the semi-NCA algorithm, with no recursion. Inside, a node is
// known by its place in a depth-first order, so a dominator always has the lower number.
using System;
using System.Collections.Generic;

class Dominators
{
    const int Unreached = -1;

    readonly int[] nodes, places, parents, dominators;
    readonly long[] retained;
    readonly int count;

    public Dominators(Edges references, IReadOnlyList<long> sizes)
    {
        nodes = new int[references.Nodes];
        places = new int[references.Nodes];
        parents = new int[references.Nodes];
        count = Number(references);
        dominators = parents[..count];
        int[] semidominators = Semidominators(references.Reversed());
        for (int place = 1; place < count; place++)
            while (dominators[place] > semidominators[place])
                dominators[place] = dominators[dominators[place]];
        retained = new long[count];
        for (int place = count - 1; place > 0; place--)
            retained[dominators[place]] += retained[place] += sizes[nodes[place]];
    }

    public long Retained(int node) => places[node] == Unreached ? 0 : retained[places[node]];

    int Number(Edges references)
    {
        Array.Fill(places, Unreached);
        int[] next = references.Starts[..];
        int reached = 1;
        places[Edges.Root] = 0;
        for (int place = 0; place != 0 || next[Edges.Root] < references.Starts[Edges.Root + 1];)
        {
            int node = nodes[place];
            if (next[node] == references.Starts[node + 1])
                place = parents[place];
            else if (references.Targets[next[node]++] is var target && places[target] == Unreached)
            {
                (nodes[reached], places[target], parents[reached]) = (target, reached, place);
                place = reached++;
            }
        }
        return reached;
    }

    // Uses `parents` up: it becomes a forest whose paths are compressed.
    int[] Semidominators(Edges holders)
    {
        var semidominators = new int[count];
        var least = new int[count];  // the lowest semidominator on the compressed path
        var path = new Stack<int>();
        for (int place = count - 1; place > 0; place--)
        {
            int best = parents[place];
            foreach (int holder in holders[nodes[place]])
            {
                int from = places[holder];
                if (from > place)
                    Compress(from, place, least, path);
                if (from != Unreached)
                    best = Math.Min(best, from > place ? least[from] : from);
            }
            semidominators[place] = least[place] = best;
        }
        return semidominators;
    }

    void Compress(int from, int limit, int[] least, Stack<int> path)
    {
        for (; parents[from] > limit; from = parents[from])
            path.Push(from);
        while (path.TryPop(out int place))
        {
            least[place] = Math.Min(least[place], least[parents[place]]);
            parents[place] = parents[parents[place]];
        }
    }

    // For each type, the bytes that its objects dominate. An object under another of its type is
    // not counted again, so a linked list counts once.
    public long[] RetainedByType(IReadOnlyList<int> types, int typeCount)
    {
        int[] firstChild = new int[count], sibling = new int[count];  // 0 for none
        for (int place = count - 1; place > 0; place--)
        {
            sibling[place] = firstChild[dominators[place]];
            firstChild[dominators[place]] = place;
        }
        var totals = new long[typeCount];
        var above = new int[typeCount];  // objects of each type on the way down to here
        for (int place = firstChild[0]; place != 0;)
        {
            if (above[types[nodes[place]]]++ == 0)
                totals[types[nodes[place]]] += retained[place];
            int next = firstChild[place];
            for (; next == 0 && place != 0; place = dominators[place])
            {
                above[types[nodes[place]]]--;
                next = sibling[place];
            }
            place = next;
        }
        return totals;
    }
}
