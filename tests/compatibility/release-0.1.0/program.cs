// A program written for Besom 0.1.0's kernel, which uses all of its C# library. Do not edit it.
using System.Collections;
using System.Runtime;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Besom;

[AttributeUsage(AttributeTargets.Class, AllowMultiple = false, Inherited = true)]
sealed class NoteAttribute : Attribute { }

[Flags]
enum Bits { None = 0, One = 1, Two = 2 }

[StructLayout(LayoutKind.Explicit, Pack = 4, Size = 8)]
struct Union
{
    [FieldOffset(0)] public float Number;
    [FieldOffset(0)] public uint Bits;
}

[Note]
sealed class Mortal
{
    public static int Finalized;
    public int Value { get; init; }
    [IndexerName("Times")] public int this[int factor] => Value * factor;
    ~Mortal() => Interlocked.Increment(ref Finalized);
}

[EagerStaticClassConstruction]
static class Early
{
    public static readonly long Start = Environment.TickCount64;
}

static unsafe class Program
{
    static volatile int s_flag;

    static void Show(params object[] values)
    {
        foreach (object value in values)
        {
            Console.Write(value);
            Console.Write(" ");
        }
        Console.WriteLine(";");
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    static string Where(int value, [CallerArgumentExpression("value")] string text = "",
        [CallerMemberName] string member = "", [CallerLineNumber] int line = 0) =>
        text + member + (line > 0);

    static void Numbers()
    {
        Show(sbyte.MinValue, sbyte.MaxValue, byte.MinValue, byte.MaxValue, short.MinValue,
            short.MaxValue, ushort.MinValue, ushort.MaxValue, int.MinValue, int.MaxValue);
        Show(uint.MinValue, uint.MaxValue, long.MinValue, long.MaxValue, ulong.MinValue,
            ulong.MaxValue);
        Show(true, 'c', 1.5f, 0.25, IntPtr.Zero, (nuint)7, Bits.One | Bits.Two, 5.GetHashCode(),
            new Union { Number = 1 }.Bits);
        Show(Math.Min(1, 2), Math.Min(1L, 2L), Math.Max(1, 2), Math.Max(1L, 2L), Math.Abs(-3),
            Math.Abs(-4L));
        int? none = null, some = 4;
        (int count, string name) pair = (1, "one");
        Show(none.HasValue, none.GetValueOrDefault(), some.Value, (int)some, some.ToString(), pair,
            pair.Item1, pair.Equals((1, "one")), pair.GetHashCode() == (1, "one").GetHashCode());
        object thing = new object();
        Show(thing, thing.Equals(thing), Equals(thing, null), ReferenceEquals(thing, thing),
            thing.GetHashCode() == RuntimeHelpers.GetHashCode(thing), Where(1 + 1));
    }

    static void Text()
    {
        string text = string.Concat("be", "som");
        Show(text.Length, text[1], text.Substring(2), text.Substring(1, 2), text.IndexOf('s'),
            text.IndexOf('b', 1), text.AsSpan().Length, string.Empty.Length, text == "besom",
            text != "besom", text.Equals("x"), string.Equals(text, "besom"), "ab".GetHashCode());
        Show(string.Concat("a", "b", "c"), string.Concat("a", "b", "c", "d"),
            string.Concat("a", "b", "c", "d", "e"), string.Format("{1}{0}{{}}", 1, 2), $"{text}!");
        fixed (char* first = text)
            Console.Write("{0}{1}", first[0], RuntimeHelpers.OffsetToStringData);
        Console.WriteLine();
        Console.WriteLine(42);
        Console.WriteLine("{0}\nlines", 2);
    }

    static void Data()
    {
        int[] numbers = { 1, 2, 3, 4 }, copy = new int[4];
        Array.Copy(numbers, copy, 2);
        Array.Copy(numbers, 0, copy, 2, 2);
        Span<int> span = numbers;
        span.Slice(3).Fill(9);
        new Span<int>(copy, 0, 2).CopyTo(numbers.AsSpan(1, 2));
        ReadOnlySpan<int> view = numbers.AsSpan().Slice(0, 4);
        view.Slice(3).CopyTo(new Span<int>(copy));
        int sum = 0;
        foreach (int each in view)
            sum += each;
        foreach (int each in span)
            sum += each;
        fixed (int* first = span, same = view)
            Show(sum, copy[0], copy[3], Array.Empty<int>().Length, new Span<int>(first, 2)[1],
                new ReadOnlySpan<int>(same, 3).Length, new ReadOnlySpan<int>(numbers)[3],
                new ReadOnlySpan<int>(numbers, 1, 3).Slice(1, 1)[0], Unsafe.AsRef<int>(first),
                Unsafe.AsPointer(ref numbers[0]) == first);
        Show(Unsafe.Add(ref numbers[0], 3), Unsafe.AddByteOffset(ref numbers[0], 8),
            Unsafe.As<int, uint>(ref sum), Unsafe.As<string>((object)"as"), Unsafe.SizeOf<Union>(),
            RuntimeHelpers.IsReferenceOrContainsReferences<string>(), RuntimeFeature.ByRefFields);

        var list = new List<string>(1) { "a", "b", "c" };
        list.RemoveAt(0);
        list[1] = "z";
        IEnumerator plain = ((IEnumerable)list).GetEnumerator();
        using IEnumerator<string> typed = ((IEnumerable<string>)list).GetEnumerator();
        Show(list.Count, list.ToArray()[1], plain.MoveNext(), plain.Current, typed.MoveNext(),
            typed.Current);
        list.Clear();

        Action<int> add = value => sum += value;
        Action<int, int> addBoth = (first, second) => add(first + second);
        Func<int> read = () => sum;
        Func<int, int> twice = value => 2 * value;
        Func<int, int, int> less = (first, second) => first - second;
        addBoth(1, 2);
        Show(list.Count, less(twice(read()), 1));
    }

    static void Collector()
    {
        var kept = new Mortal { Value = 3 };
        WeakReference weak = null, tracking = null;
        var typed = new WeakReference<Mortal>(null, trackResurrection: false);
        GCHandle strong = default, pinned = GCHandle.Alloc(kept, GCHandleType.Pinned);
        DependentHandle dependent = default;
        Kernel.Try(() =>
        {
            weak = new WeakReference(new Mortal());
            tracking = new WeakReference(null, true) { Target = kept };
            strong = GCHandle.Alloc(new Mortal { Value = 4 });
            dependent = new DependentHandle(kept, null) { Dependent = new Mortal { Value = 5 } };
            Mortal quiet = new(), again = new();
            GC.SuppressFinalize(quiet);
            GC.SuppressFinalize(again);
            GC.ReRegisterForFinalize(again);
        });
        typed.SetTarget(kept);
        Kernel.ForgetStack();
        GC.Collect(0);
        GC.Collect();
        GC.WaitForPendingFinalizers();
        Show(weak.IsAlive, tracking.Target == kept, typed.TryGetTarget(out Mortal found), found[2],
            ((Mortal)strong.Target).Value, dependent.Target == kept,
            ((Mortal)dependent.Dependent).Value, Mortal.Finalized);
        strong.Target = null;
        strong.Free();
        pinned.Free();
        dependent.Dispose();
        GCHandle.Alloc(kept, GCHandleType.Weak).Free();
        GCHandle.Alloc(kept, GCHandleType.WeakTrackResurrection).Free();
        Show(strong.IsAllocated, GC.MaxGeneration, GC.CollectionCount(2) > 0,
            GC.GetGeneration(GC.AllocateArray<byte>(8, pinned: true)),
            GC.GetAllocatedBytesForCurrentThread() > 0, GC.GetTotalMemory(true) > 0,
            GC.GetTotalAllocatedBytes() <= GC.GetTotalAllocatedBytes(precise: true),
            Kernel.AllocateInMallocHeap<string>(5).Length);
        GC.KeepAlive(kept);
    }

    static void Threads()
    {
        object gate = new object();
        int count = 0;
        long total = 0;
        var thread = new Thread(new ThreadStart(() =>
        {
            lock (gate)
                Volatile.Write(ref count, 10);
            s_flag = 1;
        }));
        Monitor.Enter(gate);
        thread.Start();
        Thread.Yield();
        Thread.Sleep(1);
        bool waiting = thread.IsAlive;
        Monitor.Exit(gate);
        thread.Join();
        string word = "old";
        Show(waiting, thread.IsAlive, s_flag, Volatile.Read(ref count),
            Interlocked.Decrement(ref count), Interlocked.Add(ref count, 2),
            Interlocked.CompareExchange(ref count, 1, 11), Interlocked.Increment(ref total),
            Interlocked.Add(ref total, 4), Interlocked.CompareExchange(ref word, "new", "old"),
            Interlocked.Exchange(ref word, "last"), word);
    }

    static int Main()
    {
        Numbers();
        Text();
        Data();
        Collector();
        Threads();
        Show(Kernel.Try(() => throw new Exception()), Kernel.Try(() => throw new FormatException()),
            Kernel.Try(() => throw new ArgumentException("why")),
            Kernel.Try(() => throw new InvalidOperationException()),
            Kernel.Try(() => throw new NotSupportedException()), new Exception("text").Message);
        Kernel.Check(Kernel.Random(10) < 10 && Kernel.Preemptions >= 0);
        Kernel.Check(Environment.TickCount64 >= Early.Start);
        Kernel.Figure("answer", 42);
        return 0;
    }
}
