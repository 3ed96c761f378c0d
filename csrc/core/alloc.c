/* Allocation's slow path.
 *
 * A context claims a span under the heap's lock, then zeroes and uses it a piece at a time with no
 * lock at all. The word at its limit is always zero, which ends the chain of its objects. */
#include "collect.h"

#define SPAN_TAIL 16          /* bytes: that zero word, and the header of what follows the span */
#define MOST_SPAN_DOUBLINGS 4 /* a busy thread takes the lock once in 256 KiB */
#define SPAN_SHARE 8          /* of the nursery, at most */
#define RETURNED_REST (1 * KIB)
#define STRIPE_MULTIPLIER 0x9E3779B1U

typedef enum { GRANTED, OVER_BUDGET, NO_ROOM } Outcome;

/* Counts the context's use so far, and a change in what it holds. */
static void count_grant(Heap *heap, besom_context *context, ptrdiff_t change) {
    uint32_t hash = (uint32_t)((uintptr_t)context / CACHE_LINE) * STRIPE_MULTIPLIER;
    size_t stripe = (uint64_t)hash * COUNTER_STRIPES >> 32;
    ADD(heap->counters[stripe].used, (uint64_t)(context->next - context->counted));
    ADD(heap->counters[stripe].granted, (uint64_t)change);
    context->counted = context->next;
    context->bytes += change;
}

/* Under the heap's lock. */
static void drop_span(Heap *heap, besom_context *context) {
    if (!context->next)
        return;
    count_grant(heap, context, context->next - context->limit);
    size_t rest = (size_t)(context->span_end - context->next);
    segment_of(heap, context->next)->live -= (uint32_t)rest;
    if (rest >= RETURNED_REST) {
        bs_blocks_add(&heap->nursery, (Span){context->next + SPAN_TAIL, context->span_end});
        heap->young_claimed = excess(heap->young_claimed, rest - SPAN_TAIL);
    }
    context->next = context->limit = context->span_end = context->counted = NULL;
}

void besom_context_retire(besom_heap *heap, besom_context *context) {
    context->spans /= 2;
    ADD(heap->retired_contexts, 1);
    if (!context->next)
        return;
    lock(heap, &heap->lock);
    drop_span(heap, context);
    unlock(heap, &heap->lock);
}

/* Under the heap's lock. In mark-and-sweep mode, all allocation shares the nursery's budget. */
static bool is_over_budget(const Heap *heap, bool old, size_t bytes) {
    size_t hold = LOAD(heap->budget.hold);
    if (hold)
        return bs_allocated_bytes(heap) + bytes > hold;
    if (heap->settings.manual)
        return false;
    if (!is_generational(heap))
        return heap->young_claimed + heap->old_claimed + bytes > LOAD(heap->budget.nursery);
    return old ? heap->old_claimed + bytes > heap->budget.old_allowance
               : heap->young_claimed + bytes > LOAD(heap->budget.nursery);
}

static Outcome claim_span(Heap *heap, besom_context *context, size_t bytes, bool obeys_budget) {
    size_t most = smaller(REFILL_BYTES << context->spans, LOAD(heap->budget.nursery) / SPAN_SHARE);
    if (LOAD(heap->budget.hold)) /* the room that it committed is for objects, not for spans */
        most = REFILL_BYTES;
    Span span = {NULL, NULL};
    lock(heap, &heap->lock);
    drop_span(heap, context);
    bool over = obeys_budget && is_over_budget(heap, false, bytes);
    if (!over)
        span = bs_span_new(heap, &heap->nursery, context_space(heap), bytes + SPAN_TAIL,
                           round_up(most, WORD), false);
    if (span.start) {
        Segment *segment = segment_of(heap, span.start);
        segment->live += (uint32_t)(span.end - span.start);
        segment->chained = true;
        heap->young_claimed += (size_t)(span.end - span.start);
    }
    unlock(heap, &heap->lock);
    if (!span.start)
        return over ? OVER_BUDGET : NO_ROOM;
    context->spans += context->spans < MOST_SPAN_DOUBLINGS;
    context->next = context->limit = context->counted = span.start;
    context->span_end = span.end;
    *header_of((Object *)span.start) = 0;
    ((Object *)span.start)->type = NULL;
    return GRANTED;
}

/* Zeroes the next piece. Under stress it is one object long, so that every allocation comes here.
 */
static void extend(Heap *heap, besom_context *context, size_t bytes) {
    /* An inline allocator takes any object that fits, so no large one may. */
    size_t piece = heap->settings.stress ? 0 : smaller(REFILL_BYTES, heap->small_limit - WORD);
    piece = larger(piece, bytes);
    char *limit =
        context->next + smaller(piece, (size_t)(context->span_end - context->next) - SPAN_TAIL);
    bs_chain_begin(heap, context->next);
    count_grant(heap, context, limit - context->limit);
    /* Last, as a locked instruction would wait for these stores. */
    zero_bytes(context->limit + WORD, (size_t)(limit - context->limit));
    context->limit = limit;
}

static Outcome try_small(Heap *heap, besom_context *context, size_t bytes, bool obeys_budget,
                         Object **object) {
    if (bytes > (size_t)(context->limit - context->next)) {
        if (bytes + SPAN_TAIL > (size_t)(context->span_end - context->next)) {
            Outcome outcome = claim_span(heap, context, bytes, obeys_budget);
            if (outcome != GRANTED)
                return outcome;
        }
        extend(heap, context, bytes);
    }
    *object = (Object *)context->next;
    context->next += bytes;
    return GRANTED;
}

static Object *new_pinned(Heap *heap, size_t bytes) {
    lock(heap, &heap->lock);
    Span span = bs_span_new(heap, &heap->pinned, BESOM_PINNED, bytes, bytes, false);
    if (span.start) {
        bs_blocks_add(&heap->pinned, (Span){span.start + bytes, span.end});
        segment_of(heap, span.start)->live += (uint32_t)bytes;
        ADD(heap->bytes[BESOM_PINNED], bytes);
        bit_set(heap->starts, bit_of(span.start));
    }
    unlock(heap, &heap->lock);
    if (span.start)
        zero_bytes(span.start - BESOM_HEADER_BYTES, bytes);
    return (Object *)span.start;
}

static bool has_own_pages(const Heap *heap, size_t bytes, uint32_t flags) {
    return flags & BESOM_ALLOC_LARGE ||
           bytes >= (flags & BESOM_ALLOC_REFERENCES ? heap->small_limit : heap->raw_limit);
}

static bool is_born_old(const Heap *heap, size_t bytes, uint32_t flags) {
    return flags & BESOM_ALLOC_PINNED ||
           (flags & BESOM_ALLOC_REFERENCES && has_own_pages(heap, bytes, flags));
}

/* A large or pinned object, which no context holds. */
static Outcome try_direct(Heap *heap, besom_context *context, size_t bytes, uint32_t flags,
                          bool obeys_budget, Object **object) {
    bool old = is_born_old(heap, bytes, flags);
    lock(heap, &heap->lock);
    bool over = obeys_budget && is_over_budget(heap, old, bytes);
    if (!over)
        *(old ? &heap->old_claimed : &heap->young_claimed) += bytes;
    bool cold = old && !heap->warming && !LOAD(heap->cycle.working) && bs_segments_are_cold(heap);
    unlock(heap, &heap->lock);
    if (over)
        return OVER_BUDGET;
    if (cold)
        bs_background_signal(heap);
    *object = has_own_pages(heap, bytes, flags) ? bs_large_new(heap, bytes, flags)
                                                : new_pinned(heap, bytes);
    if (!*object)
        return NO_ROOM;
    if (old && is_generational(heap) && heap->host.loader_object) /* for a hidden reference */
        card_set(&heap->cards[CARDS_DIRTY], *object);
    context->large_bytes += (int64_t)bytes;
    ADD(heap->direct_bytes, bytes);
    return GRANTED;
}

static NOINLINE Object *allocate(Heap *heap, besom_context *context, size_t bytes, uint32_t flags) {
    size_t limit = LOAD(heap->settings.limit_bytes);
    if (limit && bytes > limit)
        return NULL;
    if (heap->settings.stress && !LOAD(heap->budget.hold)) {
        uint64_t count = ADD(heap->stress_count, 1) + 1;
        if (count % heap->settings.stress == 0)
            bs_collect_stress(heap, count / heap->settings.stress);
    }
    bool direct = flags & BESOM_ALLOC_PINNED || has_own_pages(heap, bytes, flags);
    bool obeys_budget = true;
    for (int step = 0;; obeys_budget = false) {
        uint64_t pauses = LOAD(heap->pauses);
        Object *object = NULL;
        Outcome outcome = direct ? try_direct(heap, context, bytes, flags, obeys_budget, &object)
                                 : try_small(heap, context, bytes, obeys_budget, &object);
        if (outcome == GRANTED)
            return object;
        if (outcome == OVER_BUDGET)
            bs_collect_due(heap, pauses, is_born_old(heap, bytes, flags) ? bytes : 0);
        else if (!bs_collect_for_room(heap, pauses, bytes, &step))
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
        if (!bs_collect_for_room(heap, LOAD(heap->pauses), bytes, &step))
            return NULL;
        object = allocate(heap, context, bytes, flags);
    } while (object && !bs_finalizer_add(heap, object));
    return object;
}

besom_object *besom_alloc(besom_heap *heap, besom_context *context, size_t bytes, uint32_t flags) {
    if (UNLIKELY(bytes > heap->barrier.bytes))
        return NULL;
    bytes = larger(round_up(bytes, WORD), BESOM_MIN_OBJECT_BYTES);
    Object *object = (Object *)context->next;
    if (bytes <= (size_t)(context->limit - context->next) && bytes < heap->raw_limit &&
        !(flags & (BESOM_ALLOC_LARGE | BESOM_ALLOC_PINNED)))
        context->next += bytes;
    else
        object = allocate(heap, context, bytes, flags);
    if (flags & BESOM_ALLOC_FINALIZE && object && !bs_finalizer_add(heap, object))
        return retry_finalizable(heap, context, object, bytes, flags);
    return object;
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
