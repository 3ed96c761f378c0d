/* The public faces of handles, finalizers and frozen segments. */
#include "heap.h"

#include "space/frozen.h"

besom_handle *besom_handle_new(besom_heap *heap, besom_handle_type type, besom_object *target,
                               void *extra) {
    return bs_handle_new(&heap->roots.handles, type, target, extra);
}

void besom_handle_free(besom_heap *heap, besom_handle *handle) {
    bs_handle_free(&heap->roots.handles, handle);
}

void besom_handle_set(besom_heap *heap, besom_handle *handle, besom_object *target) {
    bs_handle_set(&heap->roots.handles, handle, target);
}

besom_object *besom_handle_exchange(besom_heap *heap, besom_handle *handle, besom_object *target,
                                    besom_object *expected) {
    return bs_handle_exchange(&heap->roots.handles, handle, target, expected);
}

void besom_handle_set_extra(besom_heap *heap, besom_handle *handle, void *extra) {
    bs_handle_set_extra(&heap->roots.handles, handle, extra);
}

/* Atomic, as the runtime changes the same word for locks and hashes. */
static bool lift_suppression(Object *object) {
    return __atomic_fetch_and(sync_word_of(object), ~(uint32_t)BESOM_HEADER_FINALIZER_SUPPRESSED,
                              __ATOMIC_RELAXED) &
           BESOM_HEADER_FINALIZER_SUPPRESSED;
}

besom_status besom_finalizer_register(besom_heap *heap, besom_object *object) {
    return lift_suppression(object) || bs_finalizer_add(&heap->roots.finalizers, object)
               ? BESOM_OK
               : BESOM_OUT_OF_MEMORY;
}

void besom_finalizer_suppress(besom_object *object) {
    __atomic_fetch_or(sync_word_of(object), BESOM_HEADER_FINALIZER_SUPPRESSED, __ATOMIC_RELAXED);
}

besom_object *besom_finalizer_next(besom_heap *heap) {
    return bs_finalizer_next(&heap->roots.finalizers);
}

besom_frozen *besom_frozen_register(besom_heap *heap, const void *start, const void *end) {
    return bs_frozen_register(&heap->space, start, end);
}

void besom_frozen_update(besom_heap *heap, besom_frozen *frozen, const void *end) {
    bs_frozen_update(&heap->space, frozen, end);
}

void besom_frozen_unregister(besom_heap *heap, besom_frozen *frozen) {
    bs_frozen_unregister(&heap->space, frozen);
}

bool besom_is_frozen(besom_heap *heap, const void *address) {
    return bs_is_frozen(&heap->space, address);
}
