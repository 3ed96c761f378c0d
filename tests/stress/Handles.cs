// Strong, weak, dependent and ref-counted handles, and objects that their finalizers bring back.
using System;
using System.Collections;
using System.Collections.Concurrent;
using System.Runtime;
using System.Runtime.InteropServices;

sealed class Handles : Activity
{
    const int Slots = 2000, LitterBytes = 2000, MostAwaitingFinalizer = 500;

    /// <summary>For each slot, what checks its handles and frees them.</summary>
    readonly Action[] releases = new Action[Slots];

    readonly ConcurrentQueue<(Mortal Body, int Id, GCHandle Short, GCHandle Long)> resurrected = new();
    int awaitingFinalizer;

    protected override void Step()
    {
        // Low slots are replaced often and high ones seldom, so handles of every age occur.
        ref Action release = ref releases[Dice.Next(Dice.Next(Slots) + 1)];
        release?.Invoke();
        int id = NewId();
        release = Dice.Next(6) switch
        {
            0 => Strong(id),
            1 => Weak(id, GCHandleType.Weak, Work.ShortWeakHandle),
            2 => Weak(id, GCHandleType.WeakTrackResurrection, Work.LongWeakHandle),
            3 => Abandoned(id, OneIn(2) ? GCHandleType.Weak : GCHandleType.WeakTrackResurrection),
            4 => DependentChain(id),
            _ => RefCounted(id),
        };
        if (awaitingFinalizer < MostAwaitingFinalizer)
            Doom(NewId());
        CheckResurrected();
        Litter(LitterBytes);
    }

    protected override void Finish() => Array.ForEach(releases, release => release?.Invoke());

    static Action Strong(int id)
    {
        var handle = GCHandle.Alloc(null);
        handle.Target = Cargo.Make(id);
        return () =>
        {
            Cargo.Expect(id, handle.Target);
            handle.Free();
            Tally.Add(Work.StrongHandle);
        };
    }

    static Action Weak(int id, GCHandleType type, Work work)
    {
        object target = Cargo.Make(id);
        var handle = GCHandle.Alloc(target, type);
        return () =>
        {
            Check.That(handle.Target == target);
            Cargo.Expect(id, target);
            handle.Free();
            Tally.Add(work);
        };
    }

    /// <summary>A target that is still there gets a strong reference again, so it must stay whole.</summary>
    Action Abandoned(int id, GCHandleType type)
    {
        var handle = GCHandle.Alloc(Cargo.Make(id), type);
        return () =>
        {
            object target = handle.Target;
            handle.Free();
            Litter(LitterBytes);
            if (target == null)
                Tally.Add(Work.WeakHandleCleared);
            else
                Cargo.Expect(id, target);
        };
    }

    /// <summary>The far link is made first, so that one pass over the handles is not enough.</summary>
    static Action DependentChain(int id)
    {
        Node key = new(id), middle = new(~id);
        DependentHandle far = new(middle, Cargo.Make(id)), near = new(key, middle);
        return () =>
        {
            Node.Expect(~id, near.Dependent);
            Cargo.Expect(id, far.Dependent);
            Check.That(far.Target == near.Dependent && near.Target == key);
            far.Dispose();
            near.Dispose();
            Tally.Add(Work.DependentHandle);
        };
    }

    /// <summary>A COM wrapper holds its object by a handle that is strong while its count is not 0.</summary>
    static Action RefCounted(int id)
    {
        nint unknown = Wrappers.Instance.GetOrCreateComInterfaceForObject(
            new Node(id) { Payload = Cargo.Make(id) }, CreateComInterfaceFlags.None);
        return () =>
        {
            Check.That(ComWrappers.TryGetObject(unknown, out object found));
            Node.Expect(id, found);
            Cargo.Expect(id, ((Node)found).Payload);
            Check.Equal(0, Marshal.Release(unknown));
            Tally.Add(Work.RefCountedHandle);
        };
    }

    void Doom(int id)
    {
        GCHandle shortWeak = GCHandle.Alloc(null, GCHandleType.Weak);
        GCHandle longWeak = GCHandle.Alloc(null, GCHandleType.WeakTrackResurrection);
        var mortal = new Mortal(id, body => resurrected.Enqueue((body, id, shortWeak, longWeak))) { Payload = Cargo.Make(id) };
        shortWeak.Target = longWeak.Target = mortal;
        GC.KeepAlive(mortal);
        awaitingFinalizer++;
    }

    void CheckResurrected()
    {
        for (; resurrected.TryDequeue(out var risen); awaitingFinalizer--)
        {
            Node.Expect(risen.Id, risen.Body);
            Cargo.Expect(risen.Id, risen.Body.Payload);
            Check.That(risen.Short.Target == null);
            Check.That(risen.Long.Target == risen.Body);
            risen.Short.Free();
            risen.Long.Free();
            Tally.Add(Work.Resurrection);
        }
    }

    /// <summary>Exposes IUnknown alone.</summary>
    sealed unsafe class Wrappers : ComWrappers
    {
        public static readonly Wrappers Instance = new();

        protected override ComInterfaceEntry* ComputeVtables(object target, CreateComInterfaceFlags flags, out int count)
        {
            count = 0;
            return null;
        }

        protected override object CreateObject(nint external, CreateObjectFlags flags) => throw new NotSupportedException();

        protected override void ReleaseObjects(IEnumerable objects) => throw new NotSupportedException();
    }
}
