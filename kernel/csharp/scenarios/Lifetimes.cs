// Scenarios for what keeps an object alive, and for what happens when nothing does.
using System.Runtime.InteropServices;

// ILC runs this constructor while it compiles: the statics come with their data, and the array
// and the item without references are frozen.
static class Preinitialised
{
    public static readonly int[] Squares = MakeSquares();
    public static string Name = "preinitialised";
    public static Item Later;

    static int[] MakeSquares()
    {
        int[] squares = new int[4];
        for (int i = 0; i < squares.Length; i++)
            squares[i] = i * i;
        return squares;
    }
}

// This one runs on first use, and lets the other threads arrive meanwhile.
static class Constructed
{
    public static int Runs;
    public static readonly Item Item;

    static Constructed()
    {
        Runs++;
        Thread.Sleep(2);
        Item = new Item(Runs) { Next = new Item(2) };
    }
}

// This one runs at start-up, before any collection.
[EagerStaticClassConstruction]
static class Eager
{
    public static readonly Item CollectionsBefore = new(GC.CollectionCount(0));
}

static class PerType<T>
{
    public static T Value;
}

class Mortal(Item child)
{
    public static int Finalized;
    public static Mortal Resurrected;
    public Item Child => child;

    ~Mortal()
    {
        Check(child.Id == child.Next.Id);
        if (Finalized++ == 0)
            Resurrected = this;
    }
}

static class Lifetimes
{
    const int Frozen = int.MaxValue;

    [RuntimeExport("cs_statics")]
    static void Statics()
    {
        GC.Collect();
        Apart(() =>
        {
            Preinitialised.Later = new Item(5);
            PerType<Item>.Value = new Item(6);
            PerType<Outer>.Value = Outer.Numbered(7);
        });
        OnThreads(() =>
        {
            Check(Constructed.Item.Id == 1 && Constructed.Item.Next.Id == 2);
            CollectAndChurn();
            Check(Preinitialised.Later.Id == 5 && PerType<Item>.Value.Id == 6);
            Check(PerType<Outer>.Value.IsNumbered(7) && PerType<string>.Value == null);
            Check(Preinitialised.Name == "preinitialised" && Preinitialised.Squares[3] == 9);
            Preinitialised.Later = new Item(5);
        });
        Figure("collections_before_eager_constructor", Eager.CollectionsBefore.Id);
        Figure("constructor_runs", Constructed.Runs);
    }

    [RuntimeExport("cs_literals")]
    static void Literals() => OnThreads(() =>
    {
        object[] holder = ["a literal", Preinitialised.Squares];
        var weak = new WeakReference("another literal");
        int hash = RuntimeHelpers.GetHashCode(holder[0]);
        CollectAndChurn();
        Check(ReferenceEquals(holder[0], "a literal") &&
            RuntimeHelpers.GetHashCode("a literal") == hash);
        Check(GC.GetGeneration(holder[0]) == Frozen && GC.GetGeneration(holder[1]) == Frozen);
        Check((string)weak.Target == "another literal");
    });

    const int SpanStart = 700, SpanLength = 10;

    // The array is made on another thread: this one only ever sees an address in its middle.
    static unsafe Span<long> MiddleOfNewArray(WeakReference weak)
    {
        long* middle = null;
        nint resultAddress = (nint)(&middle);
        Apart(() =>
        {
            long[] array = new long[2 * SpanStart];
            for (int i = 0; i < array.Length; i++)
                array[i] = i;
            weak.Target = array;
            *(void**)resultAddress = Unsafe.AsPointer(ref array[SpanStart]);
        });
        return new Span<long>(middle, SpanLength);
    }

    static bool IsAlive(WeakReference weak)
    {
        bool alive = false;
        Apart(() => alive = weak.IsAlive);
        return alive;
    }

    [RuntimeExport("cs_span_root")]
    static void SpanRoot()
    {
        var all = new List<WeakReference>();
        OnThreads(() =>
        {
            var weak = new WeakReference(null);
            Span<long> span = MiddleOfNewArray(weak);
            ForgetStack();
            GC.Collect();
            CollectAndChurn();
            Check(IsAlive(weak));
            for (int i = 0; i < SpanLength; i++)
                Check(span[i] == SpanStart + i);
            lock (all)
                all.Add(weak);
        });
        Figure("alive_without_span", CountAlive(all));
    }

    static int CountAlive(List<WeakReference> all)
    {
        ForgetStack();
        GC.Collect();
        int alive = 0;
        foreach (WeakReference weak in all)
            alive += IsAlive(weak) ? 1 : 0;
        Check(alive == 0 && all.Count > 0);
        return alive;
    }

    [RuntimeExport("cs_weak_handles")]
    static void WeakHandles()
    {
        var dropped = new List<WeakReference>();
        OnThreads(() =>
        {
            var kept = new Item(1);
            var weak = new WeakReference<Item>(kept);
            GCHandle strong = GCHandle.Alloc(new Item(2));
            using var dependent = new DependentHandle(kept, new Item(3));
            CollectAndChurn();
            Check(weak.TryGetTarget(out Item found) && found == kept);
            Check(((Item)strong.Target).Id == 2 && ((Item)dependent.Dependent).Id == 3);
            lock (dropped)
            {
                dropped.Add(new WeakReference(kept));
                dropped.Add(new WeakReference(strong.Target));
                dropped.Add(new WeakReference(dependent.Dependent, trackResurrection: true));
            }
            strong.Free();
        });
        Figure("alive_once_dropped", CountAlive(dropped));
    }

    static void CollectAndFinalize()
    {
        ForgetStack();
        GC.Collect();
        GC.WaitForPendingFinalizers();
    }

    [RuntimeExport("cs_finalizers")]
    static void Finalizers()
    {
        const int PerRound = 50;
        int made = 0;
        OnThreads(() =>
        {
            for (int n = 0; n < PerRound; n++)
            {
                _ = new Mortal(new Item(n) { Next = new Item(n) });
                GC.SuppressFinalize(new Mortal(null));
            }
            Interlocked.Add(ref made, PerRound);
            CollectAndChurn();
        });
        CollectAndFinalize();
        Check(Mortal.Finalized == made);
        Apart(() =>
        {
            Check(Mortal.Resurrected.Child.Id == Mortal.Resurrected.Child.Next.Id);
            GC.ReRegisterForFinalize(Mortal.Resurrected);
            Mortal.Resurrected = null;
        });
        CollectAndFinalize();
        Figure("registrations", made + 1);
        Figure("finalized", Mortal.Finalized);
        Check(Mortal.Finalized == made + 1);
    }
}
