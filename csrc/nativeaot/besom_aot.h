/* The runtime that .NET 10 NativeAOT code expects, on Besom. Freestanding C11, x86-64 or ARM64.
 *
 * The embedder defines the six besom_aot_host_ functions, creates a heap, and calls
 * besom_aot_attach and besom_aot_start_modules. Its stack scan must be conservative: compiled code
 * and these functions keep references in registers and on the stack. */
#ifndef BESOM_AOT_H
#define BESOM_AOT_H

#include "besom.h"

/* ---- Defined by the embedder ------------------------------------------------------------------*/

/* Between these the thread is not stopped or preempted, and no interrupt handler runs on its
 * processor. They nest, and must leave the vector registers alone. */
uintptr_t besom_aot_host_enter(void);
void besom_aot_host_leave(uintptr_t token);
/* The running thread's allocation context. Called between enter and leave. */
besom_context *besom_aot_host_context(void);
/* Calls run(argument), which may collect, as if between enter and leave. Meanwhile the caller's
 * stack and callee-saved registers must be among the roots. */
void besom_aot_host_call(void (*run)(void *argument), void *argument);
/* Raises the named exception ("OutOfMemoryException", ...) in whatever way the embedder can. */
_Noreturn void besom_aot_host_fail(const char *exception);
/* Returns when the finalizers that were due have run. */
void besom_aot_host_wait_for_finalizers(void);

/* ---- Called by the embedder -------------------------------------------------------------------*/

/* Names the heap that every export uses from now on. */
void besom_aot_attach(besom_heap *heap);
/* Once, with the bounds of the __modules section: sets up statics and frozen objects, then runs
 * the eager static constructors. Returns NULL, or what is wrong. */
const char *besom_aot_start_modules(const void *const *start, const void *const *end);
/* From besom_host.scan_roots. */
void besom_aot_scan_statics(besom_visitor *visitor);
/* From besom_host.event, at BESOM_EVENT_RESUMED. */
void besom_aot_record(const besom_collection *collection);
/* For besom_host.finalize_eagerly. */
bool besom_aot_finalize_eagerly(void *self, besom_object *object);
/* On the finalizer thread: runs finalizers until none is due. */
void besom_aot_run_finalizers(void);
/* For whatever found no free pages, outside the collector. Collects, harder at each call, and gives
 * unused pages back. Returns whether to try again. `*tries` starts at 0. */
bool besom_aot_make_room(unsigned *tries);

/* ---- Exports: allocation ----------------------------------------------------------------------*/

/* These never return NULL: they fail with OverflowException or OutOfMemoryException. */
besom_object *RhpNewFast(const besom_type *type);
besom_object *RhpNewFinalizable(const besom_type *type);
besom_object *RhpNewArray(const besom_type *type, intptr_t length);
besom_object *RhpNewArrayFast(const besom_type *type, intptr_t length);
besom_object *RhpNewPtrArrayFast(const besom_type *type, intptr_t length);
besom_object *RhNewString(const besom_type *type, intptr_t length);
/* Weak, because the stock CoreLib brings its own. */
besom_object *RhNewObject(const besom_type *type);
besom_object *RhNewArray(const besom_type *type, int32_t length);
besom_object *RhNewVariableSizeObject(const besom_type *type, int32_t length);
/* These leave *object NULL on failure. Flags: BESOM_ALLOC_UNZEROED and BESOM_ALLOC_PINNED. */
void RhAllocateNewObject(const besom_type *type, uint32_t flags, besom_object **object);
void RhAllocateNewArray(const besom_type *type, uint32_t length, uint32_t flags,
                        besom_object **object);
/* Compiled code calls this when a stackalloc buffer was overrun. */
_Noreturn void RhpFallbackFailFast(void);

/* ---- Exports: barriers. Those with conventions of their own are in cpu/. ---------------------*/

void RhpAssignRef(besom_object **slot, besom_object *value);
void RhpCheckedAssignRef(besom_object **slot, besom_object *value);
besom_object *RhpCheckedLockCmpXchg(besom_object **slot, besom_object *value,
                                    besom_object *expected);
besom_object *RhpCheckedXchg(besom_object **slot, besom_object *value);
void RhBulkMoveWithWriteBarrier(void *destination, const void *source, size_t bytes);
void *RhpGcSafeZeroMemory(void *start, size_t bytes);

/* ---- Exports: handles and frozen segments. NULL means out of memory, even after collecting. ---*/

besom_handle *RhpHandleAlloc(besom_object *target, int type);
besom_handle *RhpHandleAllocDependent(besom_object *primary, besom_object *secondary);
void RhHandleFree(besom_handle *handle);
besom_object *RhHandleGet(besom_handle *handle);
void RhHandleSet(besom_handle *handle, besom_object *target);
besom_object *RhHandleGetDependent(besom_handle *handle, besom_object **secondary);
void RhHandleSetDependentSecondary(besom_handle *handle, besom_object *secondary);

besom_frozen *RhRegisterFrozenSegment(void *start, size_t allocated, size_t committed,
                                      size_t reserved);
void RhUpdateFrozenSegment(besom_frozen *segment, void *allocated_end, void *committed_end);
void RhUnregisterFrozenSegment(besom_frozen *segment);

/* ---- Exports: finalization --------------------------------------------------------------------*/

void RhSuppressFinalize(besom_object *object);
bool RhReRegisterForFinalize(besom_object *object);
void RhWaitForPendingFinalizers(int reentrant);
besom_object *RhpGetNextFinalizableObject(void);

/* ---- Exports: collection and statistics -------------------------------------------------------*/

/* Bits of RhCollect's mode. */
#define BESOM_AOT_COLLECT_OPTIMIZED 4
#define BESOM_AOT_COLLECT_COMPACTING 8
#define BESOM_AOT_COLLECT_AGGRESSIVE 16

/* System.GCKind. */
enum { BESOM_AOT_ANY, BESOM_AOT_EPHEMERAL, BESOM_AOT_FULL_BLOCKING, BESOM_AOT_BACKGROUND };

/* The fields of System.GCMemoryInfoData. Durations are in ticks of 100 ns. */
typedef struct besom_aot_memory_info {
    int64_t high_load_bytes, available_bytes, load_bytes;
    int64_t heap_bytes, fragmented_bytes, committed_bytes, promoted_bytes;
    int64_t pinned_objects, finalizers_ready, index;
    int32_t generation, pause_hundredths_of_percent;
    bool compacted, concurrent;
    struct {
        int64_t bytes_before, gaps_before, bytes_after, gaps_after;
    } spaces[BESOM_SPACES];
    int64_t pause_ticks[2];
} besom_aot_memory_info;

void RhpCollect(int generation, int mode, int low_memory);
int64_t RhpGetGcTotalMemory(void);
/* Weak: the stock CoreLib wraps the two above under these names. */
void RhCollect(int generation, int mode, int low_memory);
int64_t RhGetGcTotalMemory(void);

int RhGetMaxGcGeneration(void);
int RhGetGeneration(besom_object *object);
int RhGetGcCollectionCount(int generation, bool background_only);
void RhGetMemoryInfo(besom_aot_memory_info *info, int kind);
int64_t RhGetTotalAllocatedBytes(void);
int64_t RhGetTotalAllocatedBytesPrecise(void);
int64_t RhGetAllocatedBytesForCurrentThread(void);
int64_t RhGetTotalPauseDuration(void);

#endif
