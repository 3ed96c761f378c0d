// Every C function that this module calls: besom_aot.h's, then the kernel's own.
using System.Runtime.CompilerServices;
using System.Threading;
using Internal.Runtime;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace System.Runtime;

internal static unsafe class Imports
{
    [MethodImpl(InternalCall), RuntimeImport("*", "RhNewString")]
    internal static extern string RhNewString(MethodTable* type, nint length);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhNewObject")]
    internal static extern object RhNewObject(MethodTable* type);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhAllocateNewArray")]
    internal static extern void RhAllocateNewArray(MethodTable* type, uint length, uint flags,
        out object array);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhBulkMoveWithWriteBarrier")]
    internal static extern void RhBulkMoveWithWriteBarrier(ref byte to, ref byte from, nuint bytes);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhpGcSafeZeroMemory")]
    internal static extern void RhpGcSafeZeroMemory(ref byte start, nuint bytes);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhpCheckedLockCmpXchg")]
    internal static extern object RhpCheckedLockCmpXchg(ref object slot, object value,
        object expected);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhpCheckedXchg")]
    internal static extern object RhpCheckedXchg(ref object slot, object value);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhpHandleAlloc")]
    internal static extern nint RhpHandleAlloc(object target, int type);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhpHandleAllocDependent")]
    internal static extern nint RhpHandleAllocDependent(object primary, object secondary);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhHandleFree")]
    internal static extern void RhHandleFree(nint handle);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhHandleGet")]
    internal static extern object RhHandleGet(nint handle);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhHandleSet")]
    internal static extern void RhHandleSet(nint handle, object target);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhHandleGetDependent")]
    internal static extern object RhHandleGetDependent(nint handle, out object secondary);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhHandleSetDependentSecondary")]
    internal static extern void RhHandleSetDependentSecondary(nint handle, object secondary);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhCollect")]
    internal static extern void RhCollect(int generation, int mode, int lowMemory);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetMaxGcGeneration")]
    internal static extern int RhGetMaxGcGeneration();

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetGeneration")]
    internal static extern int RhGetGeneration(object value);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetGcCollectionCount")]
    internal static extern int RhGetGcCollectionCount(int generation, bool backgroundOnly);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetGcTotalMemory")]
    internal static extern long RhGetGcTotalMemory();

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetTotalAllocatedBytes")]
    internal static extern long RhGetTotalAllocatedBytes();

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetTotalAllocatedBytesPrecise")]
    internal static extern long RhGetTotalAllocatedBytesPrecise();

    [MethodImpl(InternalCall), RuntimeImport("*", "RhGetAllocatedBytesForCurrentThread")]
    internal static extern long RhGetAllocatedBytesForCurrentThread();

    [MethodImpl(InternalCall), RuntimeImport("*", "RhSuppressFinalize")]
    internal static extern void RhSuppressFinalize(object value);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhReRegisterForFinalize")]
    internal static extern bool RhReRegisterForFinalize(object value);

    [MethodImpl(InternalCall), RuntimeImport("*", "RhWaitForPendingFinalizers")]
    internal static extern void RhWaitForPendingFinalizers(int reentrant);

    [MethodImpl(InternalCall), RuntimeImport("*", "besom_aot_host_enter")]
    internal static extern nint besom_aot_host_enter();

    [MethodImpl(InternalCall), RuntimeImport("*", "besom_aot_host_leave")]
    internal static extern void besom_aot_host_leave(nint token);

    [MethodImpl(InternalCall), RuntimeImport("*", "besom_aot_host_fail")]
    internal static extern void besom_aot_host_fail(ref byte exception);

    [MethodImpl(InternalCall), RuntimeImport("*", "memmove")]
    internal static extern void memmove(ref byte to, ref byte from, nuint bytes);

    [MethodImpl(InternalCall), RuntimeImport("*", "memset")]
    internal static extern void memset(ref byte start, int value, nuint bytes);

    [MethodImpl(InternalCall), RuntimeImport("*", "kernel_write")]
    internal static extern void kernel_write(ref char text, int length, bool endsLine);

    [MethodImpl(InternalCall), RuntimeImport("*", "kernel_start_thread")]
    internal static extern bool kernel_start_thread(delegate*<Thread, void> run, Thread thread);

    [MethodImpl(InternalCall), RuntimeImport("*", "kernel_try")]
    internal static extern byte* kernel_try(delegate*<Action, void> run, Action action);

    [MethodImpl(InternalCall), RuntimeImport("*", "kernel_sleep")]
    internal static extern void kernel_sleep(int milliseconds);

    [MethodImpl(InternalCall), RuntimeImport("*", "kernel_current_thread")]
    internal static extern nint kernel_current_thread();

    [MethodImpl(InternalCall), RuntimeImport("*", "kernel_preemptions")]
    internal static extern long kernel_preemptions();

    [MethodImpl(InternalCall), RuntimeImport("*", "thread_block")]
    internal static extern void thread_block(object channel);

    [MethodImpl(InternalCall), RuntimeImport("*", "thread_wake")]
    internal static extern void thread_wake(object channel);

    [MethodImpl(InternalCall), RuntimeImport("*", "thread_forget")]
    internal static extern void thread_forget();

    [MethodImpl(InternalCall), RuntimeImport("*", "clock_ns")]
    internal static extern long clock_ns();

    [MethodImpl(InternalCall), RuntimeImport("*", "random_below")]
    internal static extern ulong random_below(ulong bound);

    [MethodImpl(InternalCall), RuntimeImport("*", "gc_new_in_malloc_heap")]
    internal static extern object gc_new_in_malloc_heap(MethodTable* type, long length);

    [MethodImpl(InternalCall), RuntimeImport("*", "check_that")]
    internal static extern bool check_that(bool holds, ref byte text, ref byte place, int line);

    [MethodImpl(InternalCall), RuntimeImport("*", "figure")]
    internal static extern void figure(ref byte name, long value);
}
