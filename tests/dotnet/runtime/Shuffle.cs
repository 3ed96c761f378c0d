// Threads keep moving the only reference to each old object while background cycles mark.
using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Linq;
using System.Runtime;
using System.Runtime.InteropServices;
using System.Threading;
using static Heap;

static class Shuffle
{
    const int Players = 3, Shelves = 40, ShelfLength = 100, Extras = 64;

    /// <summary>A list cannot be marked quickly, so it gives the threads time within a cycle.</summary>
    const int BallastLength = 100_000;

    /// <summary>Per token: a weak handle that must hold, and a dependent that must live.</summary>
    static readonly List<(GCHandle Weak, DependentHandle Dependent)> watches = [];

    static Node NewToken()
    {
        Node token = MakeToken(watches.Count);
        watches.Add((GCHandle.Alloc(token, GCHandleType.Weak), new(token, new Node(~token.Id))));
        return token;
    }

    static Node MakeToken(long id) => new(id) { Next = new Node(-id) };

    static void Inspect(Node token)
    {
        Node.Expect(token.Id, token);
        Node.Expect(-token.Id, token.Next);
        var (weak, dependent) = watches[(int)token.Id];
        Check.That(weak.Target == token);
        Node.Expect(~token.Id, dependent.Dependent);
    }

    /// <summary>Makes the token anew; the old one and its dependent become old garbage.</summary>
    static Node Renew(long id)
    {
        Node token = MakeToken(id);
        ref var watch = ref CollectionsMarshal.AsSpan(watches)[(int)id];
        watch.Weak.Target = token;
        watch.Dependent.Dispose();
        watch.Dependent = new(token, new Node(~id));
        return token;
    }

    static T[] Fill<T>(int count, Func<T> make) => [.. Enumerable.Range(0, count).Select(_ => make())];

    /// <summary>One thread's places. Each holds one token, and every move is a swap.</summary>
    sealed class Player(int seed, Node[] market)
    {
        readonly Random random = new(seed);
        readonly Node[][] shelves = Fill(Shelves, () => Fill(ShelfLength, NewToken));
        readonly Node[] holders = Fill(Extras, () => new Node(0) { Next = NewToken() });
        readonly Pair[] pairs = Fill(Extras, () => new Pair { First = NewToken(), Second = NewToken() });
        readonly GCHandle[] strong = Fill(Extras, () => GCHandle.Alloc(NewToken()));
        readonly DependentHandle[] dependents = Fill(Extras, () => new DependentHandle(market, NewToken()));
        readonly Node[] scratch = GC.AllocateArray<Node>(ShelfLength, pinned: true);

        /// <summary>Tokens that only their weak handles know: they may die, or be taken back.</summary>
        readonly long[] abandoned = Fill(Extras, () => NewToken().Id);

        Node hand = NewToken();

        public IEnumerable<Node> Tokens =>
        [
            hand, .. shelves.SelectMany(shelf => shelf), .. holders.Select(holder => holder.Next),
            .. pairs.SelectMany(pair => new[] { pair.First, pair.Second }),
            .. strong.Select(handle => (Node)handle.Target),
            .. dependents.Select(handle => (Node)handle.Dependent), .. abandoned.Select(TakeBack),
        ];

        static Node TakeBack(long id) => (Node)watches[(int)id].Weak.Target ?? Renew(id);

        ref T Any<T>(T[] places) => ref places[random.Next(places.Length)];

        static Node Swap(ref Node place, Node token)
        {
            (token, place) = (place, token);
            return token;
        }

        void SwapRanges(Node[] left, Node[] right)
        {
            int length = random.Next(1, ShelfLength);
            Array.Copy(left, scratch, length);
            if (left == right)
                Array.Copy(left, length, left, 0, ShelfLength - length);
            else
                Array.Copy(right, ShelfLength - length, left, 0, length);
            Array.Copy(scratch, 0, right, ShelfLength - length, length);
            Array.Clear(scratch);
        }

        Node Move(Node token)
        {
            int at = random.Next(Extras), other = random.Next(Extras);
            object taken;
            switch (random.Next(16))
            {
                case 0:
                    SwapRanges(Any(shelves), Any(shelves));
                    return token;
                case 1:
                    return Interlocked.Exchange(ref market[random.Next(Extras) * (Large / Extras)], token);
                case 2:
                    (taken, strong[at].Target) = (strong[at].Target, token);
                    return (Node)taken;
                case 3:
                    (taken, dependents[at].Dependent) = (dependents[at].Dependent, token);
                    return (Node)taken;
                case 4: // A young holder is now the only way to an old token.
                    return Swap(ref holders[at], new Node(0) { Next = token }).Next;
                case 5:
                    return Swap(ref holders[at].Next, token);
                case 6:
                    (pairs[at], pairs[other]) = (pairs[other], pairs[at]);
                    return Swap(ref pairs[at].Second, token);
                case 7 when other == 0:
                    (taken, abandoned[at]) = (TakeBack(abandoned[at]), token.Id);
                    return (Node)taken;
                case 8 when other == 0:
                    return Renew(token.Id);
                default:
                    return Swap(ref Any(Any(shelves)), token);
            }
        }

        public void Play(int moves)
        {
            Node token = Swap(ref hand, null);
            for (int i = 0; i < moves; i++)
                Inspect(token = Move(token));
            hand = token;
        }
    }

    [Scenario(Alone = true)]
    static void no_token_is_lost()
    {
        var market = new Node[Large];
        for (int i = 0; i < Extras; i++)
            market[i * (Large / Extras)] = NewToken();
        Player[] players = [.. Enumerable.Range(0, Players).Select(seed => new Player(seed, market))];
        Node ballast = Node.Chain(BallastLength);
        Age();

        long cycles = Scenario.Parameter("CYCLES", 1), seconds = Scenario.Parameter("SECONDS", 0);
        bool done = false;
        Action join = Threads.Start(() => Threads.Together(Players, index =>
        {
            while (!Volatile.Read(ref done))
            {
                players[index].Play(moves: 1000);
                Churn(16 * KB);
            }
        }));
        for (var clock = Stopwatch.StartNew(); cycles-- > 0 || clock.Elapsed.TotalSeconds < seconds;)
        {
            BackgroundCycle(meanwhile: () => GC.Collect((int)(cycles & 1)));
            Scenario.Report("resident", Resident());
        }
        Volatile.Write(ref done, true);
        join();

        Node[] tokens = [.. players.SelectMany(player => player.Tokens), .. market.OfType<Node>()];
        Array.ForEach(tokens, Inspect);
        Check.That(tokens.Select(token => (int)token.Id).Order().SequenceEqual(Enumerable.Range(0, watches.Count)));
        Node.ExpectChain(BallastLength, ballast);
    }
}
