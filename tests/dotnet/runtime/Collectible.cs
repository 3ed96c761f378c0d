// Code and types that the collector may unload: dynamic methods and collectible assemblies.
using System;
using System.Linq;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Runtime.Loader;
using static Heap;

/// <summary>Loaded a second time, with its whole assembly, into a context that can be unloaded.</summary>
public static class Guest
{
    static readonly object[] chains = [Node.Chain(100)];
    static Pair pair = Pair.Of(3);
    static long calls;

    [ThreadStatic]
    static Node perThread;

    /// <summary>No reference field: only the hidden reference ties it to its assembly.</summary>
    struct Plain
    {
        public long Value;

        public override readonly string ToString() => $"plain {Value}";
    }

    sealed class Finalizable(Action finalize)
    {
        ~Finalizable() => finalize();
    }

    public static object Boxed() => new Plain { Value = 1 };

    public static object LargeArray() => new Plain[Large];

    public static object PinnedArray() => GC.AllocateArray<Plain>(10, pinned: true);

    public static object WithFinalizer(Action finalize) => new Finalizable(finalize);

    public static object UseStatics()
    {
        pair.Expect(3);
        pair = Pair.Of(3);
        perThread ??= Node.Chain(10);
        Shake();
        Node.ExpectChain(100, (Node)chains[0]);
        Node.ExpectChain(10, perThread);
        return ++calls;
    }
}

static class Collectible
{
    /// <summary>Unloading takes a few rounds of collection and finalization.</summary>
    const int UnloadRounds = 10;

    static Type LoadGuest()
    {
        var context = new AssemblyLoadContext(null, isCollectible: true);
        Type guest = context.LoadFromAssemblyPath(typeof(Guest).Assembly.Location).GetType(nameof(Guest));
        context.Unload();
        return guest;
    }

    static object Call(Type guest, string name, params object[] arguments) =>
        guest.GetMethod(name).Invoke(null, arguments);

    static bool Unloads(WeakReference watch)
    {
        for (int i = 0; i < UnloadRounds && watch.IsAlive; i++)
            CollectAndFinalize();
        return !watch.IsAlive;
    }

    [Scenario]
    static void statics_of_a_collectible_assembly_follow_moves_and_then_it_unloads()
    {
        WeakReference watch = Doomed(
            () =>
            {
                Churn(64 * KB);
                Type guest = LoadGuest();
                for (long call = 1; call <= 3; call++)
                    Check.Equal(call, Call(guest, nameof(Guest.UseStatics)));
                return guest;
            },
            trackResurrection: true);
        Check.That(Unloads(watch));
    }

    static void ExpectInstanceKeepsAssembly(string factory)
    {
        var holder = new Node(0);
        Age();
        WeakReference watch = Doomed(() => (holder.Payload = Call(LoadGuest(), factory)).GetType().Assembly);
        foreach (int generation in new[] { 0, 0, 1, 1 })
        {
            GC.Collect(generation);
            GC.WaitForPendingFinalizers();
        }
        BackgroundCycle();
        Shake();
        Check.That(!Unloads(watch));
        Threads.Apart(() =>
        {
            object instance = holder.Payload is Array array ? array.GetValue(0) : holder.Payload;
            Check.That(instance.ToString().StartsWith("plain") && instance.GetType().IsCollectible);
        });
        holder.Payload = null;
        Check.That(Unloads(watch));
    }

    [Scenario]
    static void an_old_instance_alone_keeps_its_assembly() =>
        ExpectInstanceKeepsAssembly(nameof(Guest.Boxed));

    [Scenario]
    static void a_large_instance_alone_keeps_its_assembly() =>
        ExpectInstanceKeepsAssembly(nameof(Guest.LargeArray));

    [Scenario]
    static void a_pinned_instance_alone_keeps_its_assembly() =>
        ExpectInstanceKeepsAssembly(nameof(Guest.PinnedArray));

    [Scenario]
    static void a_finalizer_in_a_collectible_assembly_runs_before_it_unloads()
    {
        int runs = 0;
        WeakReference watch = Doomed(
            () => Call(LoadGuest(), nameof(Guest.WithFinalizer), new Action(() => runs++)).GetType(),
            trackResurrection: true);
        Check.That(Unloads(watch));
        Check.Equal(1, runs);
    }

    [Scenario]
    static void dead_instances_of_unloaded_types_do_not_upset_later_collections()
    {
        var neighbours = new Node[8][];
        for (int round = 0; round < neighbours.Length; round++)
        {
            WeakReference watch = Doomed(() =>
            {
                Type guest = LoadGuest();
                neighbours[round] = Enumerable.Range(0, 200)
                    .Select(i => new Node(i) { Payload = Call(guest, nameof(Guest.Boxed)) }).ToArray();
                Age();
                Array.ForEach(neighbours[round], node => node.Payload = null);
                return guest;
            });
            Check.That(Unloads(watch));
            // Dirty cards lead the next collection past the dead, whose types are unmapped by now.
            Array.ForEach(neighbours[round], node => node.Next = new Node(-node.Id));
            GC.Collect(0);
        }
        Shake();
        foreach (Node node in neighbours.SelectMany(nodes => nodes))
            Node.Expect(-node.Id, node.Next);
    }

    [Scenario]
    static void an_emitted_assembly_is_collected_with_its_last_instance()
    {
        var holder = new Node(0);
        WeakReference watch = Doomed(() =>
        {
            Type type = AssemblyBuilder
                .DefineDynamicAssembly(new AssemblyName("emitted"), AssemblyBuilderAccess.RunAndCollect)
                .DefineDynamicModule("emitted").DefineType("Emitted").CreateType();
            holder.Payload = RuntimeHelpers.GetUninitializedObject(type);
            return type;
        });
        Shake();
        Check.That(!Unloads(watch));
        holder.Payload = null;
        Check.That(Unloads(watch));
    }

    /// <summary>Emits (action, node) => { action(); return node; }.</summary>
    static DynamicMethod EmitPassThrough()
    {
        var method = new DynamicMethod("PassThrough", typeof(object), [typeof(Action), typeof(object)]);
        ILGenerator code = method.GetILGenerator();
        code.Emit(OpCodes.Ldarg_0);
        code.Emit(OpCodes.Callvirt, typeof(Action).GetMethod(nameof(Action.Invoke)));
        code.Emit(OpCodes.Ldarg_1);
        code.Emit(OpCodes.Ret);
        return method;
    }

    static object PassThrough(DynamicMethod method, Action action, object value) =>
        method.CreateDelegate<Func<Action, object, object>>()(action, value);

    [Scenario]
    static void a_running_dynamic_method_survives_and_a_finished_one_is_collected()
    {
        WeakReference watch = null;
        Threads.Apart(() =>
        {
            DynamicMethod method = EmitPassThrough();
            watch = new WeakReference(method, trackResurrection: true);
            Node.Expect(1, PassThrough(method, () =>
            {
                Shake();
                Check.That(!Unloads(watch));
            }, new Node(1)));
        });
        Check.That(Unloads(watch));
    }

    [Scenario]
    static void threads_emit_and_drop_dynamic_methods_amid_collections() =>
        Threads.AmidCollections(count: 2, collections: 20, thread =>
            Node.Expect(thread, PassThrough(EmitPassThrough(), () => Churn(32 * KB), new Node(thread))));
}
