// Programs that damage a reference and then collect. Under the verifier, none of them returns.
using System;
using System.Runtime.CompilerServices;
using static Heap;

static class Damage
{
    static Node victim;

    /// <summary>Makes a field point into the middle of an object.</summary>
    static void Harm()
    {
        victim = Node.Chain(2);
        Unsafe.As<Node, nint>(ref victim.Next) += 2 * IntPtr.Size;
    }

    static void HarmAndCollect()
    {
        Harm();
        GC.Collect();
    }

    [Scenario]
    static void on_the_main_thread() => HarmAndCollect();

    [Scenario]
    static void in_an_allocation_beside_a_busy_thread()
    {
        Threads.Start(() => Churn(GB));
        Threads.Apart(() =>
        {
            Harm();
            Churn(GB);
        });
    }

    /// <summary>The ballast keeps the cycle running while the harm is done.</summary>
    [Scenario]
    static void on_the_background_thread()
    {
        Node ballast = Node.Chain(300_000);
        Age();
        BackgroundCycle(meanwhile: Harm);
        GC.Collect();
        GC.KeepAlive(ballast);
    }

    [Scenario]
    static void on_the_finalizer_thread()
    {
        Doomed(() => new Mortal(0, _ => HarmAndCollect()));
        CollectAndFinalize();
    }
}
