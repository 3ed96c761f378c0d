/* Collections as profilers expect them, and traces that ask for survival and movement.
 *
 * Between a start and a finish they hear of each survivor of the collected generations once, with
 * the addresses that it had at those two moments. They take the rest of those generations for dead.
 * The core may move an object in several passes, so its runs are kept until the collection ends. */
#include "clr.h"

#include <stdlib.h>

#define FIRST_RUNS 1024

typedef struct run {
    char *before, *after;
    size_t bytes;
    uint64_t pass;
} run;

/* All of it is used with the world stopped. */
static struct {
    bool heard;     /* someone wants to know of this collection's survivors */
    bool collected; /* in this stop of the world */
    bool moved;
    int generation; /* as the profiler was told */
    run *runs;
    size_t count, capacity;
} state;

static bool make_room(void) {
    static bool complained;
    size_t capacity = state.capacity ? 2 * state.capacity : FIRST_RUNS;
    run *runs = realloc(state.runs, capacity * sizeof *runs);
    if (runs) {
        state.runs = runs;
        state.capacity = capacity;
    } else if (!complained) {
        complained = true;
        clr_complain("out of memory: the profiler or trace is not told of every survivor");
    }
    return runs;
}

static void keep_run(const besom_survivors *survivors, void *unused) {
    bool moved = survivors->before != survivors->after;
    state.moved |= moved;
    if ((moved || state.generation < OLDEST_GENERATION) &&
        (state.count < state.capacity || make_room()))
        state.runs[state.count++] =
            (run){survivors->before, survivors->after, survivors->bytes, survivors->pass};
}

/* ---- Reporting: a young collection's runs as they are, and otherwise all of the heap ---- */

typedef struct report {
    survivor_callback *tell;
    void *context;
    run pending;
} report;

static void tell(const report *to, const run *survivors) {
    if (survivors->bytes)
        to->tell(survivors->before, survivors->before + survivors->bytes,
                 survivors->after - survivors->before, to->context, state.moved, false);
}

static bool precedes(const run *one, uint64_t pass, const char *address) {
    return one->pass != pass ? one->pass < pass : one->after < address;
}

static int compare_runs(const void *first, const void *second) {
    const run *one = first, *other = second;
    return precedes(other, one->pass, one->after) - precedes(one, other->pass, other->after);
}

/* How many of the first `count` sorted runs come before this place. */
static size_t count_before(size_t count, uint64_t pass, const char *address) {
    size_t low = 0;
    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (precedes(&state.runs[middle], pass, address))
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

/* Undoes the passes, from the last to the first. */
static char *address_at_start(char *address) {
    for (size_t count = state.count; count;) {
        uint64_t pass = state.runs[count - 1].pass;
        size_t below = count_before(count, pass, address + 1);
        const run *nearest = below ? &state.runs[below - 1] : NULL;
        if (nearest && nearest->pass == pass && address < nearest->after + nearest->bytes)
            address = nearest->before + (address - nearest->after);
        count = count_before(below, pass, NULL);
    }
    return address;
}

static bool add_survivor(besom_object *object, void *argument) {
    report *to = argument;
    run *pending = &to->pending;
    char *after = (char *)object, *before = address_at_start(after);
    if (!pending->bytes || before != pending->before + pending->bytes ||
        after != pending->after + pending->bytes) {
        tell(to, pending);
        *pending = (run){before, after};
    }
    pending->bytes += besom_object_size(object);
    return true;
}

static void report_survivors(report *to) {
    if (state.generation < OLDEST_GENERATION) {
        for (size_t index = 0; index < state.count; index++)
            tell(to, &state.runs[index]);
        return;
    }
    if (state.count)
        qsort(state.runs, state.count, sizeof *state.runs, compare_runs);
    besom_walk_objects(clr.heap, add_survivor, to);
    tell(to, &to->pending);
}

/* The runtime makes this call from walk_survivors, and only if someone listens. */
static void diag_walk_survivors(void *self, bool *asking, survivor_callback *callback,
                                void *context, int type, int generation) {
    if (asking)
        *asking = true;
    else
        report_survivors(&(report){callback, context});
}

/* ---- The course of a pause ---- */

/* A young collection that empties old segments also drops their dead objects. */
void clr_profile_start(const besom_collection *collection) {
    state.collected = true;
    state.moved = false;
    state.generation =
        collection->flags & BESOM_COLLECT_COMPACT ? OLDEST_GENERATION : collection->generation;
    RUNTIME(diagnose_start, state.generation, collection->reason == BESOM_REASON_INDUCED);
    RUNTIME(walk_survivors, &state.heard, true);
    if (state.heard)
        besom_follow(clr.heap, keep_run, NULL);
}

void clr_profile_finish(const besom_collection *collection) {
    if (state.heard) {
        besom_follow(clr.heap, NULL, NULL);
        RUNTIME(walk_survivors, NULL, state.moved);
        free(state.runs);
        state.runs = NULL;
        state.count = state.capacity = 0;
        state.heard = false;
    }
    clr.condemned = OLDEST_GENERATION; /* or the walk drops interior roots into older objects */
    RUNTIME(diagnose_end, collection->index, state.generation, clr_trace_reason(collection),
            collection->kind == BESOM_KIND_BACKGROUND);
}

/* A slice may promote. That misleads no profiler about survivors, since the runtime turns
 * background collection off for each that hears of them. The others need only the new bounds. */
void clr_profile_resuming(void) {
    if (!state.collected)
        RUNTIME(update_bounds);
    state.collected = false;
}

/* Now, while the object is still whole at the address that the profiler knows. */
void clr_profile_finalizable(besom_object *object) {
    if (state.heard && !(((uint32_t *)object)[-1] & BESOM_HEADER_FINALIZER_SUPPRESSED))
        RUNTIME(walk_queued, object);
}

static void diag_walk_finalize_queue(void *self, besom_object *object,
                                     void (*callback)(bool critical, besom_object *object)) {
    uint32_t flags = object->type->flags;
    callback(!(flags & BESOM_TYPE_HAS_COMPONENTS) && flags & clr.settings.critical_flag, object);
}

const clr_slot clr_profiler_slots[] = {
    SLOT(DIAG_WALK_SURVIVORS_WITH_TYPE, diag_walk_survivors),
    SLOT(DIAG_WALK_FINALIZE_QUEUE, diag_walk_finalize_queue),
    END_OF_SLOTS,
};
