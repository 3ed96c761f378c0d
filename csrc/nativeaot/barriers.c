/* The write barriers. Each makes the store and marks its card with no stop in between. */
#include "runtime.h"

#if USES_VECTOR_REGISTERS && !defined(__clang_analyzer__)
#error "compile with -mgeneral-regs-only: the barriers must keep the vector registers"
#endif

static inline void written(besom_object **slot, besom_object *value) {
    if (besom_aot_barrier)
        besom_written(besom_aot_barrier, slot, value);
}

void RhpCheckedAssignRef(besom_object **slot, besom_object *value) {
    if (!besom_aot_barrier) {
        __atomic_store_n(slot, value, __ATOMIC_RELEASE); /* publishes the object's fields */
        return;
    }
    uintptr_t token = besom_aot_host_enter();
    besom_write(besom_aot_barrier, slot, value);
    besom_aot_host_leave(token);
}

/* A slot in one of the embedder's own heaps is outside the range, so this one checks too. */
void RhpAssignRef(besom_object **slot, besom_object *value) ALIAS_OF(RhpCheckedAssignRef);

besom_object *RhpCheckedLockCmpXchg(besom_object **slot, besom_object *value,
                                    besom_object *expected) {
    uintptr_t token = besom_aot_host_enter();
    if (__atomic_compare_exchange_n(slot, &expected, value, false, __ATOMIC_SEQ_CST,
                                    __ATOMIC_SEQ_CST))
        written(slot, value);
    besom_aot_host_leave(token);
    return expected;
}

besom_object *RhpCheckedXchg(besom_object **slot, besom_object *value) {
    uintptr_t token = besom_aot_host_enter();
    besom_object *previous = __atomic_exchange_n(slot, value, __ATOMIC_SEQ_CST);
    written(slot, value);
    besom_aot_host_leave(token);
    return previous;
}

ANY_STACK_ALIGNMENT void RhBulkMoveWithWriteBarrier(void *destination, const void *source,
                                                    size_t bytes) {
    uintptr_t token = besom_aot_host_enter();
    besom_copy(besom_aot_heap, destination, source, bytes);
    besom_aot_host_leave(token);
}

/* Whole words where it can, so that a collection never sees half a reference. */
void *RhpGcSafeZeroMemory(void *start, size_t bytes) {
    char *at = start, *end = at + bytes;
    while (at < end) {
        if ((uintptr_t)at % sizeof(uintptr_t) || (size_t)(end - at) < sizeof(uintptr_t)) {
            *(volatile char *)at++ = 0;
        } else {
            *(volatile uintptr_t *)at = 0;
            at += sizeof(uintptr_t);
        }
    }
    return start;
}
