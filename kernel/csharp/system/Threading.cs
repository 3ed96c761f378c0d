// Threads and locks. The kernel has one processor, so holding interrupts off makes a step atomic.
// A thread that blocks on an object has it on its stack, which keeps its address the same.
using System.Runtime;
using System.Runtime.CompilerServices;

namespace System.Threading;

internal readonly ref struct Atomically()
{
    private readonly nint _token = Imports.besom_aot_host_enter();

    public void Dispose() => Imports.besom_aot_host_leave(_token);
}

public delegate void ThreadStart();

public sealed unsafe class Thread(ThreadStart start)
{
    private bool _started, _finished;

    public bool IsAlive => _started && !Volatile.Read(ref _finished);

    public void Start()
    {
        if (_started)
            throw new InvalidOperationException("the thread was started already");
        // A thread that found no stack has not started, so Join does not wait for it.
        using var atomically = new Atomically();
        _started = Imports.kernel_start_thread(&Run, this);
        GC.Allocated(_started);
    }

    public void Join()
    {
        using var atomically = new Atomically();
        while (IsAlive)
            Imports.thread_block(this);
    }

    public static void Sleep(int milliseconds) => Imports.kernel_sleep(Math.Max(milliseconds, 0));

    public static void Yield() => Sleep(0);

    private static void Run(Thread thread) => thread.Run();

    // Ends with interrupts off, so that no joiner runs while this stack is still a root.
    private void Run()
    {
        start();
        Imports.besom_aot_host_enter();
        _finished = true;
        Imports.thread_wake(this);
    }
}

public static class Monitor
{
    // One record for each lock that is held. The object's header is left to its hash.
    private sealed class Held
    {
        public object Target;
        public nint Owner;
        public int Depth;
        public Held Next;
    }

    private static Held s_held;

    private static ref Held Find(object target)
    {
        ref Held link = ref s_held;
        while (link != null && link.Target != target)
            link = ref link.Next;
        return ref link;
    }

    public static void Enter(object target)
    {
        if (target == null)
            Failure.Raise("ArgumentNullException\0"u8);
        nint thread = Imports.kernel_current_thread();
        using var atomically = new Atomically();
        while (Find(target) is Held other && other.Owner != thread)
            Imports.thread_block(target);
        (Find(target) ??= new Held { Target = target, Owner = thread }).Depth++;
    }

    public static void Enter(object target, ref bool taken)
    {
        Enter(target);
        taken = true;
    }

    public static void Exit(object target)
    {
        using var atomically = new Atomically();
        ref Held link = ref Find(target);
        if (link == null || link.Owner != Imports.kernel_current_thread())
            Failure.Raise("SynchronizationLockException\0"u8);
        if (--link.Depth > 0)
            return;
        link = link.Next;
        Imports.thread_wake(target);
    }
}

public static class Volatile
{
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static T Read<T>(ref T location) => location;

    [MethodImpl(MethodImplOptions.NoInlining)]
    public static void Write<T>(ref T location, T value) => location = value;
}

public static class Interlocked
{
    public static int Increment(ref int location) => Add(ref location, 1);
    public static long Increment(ref long location) => Add(ref location, 1);
    public static int Decrement(ref int location) => Add(ref location, -1);

    public static int Add(ref int location, int amount)
    {
        using var atomically = new Atomically();
        return location += amount;
    }

    public static long Add(ref long location, long amount)
    {
        using var atomically = new Atomically();
        return location += amount;
    }

    public static int CompareExchange(ref int location, int value, int expected)
    {
        using var atomically = new Atomically();
        int previous = location;
        if (previous == expected)
            location = value;
        return previous;
    }

    public static T CompareExchange<T>(ref T location, T value, T expected) where T : class =>
        Unsafe.As<T>(Imports.RhpCheckedLockCmpXchg(ref Unsafe.As<T, object>(ref location), value,
            expected));

    public static T Exchange<T>(ref T location, T value) where T : class =>
        Unsafe.As<T>(Imports.RhpCheckedXchg(ref Unsafe.As<T, object>(ref location), value));
}
