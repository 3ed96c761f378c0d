/* The finalization exports, and the calls of the finalizers themselves. */
#include "runtime.h"

enum { WEAK_REFERENCE_TAG_BITS = 3 };

void RhSuppressFinalize(besom_object *object) {
    if (object->type->flags & BESOM_TYPE_HAS_FINALIZER)
        besom_finalizer_suppress(object);
}

bool RhReRegisterForFinalize(besom_object *object) {
    if (!(object->type->flags & BESOM_TYPE_HAS_FINALIZER))
        return true;
    uintptr_t token = besom_aot_host_enter();
    besom_status status;
    unsigned tries = 0;
    do
        status = besom_finalizer_register(besom_aot_heap, object);
    while (status != BESOM_OK && besom_aot_make_room(&tries));
    besom_aot_host_leave(token);
    return status == BESOM_OK;
}

void RhWaitForPendingFinalizers(int reentrant) {
    (void)reentrant;
    besom_aot_host_wait_for_finalizers();
}

/* A suppression that came while the object waited skips its finalizer, and is then used up. */
static bool take_suppression(besom_object *object) {
    uint32_t *header = (uint32_t *)object - 1;
    return __atomic_fetch_and(header, ~BESOM_HEADER_FINALIZER_SUPPRESSED, __ATOMIC_RELAXED) &
           BESOM_HEADER_FINALIZER_SUPPRESSED;
}

besom_object *RhpGetNextFinalizableObject(void) {
    uintptr_t token = besom_aot_host_enter();
    besom_object *object = besom_finalizer_next(besom_aot_heap);
    while (object && take_suppression(object))
        object = besom_finalizer_next(besom_aot_heap);
    besom_aot_host_leave(token);
    return object;
}

void besom_aot_run_finalizers(void) {
    for (besom_object *object; (object = RhpGetNextFinalizableObject());) {
        void (*finalize)(besom_object *) =
            relative_target(type_finalizer_field((const method_table *)object->type));
        finalize(object);
    }
}

/* A WeakReference's whole finalizer is to free the tagged handle in its first field. */
bool besom_aot_finalize_eagerly(void *self, besom_object *object) {
    (void)self;
    /* Bit 0 of the type word marks objects in the embedder's heaps. */
    uint32_t flags = ((const besom_type *)((uintptr_t)object->type & ~(uintptr_t)1))->flags;
    if (flags & BESOM_TYPE_HAS_COMPONENTS || !(flags & TYPE_EAGER_FINALIZER))
        return false;
    uintptr_t *field = (uintptr_t *)object + 1;
    besom_handle *handle = (besom_handle *)(*field & ~(uintptr_t)WEAK_REFERENCE_TAG_BITS);
    *field &= WEAK_REFERENCE_TAG_BITS;
    if (handle)
        besom_handle_free(besom_aot_heap, handle);
    return true;
}
