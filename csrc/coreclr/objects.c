/* Allocation, finalization, and questions about one object. */
#include "clr.h"

#define ALLOC_FLAGS                                                                                \
    (BESOM_ALLOC_FINALIZE | BESOM_ALLOC_REFERENCES | BESOM_ALLOC_UNZEROED | BESOM_ALLOC_LARGE |    \
     BESOM_ALLOC_PINNED)

/* The runtime subtracts what exited threads left unused from the total that it is given, but the
 * core has already done so. Relaxed: only a sum. */
static uint64_t unused_at_exit_bytes;

void clr_observe(uint32_t observer, bool on) {
    /* Relaxed: an observer checks its own state under its lock. */
    if (on)
        __atomic_fetch_or(&clr.observers, observer, __ATOMIC_RELAXED);
    else
        __atomic_fetch_and(&clr.observers, ~observer, __ATOMIC_RELAXED);
}

/* No observer may block: the object has no type and no root yet. */
static __attribute__((noinline)) besom_object *alloc_observed(besom_context *context, size_t bytes,
                                                              uint32_t flags) {
    const char *limit = context->limit;
    besom_object *object = besom_alloc(clr.heap, context, bytes, flags);
    uint32_t observers = __atomic_load_n(&clr.observers, __ATOMIC_RELAXED);
    if (!object)
        return NULL;
    if (observers & OBSERVER_TRACE)
        clr_trace_allocation(context, object, bytes, flags);
    if (context->limit == limit && !(flags & (BESOM_ALLOC_LARGE | BESOM_ALLOC_PINNED)))
        return object; /* it came out of the context, so no total has changed */
    if (observers & OBSERVER_REGION)
        clr_region_allocated();
    if (observers & OBSERVER_NOTIFICATION)
        clr_notify_if_near();
    return object;
}

static besom_object *alloc(void *self, besom_context *context, size_t bytes, uint32_t flags) {
    if (__builtin_expect(__atomic_load_n(&clr.observers, __ATOMIC_RELAXED), 0))
        return alloc_observed(context, bytes, flags & ALLOC_FLAGS);
    return besom_alloc(clr.heap, context, bytes, flags & ALLOC_FLAGS);
}

/* Called as a thread exits. */
static void fix_alloc_context(void *self, besom_context *context, void *argument, void *heap) {
    __atomic_fetch_add(&unused_at_exit_bytes, context->limit - context->next, __ATOMIC_RELAXED);
    besom_context_retire(clr.heap, context);
}

static uint64_t get_total_allocated_bytes(void *self) {
    return clr_stats().granted_bytes + __atomic_load_n(&unused_at_exit_bytes, __ATOMIC_RELAXED);
}

static size_t get_number_of_finalizable(void *self) {
    return clr_stats().finalizers_ready;
}

static besom_object *get_next_finalizable(void *self) {
    return besom_finalizer_next(clr.heap);
}

static void set_finalization_run(void *self, besom_object *object) {
    besom_finalizer_suppress(object);
}

static bool register_for_finalization(void *self, int generation, besom_object *object) {
    return besom_finalizer_register(clr.heap, object) == BESOM_OK;
}

static unsigned get_max_generation(void *self) {
    return OLDEST_GENERATION;
}

static unsigned get_condemned_generation(void *self) {
    return (unsigned)clr.condemned;
}

static unsigned which_generation(void *self, besom_object *object) {
    int space = besom_space_of(clr.heap, object);
    if (space < 0)
        return FROZEN_GENERATION;
    return space < OLDEST_GENERATION ? (unsigned)space : OLDEST_GENERATION;
}

static bool is_ephemeral(void *self, besom_object *object) {
    return besom_is_young(clr.heap, object);
}

static bool is_promoted(void *self, besom_object *object) {
    return besom_is_live(clr.heap, object);
}

static bool is_large_object(void *self, besom_object *object) {
    return besom_space_of(clr.heap, object) == BESOM_LARGE;
}

static bool is_heap_pointer(void *self, besom_object *object, bool small_only) {
    int space = besom_space_of(clr.heap, object);
    if (space < 0)
        return besom_is_frozen(clr.heap, object);
    return !small_only || space <= OLDEST_GENERATION;
}

static besom_object *get_containing_object(void *self, void *address, bool condemned_only) {
    besom_object *object = besom_find(clr.heap, address);
    if (object && condemned_only && which_generation(self, object) > (unsigned)clr.condemned)
        return NULL;
    return object;
}

static void check_member(besom_object **slot, void *argument) {
    if (*slot && !is_heap_pointer(NULL, *slot, false))
        clr_fatal("the slot at %p holds %p, which is no object", (void *)slot, (void *)*slot);
}

static void validate_object_member(void *self, besom_object *object) {
    besom_object_slots(object, check_member, NULL);
}

/* Null is the interface's word for "not known", which is so beside running threads. */
static besom_object *next_obj(void *self, besom_object *object) {
    return NULL;
}

/* A checked runtime's GCStress. False says that no collection happened; BesomStress does that. */
static bool stress_heap(void *self, besom_context *context) {
    return false;
}

const clr_slot clr_object_slots[] = {
    SLOT(ALLOC, alloc),
    SLOT(FIX_ALLOC_CONTEXT, fix_alloc_context),
    SLOT(GET_TOTAL_ALLOCATED_BYTES, get_total_allocated_bytes),
    SLOT(GET_NUMBER_OF_FINALIZABLE, get_number_of_finalizable),
    SLOT(GET_NEXT_FINALIZABLE, get_next_finalizable),
    SLOT(SET_FINALIZATION_RUN, set_finalization_run),
    SLOT(REGISTER_FOR_FINALIZATION, register_for_finalization),
    SLOT(GET_MAX_GENERATION, get_max_generation),
    SLOT(GET_CONDEMNED_GENERATION, get_condemned_generation),
    SLOT(WHICH_GENERATION, which_generation),
    SLOT(IS_EPHEMERAL, is_ephemeral),
    SLOT(IS_PROMOTED, is_promoted),
    SLOT(IS_LARGE_OBJECT, is_large_object),
    SLOT(IS_HEAP_POINTER, is_heap_pointer),
    SLOT(GET_CONTAINING_OBJECT, get_containing_object),
    SLOT(VALIDATE_OBJECT_MEMBER, validate_object_member),
    SLOT(NEXT_OBJ, next_obj),
    SLOT(STRESS_HEAP, stress_heap),
    END_OF_SLOTS,
};
