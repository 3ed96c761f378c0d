// Runs a scenario's body on several threads at once, amid garbage and collections.
global using Besom;
global using System.Runtime;
global using System.Runtime.CompilerServices;
global using static Besom.Kernel;
global using static Harness;

static class Harness
{
    const int Threads = 3, LeastPreemptions = 3, LeastCollections = 3;

    // Each thread repeats the body until the timer has preempted it, and the heap has been
    // collected, several times: once at least after its first round, which leaves garbage.
    public static void OnThreads(Action body)
    {
        int collections = GC.CollectionCount(0) + LeastCollections, rounds = 0, preempted = 0;
        var threads = new Thread[Threads];
        for (int i = 0; i < Threads; i++)
        {
            threads[i] = new Thread(() =>
            {
                int wanted = 0, done = 0;
                do
                {
                    body();
                    if (wanted == 0)
                        wanted = GC.CollectionCount(0) + 1;
                    Interlocked.Increment(ref rounds);
                } while (++done < 2 || Preemptions < LeastPreemptions ||
                         GC.CollectionCount(0) < collections || GC.CollectionCount(0) < wanted);
                Interlocked.Increment(ref preempted);
            });
            threads[i].Start();
        }
        foreach (Thread thread in threads)
            thread.Join();
        Figure("rounds", rounds);
        Figure("preempted_threads", preempted);
    }

    // On a thread of its own, which takes every address that it saw with it.
    public static void Apart(Action action) => Check(Try(action) == null);

    // Garbage full of ones overwrites whatever was wrongly freed.
    public static void Churn(int kilobytes = 64)
    {
        const int WordsPerKilobyte = 125;
        for (int i = 0; i < kilobytes; i++)
            new long[WordsPerKilobyte].AsSpan().Fill(-1);
    }

    public static void CollectAndChurn()
    {
        GC.Collect(Random(GC.MaxGeneration + 1));
        Churn();
    }
}

sealed class Item(int id)
{
    public readonly int Id = id;
    public Item Next;
}
