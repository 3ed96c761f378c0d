// ComWrappers' reference tracking: paths that lead through the native objects of tracker.c.
using System;
using System.Collections;
using System.Linq;
using System.Runtime.InteropServices;
using static Heap;

static unsafe class Tracking
{
    const int Pairs = 20;

    /// <summary>The managed face of a native object.</summary>
    sealed record class Proxy(nint Native);

    sealed class Wrappers : ComWrappers
    {
        protected override ComInterfaceEntry* ComputeVtables(
            object target, CreateComInterfaceFlags flags, out int count)
        {
            count = 0;
            return null;
        }

        protected override object CreateObject(nint native, CreateObjectFlags flags) => new Proxy(native);

        protected override void ReleaseObjects(IEnumerable objects) => throw new NotSupportedException();
    }

    static readonly Wrappers wrappers = new();
    static readonly nint library = NativeLibrary.Load(Environment.GetEnvironmentVariable("SCENARIO_LIBRARY"));
    static Proxy[] dropped;

    static Proxy NewProxy() => (Proxy)wrappers.GetOrCreateObjectForComInstance(
        ((delegate* unmanaged<nint>)NativeLibrary.GetExport(library, "tracker_new"))(),
        CreateObjectFlags.TrackerObject);

    static Proxy[] NewProxies() =>
        Threads.Apart(() => Enumerable.Range(0, Pairs).Select(_ => NewProxy()).ToArray());

    /// <summary>Gives each native object a new node, which points back at its proxy.</summary>
    static WeakReference[] CloseCycles(Proxy[] proxies) => Threads.Apart(() => proxies.Select((proxy, id) =>
    {
        var node = new Node(id) { Payload = proxy };
        ((delegate* unmanaged<nint, nint, void>)NativeLibrary.GetExport(library, "tracker_hold"))(
            proxy.Native, wrappers.GetOrCreateComInterfaceForObject(node, CreateComInterfaceFlags.TrackerSupport));
        return new WeakReference(node);
    }).ToArray());

    static void ExpectAlive(WeakReference[] nodes) => Threads.Apart(() =>
    {
        for (int id = 0; id < Pairs; id++)
            Node.Expect(id, nodes[id].Target);
    });

    /// <summary>Allocates until the collector has ended full collections of its own accord.</summary>
    static void OutlastFullCollections(int count)
    {
        var recent = new object[64];
        for (int last = GC.CollectionCount(2) + count, i = 0; GC.CollectionCount(2) < last; i++)
            recent[i % recent.Length] = new object[Large];
    }

    [Scenario]
    static void automatic_collections_free_a_cycle_through_a_native_object_and_keep_a_live_one()
    {
        Proxy[] kept = NewProxies();
        WeakReference[] live = CloseCycles(kept);
        WeakReference[] dead = Threads.Apart(() => CloseCycles(dropped = NewProxies()));
        Age();
        ExpectAlive(dead);
        dropped = null;
        Scenario.Report("automatic", GC.CollectionCount(0));
        OutlastFullCollections(4);
        Scenario.Report("automatic", GC.CollectionCount(0));
        Check.Equal(0, dead.Count(node => node.IsAlive));
        ExpectAlive(live);
        GC.KeepAlive(kept);
    }

    /// <summary>
    /// The runtime reuses its dependent handles. Each round, one whose primary is already marked gets
    /// an old secondary that nothing else reaches.
    /// </summary>
    [Scenario]
    static void an_object_that_only_a_native_object_holds_survives_each_background_cycle()
    {
        Proxy[] proxies = NewProxies();
        WeakReference[] first = CloseCycles(proxies);
        Age();
        for (int round = 0; round < 4; round++)
        {
            WeakReference[] nodes = CloseCycles(proxies);
            GC.Collect(1);
            GC.Collect(1);
            BackgroundCycle();
            Churn(MB);
            ExpectAlive(nodes);
        }
        Check.Equal(0, first.Count(node => node.IsAlive));
        GC.KeepAlive(proxies);
    }
}
