// The C# that the kernel's library supports beyond its scenarios. test_kernel_csharp.py holds
// the output that is due.
using Besom;

interface IShape
{
    double Area(double scale);
}

struct Square(double side) : IShape
{
    public double Area(double scale) => side * side * scale;
}

class Box<T>(T value) : IDisposable
{
    public T Value { get; init; } = value;
    public Func<T> Getter() => () => Value;
    public void Dispose() => Console.WriteLine("disposed");
}

enum Level { Low, High }

static class Program
{
    static readonly int[] Primes = { 2, 3, 5, 7, 11 };

    static IEnumerable<int> Evens(int count)
    {
        for (int i = 0; i < count; i++)
            yield return 2 * i;
    }

    static T Second<T>(T first, T second) => second;

    static Func<T, T, T> Chooser<T>() => Second<T>;

    static string Kind(object value) => value switch
    {
        int n when n < 0 => "negative",
        string text => text switch { "a" => "first", "b" => "second", _ => "text" },
        null => "null",
        _ => "other",
    };

    static int Main(string[] arguments)
    {
        int sum = arguments.Length;
        foreach (int n in Evens(5))
            sum += n;
        int[] local = { 10, 20, 30, 40 };
        Span<long> scratch = stackalloc long[2000];
        scratch.Fill(Primes[4]);
        Console.WriteLine($"{sum} {local[3]} {scratch[1999]} {{braces}} {long.MinValue} {1.0 / 8}");

        IShape shape = new Square(1.5);
        int? missing = null, present = 4;
        Console.WriteLine(shape.Area(2) + " " + (missing ?? present.Value) + " " + (int)Level.High);
        (string name, double rest) pair = ("rest", (sum + 0.5) % 3);
        Console.WriteLine(pair);
        Console.WriteLine(Kind(-1) + " " + Kind("b") + " " + Kind(null) + " " + Kind(shape));
        using (var box = new Box<string>("boxed"))
            Console.WriteLine(box.Getter()() + " " + Chooser<string>()("x", "y"));

        Console.Write("ok 1 - main\nBail out! ");
        Console.WriteLine("naïve € 😀");
        Console.WriteLine(Kernel.Try(() => sum = checked(sum * int.MaxValue)));
        Kernel.Check(sum == 0);
        new Thread(() =>
        {
            Thread.Sleep(20);
            Console.WriteLine("after Main");
        }).Start();
        return 3;
    }
}
