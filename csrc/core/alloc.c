/* Allocation: from the context if it has room, and otherwise by refilling it or collecting. */
#include "heap.h"

#include "base/shape.h"
#include "collect/background.h"
#include "collect/causes.h"
#include "collect/limit.h"
#include "collect/pause.h"
#include "space/contexts.h"

void besom_context_retire(besom_heap *heap, besom_context *context) {
    bs_context_retire(&heap->space, context);
}

/* These two do nothing if there was a pause since `pauses` was read: another thread was first. */

static void collect_for_budget(Collector *collector, uint64_t pauses, size_t pending) {
    bool token = bs_enter(collector);
    if (collector->pauses == pauses)
        bs_pause_for_budget(collector, pending);
    bs_leave(collector, token);
}

static bool was_limit_raised(Collector *collector) {
    if (!collector->platform->host.memory_limit)
        return false;
    uint64_t before = LOAD(collector->platform->limit_bytes); /* another thread may ask first */
    bool token = bs_enter(collector);
    bs_follow_limit(collector);
    bs_leave(collector, token);
    uint64_t now = LOAD(collector->platform->limit_bytes);
    return before && (!now || now > before);
}

/* False when no way to find room is left. */
static bool collect_for_room(Collector *collector, uint64_t pauses, size_t bytes, int *step) {
    if (*step == NO_MORE_STEPS)
        return was_limit_raised(collector);
    bool token = bs_enter(collector);
    if (collector->pauses == pauses)
        *step = bs_pause_for_room(collector, bytes, *step);
    bs_leave(collector, token);
    return true;
}

static void collect_if_stressed(Heap *heap) {
    uint64_t period = heap->platform.settings.stress;
    if (!period || LOAD(heap->space.quota.hold))
        return;
    uint64_t count = ADD(heap->stress_count, 1) + 1;
    if (count % period)
        return;
    bool token = bs_enter(&heap->collector);
    bs_pause_for_stress(&heap->collector, count / period);
    bs_leave(&heap->collector, token);
}

static Outcome try_once(Heap *heap, besom_context *context, size_t bytes, uint32_t flags,
                        bool obeys_budget, Object **object) {
    Space *space = &heap->space;
    if (!(flags & BESOM_ALLOC_PINNED) && !has_own_pages(space, bytes, flags))
        return bs_try_small(space, context, bytes, obeys_budget, object);
    bool runs_cold;
    Outcome outcome = bs_try_direct(space, context, bytes, flags, obeys_budget, object, &runs_cold);
    if (runs_cold && !LOAD(heap->collector.background.working))
        bs_background_signal(&heap->collector);
    return outcome;
}

static NOINLINE Object *allocate(Heap *heap, besom_context *context, size_t bytes, uint32_t flags) {
    Collector *collector = &heap->collector;
    size_t limit = LOAD(heap->platform.limit_bytes);
    if (limit && bytes > limit && !was_limit_raised(collector))
        return NULL;
    collect_if_stressed(heap);
    bool obeys_budget = true;
    for (int step = 0;; obeys_budget = false) {
        uint64_t pauses = LOAD(collector->pauses);
        Object *object = NULL;
        Outcome outcome = try_once(heap, context, bytes, flags, obeys_budget, &object);
        if (outcome == GRANTED)
            return object;
        if (outcome == OVER_BUDGET)
            collect_for_budget(collector, pauses,
                               is_born_old(&heap->space, bytes, flags) ? bytes : 0);
        else if (!collect_for_room(collector, pauses, bytes, &step))
            return NULL;
    }
}

/* Turns memory that cannot be handed out into a dead byte array, so that walks pass over it. */
static void abandon(Object *object, size_t bytes) {
    static _Alignas(WORD)
        const besom_type filler = {BESOM_TYPE_HAS_COMPONENTS | WORD, BESOM_MIN_OBJECT_BYTES};
    object->length = (uint32_t)((bytes - BESOM_MIN_OBJECT_BYTES) / WORD);
    object->type = &filler;
}

/* The object could not be registered: collects, which may shorten the list, and starts again. */
static NOINLINE Object *retry_finalizable(Heap *heap, besom_context *context, Object *object,
                                          size_t bytes, uint32_t flags) {
    int step = 0;
    do {
        abandon(object, bytes);
        if (!collect_for_room(&heap->collector, LOAD(heap->collector.pauses), bytes, &step))
            return NULL;
        object = allocate(heap, context, bytes, flags);
    } while (object && !bs_finalizer_add(&heap->roots.finalizers, object));
    return object;
}

besom_object *besom_alloc(besom_heap *heap, besom_context *context, size_t bytes, uint32_t flags) {
    if (UNLIKELY(bytes > heap->space.barrier.bytes))
        return NULL;
    bytes = larger(round_up(bytes, WORD), BESOM_MIN_OBJECT_BYTES);
    Object *object = (Object *)context->next;
    if (bytes <= (size_t)(context->limit - context->next) && bytes < heap->space.raw_limit &&
        !(flags & (BESOM_ALLOC_LARGE | BESOM_ALLOC_PINNED)))
        context->next += bytes;
    else
        object = allocate(heap, context, bytes, flags);
    if (flags & BESOM_ALLOC_FINALIZE && object &&
        !bs_finalizer_add(&heap->roots.finalizers, object))
        return retry_finalizable(heap, context, object, bytes, flags);
    return object;
}

static NOINLINE uint32_t flags_for_shape(Heap *heap, const besom_type *type, uint32_t flags) {
    flags = (flags & ~(uint32_t)BESOM_ALLOC_UNZEROED) | BESOM_ALLOC_REFERENCES;
    if (!shape_of(&heap->platform, type)->conservative)
        return flags;
    if (!LOAD(heap->roots.has_guesses))
        STORE(heap->roots.has_guesses, true);
    return flags | BESOM_ALLOC_PINNED;
}

besom_status besom_new(besom_heap *heap, besom_context *context, const besom_type *type,
                       int64_t length, uint32_t flags, besom_object **object) {
    bool has_components = type->flags & BESOM_TYPE_HAS_COMPONENTS;
    *object = NULL;
    if (has_components && (length < 0 || length > BESOM_MAX_LENGTH))
        return BESOM_BAD_LENGTH;
    flags &= BESOM_ALLOC_LARGE | BESOM_ALLOC_PINNED | BESOM_ALLOC_UNZEROED;
    if (type->flags & BESOM_TYPE_HAS_REFERENCES)
        flags = (flags & ~(uint32_t)BESOM_ALLOC_UNZEROED) | BESOM_ALLOC_REFERENCES;
    else if (UNLIKELY(type->flags & heap->platform.shaped_flag))
        flags = flags_for_shape(heap, type, flags);
    if (type->flags & BESOM_TYPE_HAS_FINALIZER)
        flags |= BESOM_ALLOC_FINALIZE;
    Object *fresh = besom_alloc(heap, context, size_for(type, (size_t)length), flags);
    if (!fresh)
        return BESOM_OUT_OF_MEMORY;
    fresh->type = type;
    if (has_components)
        fresh->length = (uint32_t)length;
    *object = fresh;
    return BESOM_OK;
}
