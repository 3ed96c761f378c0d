/* The core's functions, made safe to call from a thread that a signal may stop. */
#include "gc.h"

#include <errno.h>

#define HASH_MASK (BESOM_HEADER_FINALIZER_SUPPRESSED - 1U) /* the header's bits below that one */
#define HASH_MULTIPLIER 0x278DDE6DU /* odd, and near 2^30 over the golden ratio */
#define HASH_FOLD_BITS 15

ENTRY void *besom_gc_alloc(const besom_gc_type *type, size_t length, uint32_t flags) {
    besom_object *object = NULL;
    int saved_errno = errno;
    besom_heap *heap = enter();
    if (!type)
        besom_os_fatal(NULL, "besom_gc_alloc: the type is NULL");
    besom_status status = besom_new(heap, &besom_gc_self.context, &type->layout, (int64_t)length,
                                    flags & BESOM_ALLOC_PINNED, &object);
    leave();
    errno = status ? ENOMEM : saved_errno;
    return object;
}

ENTRY void besom_gc_copy(void *destination, const void *source, size_t bytes) {
    besom_copy(enter(), destination, source, bytes);
    leave();
}

/* Numbers that differ in their low 30 bits get different hashes. */
static uint32_t scrambled(uintptr_t number) {
    uint32_t product = (uint32_t)number * HASH_MULTIPLIER & HASH_MASK;
    return product ^ product >> HASH_FOLD_BITS;
}

/* The hash lies in the program's half of the header, which moves carry. 0 stands for none yet. */
static uint32_t header_hash(const void *object) {
    static uint32_t handed_out;
    uint32_t *header = (uint32_t *)object - 1, seen = __atomic_load_n(header, __ATOMIC_RELAXED);
    while (!(seen & HASH_MASK)) {
        uint32_t hashed = seen | scrambled(__atomic_add_fetch(&handed_out, 1, __ATOMIC_RELAXED));
        if (__atomic_compare_exchange_n(header, &seen, hashed, false, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED))
            seen = hashed;
    }
    return seen & HASH_MASK;
}

ENTRY uint32_t besom_gc_hash(const void *object) {
    enter();
    bool in_heap = (uintptr_t)object - besom_gc_self.barrier.low < besom_gc_self.barrier.bytes;
    uint32_t hash = in_heap ? header_hash(object) : scrambled((uintptr_t)object / sizeof object);
    leave();
    return hash;
}

static ENTRY bool declare_frozen(const void *start, const void *end) {
    bool declared = besom_frozen_register(enter(), start, end);
    leave();
    return declared;
}

besom_status besom_gc_add_statics(const void *start, const void *end) {
    const besom_barrier *heap = &besom_gc_self.barrier;
    if (!start || (uintptr_t)end <= (uintptr_t)start ||
        ((uintptr_t)start < heap->low + heap->bytes && (uintptr_t)end > heap->low))
        return besom_fail(BESOM_BAD_ARGUMENT, __func__,
                          "the range is NULL or empty, or overlaps the heap");
    besom_status status = besom_gc_add_roots(start, end);
    if (status || declare_frozen(start, end))
        return status;
    besom_gc_remove_roots(start);
    return BESOM_OUT_OF_MEMORY;
}

ENTRY uint64_t besom_gc_collect(int generation, uint32_t flags) {
    uint64_t freed = besom_collect(enter(), generation, flags);
    leave();
    return freed;
}

ENTRY void besom_gc_report_external(int64_t bytes) {
    int saved_errno = errno;
    besom_report_external(enter(), bytes);
    leave();
    errno = saved_errno;
}

static void do_nothing(void *argument) {
    (void)argument;
}

/* Closes the cycle, or else stops the world, which restarts the threads that a fork lost. */
static ENTRY void advance_cycle(void) {
    besom_heap *heap = enter();
    if (besom_background_step(heap, 1))
        besom_inspect(heap, do_nothing, NULL);
    leave();
}

void besom_gc_stats(besom_stats *stats) {
    if (!besom_process_heap)
        besom_refuse();
    /* The caller may be waiting, without allocating, for the end of a cycle. */
    mutator *self = &besom_mutator;
    if (self->thread && !self->is_finalizer && !besom_gc_self.busy && besom_world_take_pause())
        advance_cycle();
    besom_heap_stats(besom_process_heap, stats);
}

ENTRY void besom_gc_call(void (*run)(besom_heap *heap, besom_context *context, void *argument),
                         void *argument) {
    void *volatile kept = argument; /* it may be the caller's only reference to an object */
    besom_heap *heap = enter();
    besom_mutator.in_call = true;
    run(heap, &besom_gc_self.context, kept);
    besom_mutator.in_call = false;
    leave();
    (void)kept;
}

/* ---- Handles ---------------------------------------------------------------------------------*/

ENTRY besom_handle *besom_gc_handle_new(besom_handle_type type, void *target, void *secondary) {
    if (type == BESOM_HANDLE_REF_COUNTED || type == BESOM_HANDLE_WEAK_INTERIOR)
        return NULL;
    besom_handle *handle = besom_handle_new(enter(), type, target, secondary);
    leave();
    return handle;
}

ENTRY void *besom_gc_handle_get(const besom_handle *handle) {
    enter();
    void *target = __atomic_load_n(&handle->target, __ATOMIC_ACQUIRE); /* pairs with its setter */
    leave();
    return target;
}

ENTRY void *besom_gc_handle_secondary(const besom_handle *handle) {
    enter();
    void *secondary = besom_handle_extra(handle);
    leave();
    return secondary;
}

ENTRY void besom_gc_handle_set(besom_handle *handle, void *target) {
    besom_handle_set(enter(), handle, target);
    leave();
}

ENTRY void besom_gc_handle_free(besom_handle *handle) {
    besom_heap *heap = enter();
    if (handle)
        besom_handle_free(heap, handle);
    leave();
}
