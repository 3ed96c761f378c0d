/* The core's functions, made safe to call from a thread that a signal may stop. */
#include "gc.h"

#include <errno.h>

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

ENTRY uint64_t besom_gc_collect(int generation, uint32_t flags) {
    uint64_t freed = besom_collect(enter(), generation, flags);
    leave();
    return freed;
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
