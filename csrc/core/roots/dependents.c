/* Tracing through dependent handles.
 *
 * A few rounds over the handles settle nearly every program. A chain would need a round for each
 * link, so the handles that still wait are then indexed by primary, and the tracer reports every
 * object that it reaches. With no memory for the index, the rounds simply go on. */
#include "dependents.h"

#define ROUNDS_BEFORE_INDEX 3
#define HASH_MULTIPLIER 0x9E3779B97F4A7C15U /* 2^64 over the golden ratio */

typedef struct Waiter {
    struct Waiter *next;
    Object *primary;
    besom_handle *handle;
} Waiter;

struct Dependents {
    Tracer *tracer;
    Waiter **buckets;
    Waiter *waiters;
    Waiter *ready; /* their primaries are reached */
    size_t count, capacity;
    unsigned shift;
};

typedef struct {
    Tracer *tracer;
    size_t reached, waiting;
} Round;

/* The secondary, if there is one and it is not reached yet. */
static Object *unreached_secondary(Tracer *tracer, besom_handle *handle) {
    Object *secondary = besom_handle_extra(handle);
    return secondary && !tracer->survivor(tracer, secondary) ? secondary : NULL;
}

static void try_handle(besom_handle *handle, void *argument) {
    Round *round = argument;
    Object *primary = LOAD(handle->target);
    Object *secondary = unreached_secondary(round->tracer, handle);
    if (!primary || !secondary)
        return;
    if (!round->tracer->survivor(round->tracer, primary)) {
        round->waiting++;
        return;
    }
    round->tracer->keep(round->tracer, secondary);
    round->reached++;
}

static Round run_round(Handles *handles, Tracer *tracer) {
    Round round = {tracer, 0, 0};
    bs_handles_each(handles, tracer->generation, HANDLE_BIT(BESOM_HANDLE_DEPENDENT), try_handle,
                    &round);
    return round;
}

static Waiter **bucket_of(const Dependents *index, const Object *primary) {
    return &index->buckets[((uintptr_t)primary * HASH_MULTIPLIER) >> index->shift];
}

static void add_waiter(besom_handle *handle, void *argument) {
    Dependents *index = argument;
    Object *primary = LOAD(handle->target);
    if (!primary || index->count == index->capacity || !unreached_secondary(index->tracer, handle))
        return;
    Waiter **list =
        index->tracer->survivor(index->tracer, primary) ? &index->ready : bucket_of(index, primary);
    index->waiters[index->count] = (Waiter){*list, primary, handle};
    *list = &index->waiters[index->count++];
}

void bs_dependents_reached(Dependents *index, const Object *object) {
    for (Waiter **link = bucket_of(index, object); *link;) {
        Waiter *waiter = *link;
        if (waiter->primary != object) {
            link = &waiter->next;
            continue;
        }
        *link = waiter->next;
        waiter->next = index->ready;
        index->ready = waiter;
    }
}

static void trace_with_index(Handles *handles, Tracer *tracer, size_t waiting) {
    unsigned bits = floor_log2(waiting) + 1;
    size_t bucket_bytes = sizeof(Waiter *) << bits;
    size_t bytes = round_up(bucket_bytes + waiting * sizeof(Waiter), BESOM_PAGE_BYTES);
    char *memory = bs_pages_new(handles->space->platform, bytes);
    if (!memory)
        return;
    Dependents index = {.tracer = tracer,
                        .buckets = (Waiter **)memory,
                        .waiters = (Waiter *)(memory + bucket_bytes),
                        .capacity = waiting,
                        .shift = WORD_BITS - bits};
    bs_handles_each(handles, tracer->generation, HANDLE_BIT(BESOM_HANDLE_DEPENDENT), add_waiter,
                    &index);
    tracer->dependents = &index;
    while (index.ready) {
        Waiter *waiter = index.ready;
        index.ready = waiter->next;
        handles->visited++;
        tracer->keep(tracer, besom_handle_extra(waiter->handle));
        if (!index.ready)
            tracer->drain(tracer);
    }
    tracer->dependents = NULL;
    bs_pages_free(handles->space->platform, memory, bytes);
}

void bs_dependents_trace(Handles *handles, Tracer *tracer) {
    for (int rounds = 1;; rounds++) {
        Round round = run_round(handles, tracer);
        if (!round.reached)
            return;
        tracer->drain(tracer);
        if (!round.waiting)
            return;
        if (rounds == ROUNDS_BEFORE_INDEX)
            trace_with_index(handles, tracer, round.waiting);
    }
}
