/* Handing memory to the program.
 *
 * A context claims a span under the space's lock, then zeroes and uses it a piece at a time with no
 * lock at all. The word at its limit is always zero, which ends the chain of its objects. */
#include "contexts.h"

#include "cards.h"
#include "large.h"
#include "segments.h"
#include "starts.h"
#include "sweep.h"

#define SPAN_TAIL 16 /* bytes: that zero word, and the header of what follows the span */
/* A thread's spans double as it uses them up, and shrink at each pause. So one that seldom
 * allocates takes little of the nursery, and a busy one takes the lock once in 256 KiB. */
#define LEAST_SPAN_BYTES KIB
#define MOST_SPAN_DOUBLINGS 8
#define PAUSE_HALVINGS 2
#define SPAN_SHARE 8 /* of the nursery, at most */
#define RETURNED_REST (1 * KIB)
#define STRIPE_MULTIPLIER 0x9E3779B1U

/* Counts the context's use so far, and a change in what it holds. */
static void count_grant(Space *space, besom_context *context, ptrdiff_t change) {
    uint32_t hash = (uint32_t)((uintptr_t)context / CACHE_LINE) * STRIPE_MULTIPLIER;
    size_t stripe = (uint64_t)hash * COUNTER_STRIPES >> 32;
    ADD(space->counters[stripe].used, (uint64_t)(context->next - context->counted));
    ADD(space->counters[stripe].granted, (uint64_t)change);
    context->counted = context->next;
    context->bytes += change;
}

/* Under the space's lock. */
static void drop_span(Space *space, besom_context *context) {
    if (!context->next)
        return;
    count_grant(space, context, context->next - context->limit);
    size_t rest = (size_t)(context->span_end - context->next);
    segment_of(space, context->next)->live -= (uint32_t)rest;
    if (rest >= RETURNED_REST) {
        bs_blocks_add(&space->nursery, (Span){context->next + SPAN_TAIL, context->span_end});
        space->young_claimed = excess(space->young_claimed, rest - SPAN_TAIL);
    }
    context->next = context->limit = context->span_end = context->counted = NULL;
}

void bs_context_retire(Space *space, besom_context *context) {
    context->spans = (int32_t)excess((size_t)context->spans, PAUSE_HALVINGS);
    ADD(space->retired_contexts, 1);
    if (!context->next)
        return;
    space_lock(space);
    drop_span(space, context);
    space_unlock(space);
}

/* Under the space's lock. In mark-and-sweep mode, all allocation shares the nursery's budget. */
static bool is_over_budget(const Space *space, bool old, size_t bytes) {
    uint64_t hold = LOAD(space->quota.hold);
    if (hold)
        return bs_allocated_bytes(space) + bytes > hold;
    if (space->platform->settings.manual)
        return false;
    if (!space->generational)
        return space->young_claimed + space->old_claimed + bytes > LOAD(space->quota.young);
    return old ? space->old_claimed + bytes > LOAD(space->quota.old)
               : space->young_claimed + bytes > LOAD(space->quota.young);
}

/* The nursery should end with a segment. One that is barely begun is wasted if it is promoted
 * whole, so opening one counts for half of it at once. */
static size_t opening_bytes(const Space *space) {
    bool has_room = space->nursery.filled >> (SIZE_CLASSES - 2) || space->partial[BESOM_GEN0];
    bool is_exact = space->platform->settings.nursery_bytes || LOAD(space->quota.hold);
    return !space->generational || has_room || is_exact ? 0 : space->segment_bytes / 2;
}

static Outcome claim_span(Space *space, besom_context *context, size_t bytes, bool obeys_budget) {
    size_t most =
        smaller(LEAST_SPAN_BYTES << context->spans, LOAD(space->quota.young) / SPAN_SHARE);
    if (LOAD(space->quota.hold)) /* the room that it committed is for objects, not for spans */
        most = smaller(most, REFILL_BYTES);
    Span span = {NULL, NULL};
    space_lock(space);
    drop_span(space, context);
    bool over = obeys_budget && is_over_budget(space, false, bytes + opening_bytes(space));
    if (!over)
        span = bs_span_new(space, &space->nursery, context_space(space), bytes + SPAN_TAIL,
                           round_up(most, WORD), NULL);
    if (span.start) {
        Segment *segment = segment_of(space, span.start);
        segment->live += (uint32_t)(span.end - span.start);
        segment->chained = true;
        space->young_claimed += (size_t)(span.end - span.start);
    }
    space_unlock(space);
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
static void extend(Space *space, besom_context *context, size_t bytes) {
    /* An inline allocator takes any object that fits, so no large one may. */
    size_t piece =
        space->platform->settings.stress ? 0 : smaller(REFILL_BYTES, space->small_limit - WORD);
    piece = larger(piece, bytes);
    char *limit =
        context->next + smaller(piece, (size_t)(context->span_end - context->next) - SPAN_TAIL);
    bs_chain_begin(space, context->next);
    count_grant(space, context, limit - context->limit);
    /* Last, as a locked instruction would wait for these stores. */
    zero_bytes(context->limit + WORD, (size_t)(limit - context->limit));
    context->limit = limit;
}

Outcome bs_try_small(Space *space, besom_context *context, size_t bytes, bool obeys_budget,
                     Object **object) {
    if (bytes > (size_t)(context->limit - context->next)) {
        if (bytes + SPAN_TAIL > (size_t)(context->span_end - context->next)) {
            Outcome outcome = claim_span(space, context, bytes, obeys_budget);
            if (outcome != GRANTED)
                return outcome;
        }
        extend(space, context, bytes);
    }
    *object = (Object *)context->next;
    context->next += bytes;
    return GRANTED;
}

static Object *new_pinned(Space *space, size_t bytes) {
    space_lock(space);
    Span span = bs_span_new(space, &space->pinned, BESOM_PINNED, bytes, bytes, NULL);
    if (span.start) {
        bs_blocks_add(&space->pinned, (Span){span.start + bytes, span.end});
        segment_of(space, span.start)->live += (uint32_t)bytes;
        ADD(space->bytes[BESOM_PINNED], bytes);
        bit_set(space->starts, bit_of(span.start));
    }
    space_unlock(space);
    if (span.start)
        zero_bytes(span.start - BESOM_HEADER_BYTES, bytes);
    return (Object *)span.start;
}

Outcome bs_try_direct(Space *space, besom_context *context, size_t bytes, uint32_t flags,
                      bool obeys_budget, Object **object, bool *runs_cold) {
    bool old = is_born_old(space, bytes, flags);
    space_lock(space);
    bool over = obeys_budget && is_over_budget(space, old, bytes);
    if (!over)
        *(old ? &space->old_claimed : &space->young_claimed) += bytes;
    *runs_cold = old && !over && !space->warming && bs_segments_are_cold(space);
    space_unlock(space);
    if (over)
        return OVER_BUDGET;
    *object = has_own_pages(space, bytes, flags) ? bs_large_new(space, bytes, flags)
                                                 : new_pinned(space, bytes);
    if (!*object)
        return NO_ROOM;
    if (old && space->generational &&
        space->platform->host.loader_object) /* for a hidden reference */
        card_set(&space->cards[CARDS_DIRTY], *object);
    context->large_bytes += (int64_t)bytes;
    ADD(space->direct_bytes, bytes);
    return GRANTED;
}

uint64_t bs_allocated_bytes(const Space *space) {
    uint64_t bytes = LOAD(space->direct_bytes);
    for (size_t stripe = 0; stripe < COUNTER_STRIPES; stripe++)
        bytes += LOAD(space->counters[stripe].used);
    return bytes;
}

static uint64_t granted_to_contexts(const Space *space) {
    uint64_t bytes = 0;
    for (size_t stripe = 0; stripe < COUNTER_STRIPES; stripe++)
        bytes += LOAD(space->counters[stripe].granted);
    return bytes;
}

uint64_t bs_granted_bytes(const Space *space) {
    return LOAD(space->direct_bytes) + granted_to_contexts(space);
}

uint64_t bs_unsettled_bytes(const Space *space) {
    return excess(granted_to_contexts(space), LOAD(space->settled_bytes));
}

void bs_contexts_settle(Space *space) {
    uint64_t bytes = bs_unsettled_bytes(space);
    ADD(space->settled_bytes, bytes);
    ADD(space->bytes[context_space(space)], bytes);
}
