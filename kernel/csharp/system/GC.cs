// The program's view of the collector: GC, weak references and handles.
using System.Runtime;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace System
{
    public static unsafe class GC
    {
        private const int AllGenerations = -1;
        private const uint PinnedHeap = 64;

        public static int MaxGeneration => Imports.RhGetMaxGcGeneration();

        public static void Collect(int generation = AllGenerations) =>
            Imports.RhCollect(generation, 0, 0);
        public static int CollectionCount(int generation) =>
            Imports.RhGetGcCollectionCount(generation, false);
        public static int GetGeneration(object value) => Imports.RhGetGeneration(value);
        public static long GetAllocatedBytesForCurrentThread() =>
            Imports.RhGetAllocatedBytesForCurrentThread();
        public static void SuppressFinalize(object value) => Imports.RhSuppressFinalize(value);
        public static void WaitForPendingFinalizers() => Imports.RhWaitForPendingFinalizers(0);

        public static long GetTotalAllocatedBytes(bool precise = false) =>
            precise
                ? Imports.RhGetTotalAllocatedBytesPrecise() : Imports.RhGetTotalAllocatedBytes();

        public static long GetTotalMemory(bool forceFullCollection)
        {
            if (forceFullCollection)
                Collect();
            return Imports.RhGetGcTotalMemory();
        }

        public static void ReRegisterForFinalize(object value) =>
            Allocated(Imports.RhReRegisterForFinalize(value));

        [MethodImpl(MethodImplOptions.NoInlining)]
        public static void KeepAlive(object value) { }

        public static T[] AllocateArray<T>(int length, bool pinned = false)
        {
            if (!pinned || length < 0)
                return new T[length];
            Imports.RhAllocateNewArray(new T[0].m_pEEType, (uint)length, PinnedHeap,
                out object array);
            Allocated(array != null);
            return Unsafe.As<T[]>(array);
        }

        internal static void Allocated(bool succeeded)
        {
            if (!succeeded)
                Failure.Raise("OutOfMemoryException\0"u8);
        }
    }

    // ILC gives the two types of this name an eager finalizer: the collector itself frees the
    // handle in the first field, and the destructor never runs.
    public class WeakReference
    {
        private GCHandle _handle;

        public WeakReference(object target, bool trackResurrection = false) =>
            _handle = GCHandle.AllocWeak(target, trackResurrection);

        ~WeakReference() => _handle.Free();

        public bool IsAlive => Target != null;

        public object Target
        {
            get => _handle.TargetWhileHeldBy(this);
            set => _handle.SetWhileHeldBy(this, value);
        }
    }

    public sealed class WeakReference<T> where T : class
    {
        private GCHandle _handle;

        public WeakReference(T target, bool trackResurrection = false) =>
            _handle = GCHandle.AllocWeak(target, trackResurrection);

        ~WeakReference() => _handle.Free();

        public void SetTarget(T target) => _handle.SetWhileHeldBy(this, target);

        public bool TryGetTarget(out T target) =>
            (target = Unsafe.As<T>(_handle.TargetWhileHeldBy(this))) != null;
    }
}

namespace System.Runtime.InteropServices
{
    public enum GCHandleType { Weak = 0, WeakTrackResurrection = 1, Normal = 2, Pinned = 3 }

    public struct GCHandle
    {
        private nint _handle;

        internal GCHandle(nint handle)
        {
            GC.Allocated(handle != 0);
            _handle = handle;
        }

        public static GCHandle Alloc(object target, GCHandleType type = GCHandleType.Normal) =>
            new(Imports.RhpHandleAlloc(target, (int)type));

        internal static GCHandle AllocWeak(object target, bool trackResurrection) =>
            Alloc(target, trackResurrection
                ? GCHandleType.WeakTrackResurrection : GCHandleType.Weak);

        public readonly bool IsAllocated => _handle != 0;

        internal readonly nint Slot =>
            IsAllocated
                ? _handle : throw new InvalidOperationException("the handle is not allocated");

        public readonly object Target
        {
            get => Imports.RhHandleGet(Slot);
            set => Imports.RhHandleSet(Slot, value);
        }

        public void Free()
        {
            Imports.RhHandleFree(Slot);
            _handle = 0;
        }

        // The owner's death frees the handle, so the owner must outlive each use. A resurrected
        // owner has no handle left.
        internal readonly object TargetWhileHeldBy(object owner)
        {
            object target = IsAllocated ? Target : null;
            GC.KeepAlive(owner);
            return target;
        }

        internal readonly void SetWhileHeldBy(object owner, object target)
        {
            Target = target;
            GC.KeepAlive(owner);
        }
    }
}

namespace System.Runtime
{
    public struct DependentHandle(object target, object dependent) : IDisposable
    {
        private GCHandle _handle = new(Imports.RhpHandleAllocDependent(target, dependent));

        public readonly object Target => _handle.Target;

        public readonly object Dependent
        {
            get
            {
                Imports.RhHandleGetDependent(_handle.Slot, out object secondary);
                return secondary;
            }
            set => Imports.RhHandleSetDependentSecondary(_handle.Slot, value);
        }

        public void Dispose() => _handle.Free();
    }
}
