/* Events for dotnet-trace, dotnet-gcdump, EventListener and LTTng. The runtime itself reports each
 * suspension and restart. */
#include "clr.h"

#define NS_PER_US 1000
#define TICK_BYTES (100 * KIB) /* between allocation ticks, as tools expect */

enum { KEYWORD_GC = 0x1, KEYWORD_SURVIVAL = 0x400000 };
enum { LEVEL_ALWAYS = 0, LEVEL_INFORMATION = 4, LEVEL_VERBOSE = 5 };
enum { TYPE_BLOCKING, TYPE_BACKGROUND };
enum { MECHANISM_CONCURRENT = 1, MECHANISM_COMPACTION = 2, MECHANISM_PROMOTION = 4 };
enum { TICK_SMALL, TICK_LARGE, TICK_PINNED };
enum {
    REASON_ALLOCATION = 0,
    REASON_INDUCED = 1,
    REASON_LOW_MEMORY = 2,
    REASON_LARGE_ALLOCATION = 4,
    REASON_OUT_OF_SPACE = 5,
    REASON_INDUCED_NOT_FORCED = 7,
    REASON_INTERNAL = 8,
    REASON_LOW_MEMORY_BLOCKING = 9,
    REASON_INDUCED_COMPACTING = 10,
    REASON_INDUCED_AGGRESSIVE = 17
};

#define FIRE(event, ...) (RUNTIME(sink)->methods->event(RUNTIME(sink), __VA_ARGS__))

/* Relaxed atomics: each stands alone. */
static uint32_t keywords;
static int level;
static bool segments_wanted;

/* An induced collection runs on the thread that asks for it, but a cycle may close on any. */
static _Thread_local int requested_reason = REASON_INDUCED;
static int cycle_reason; /* written with the world stopped */

/* A session at LEVEL_ALWAYS takes the events of every level. */
static void control_events(void *self, uint32_t wanted, int wanted_level) {
    if (wanted && wanted_level == LEVEL_ALWAYS)
        wanted_level = LEVEL_VERBOSE;
    __atomic_store_n(&keywords, wanted, __ATOMIC_RELAXED);
    __atomic_store_n(&level, wanted_level, __ATOMIC_RELAXED);
    clr_observe(OBSERVER_TRACE, wanted & KEYWORD_GC && wanted_level >= LEVEL_VERBOSE);
}

/* LTTng tells the runtime of no session, so the runtime looks when it is asked to. If it finds a
 * change, it calls control_events. Besom has no private events. */
static void poll_sessions(void) {
    RUNTIME(update_event_status, __atomic_load_n(&level, __ATOMIC_RELAXED),
            (int)__atomic_load_n(&keywords, __ATOMIC_RELAXED), 0, 0);
}

static bool is_on(uint32_t keyword) {
    return __atomic_load_n(&keywords, __ATOMIC_RELAXED) & keyword &&
           __atomic_load_n(&level, __ATOMIC_RELAXED) >= LEVEL_INFORMATION;
}

bool clr_is_tracing(void) {
    return is_on(KEYWORD_GC);
}

void clr_trace_request(bool low_memory, int mode) {
    if (low_memory)
        requested_reason = mode & MODE_BLOCKING ? REASON_LOW_MEMORY_BLOCKING : REASON_LOW_MEMORY;
    else
        requested_reason = mode & MODE_AGGRESSIVE     ? REASON_INDUCED_AGGRESSIVE
                           : mode & MODE_COMPACTING   ? REASON_INDUCED_COMPACTING
                           : mode & MODE_NON_BLOCKING ? REASON_INDUCED_NOT_FORCED
                                                      : REASON_INDUCED;
}

void clr_trace_cycle_start(void) {
    cycle_reason = requested_reason;
}

int clr_trace_reason(const besom_collection *collection) {
    if (collection->reason == BESOM_REASON_INDUCED)
        return collection->kind == BESOM_KIND_BACKGROUND ? cycle_reason : requested_reason;
    static const int reasons[] = {[BESOM_REASON_ALLOCATION] = REASON_ALLOCATION,
                                  [BESOM_REASON_LARGE_ALLOCATION] = REASON_LARGE_ALLOCATION,
                                  [BESOM_REASON_MEMORY_LOAD] = REASON_LOW_MEMORY,
                                  [BESOM_REASON_OUT_OF_SPACE] = REASON_OUT_OF_SPACE,
                                  [BESOM_REASON_STRESS] = REASON_INTERNAL,
                                  [BESOM_REASON_IDLE] = REASON_INTERNAL};
    return collection->reason < COUNT_OF(reasons) ? reasons[collection->reason] : REASON_INTERNAL;
}

static void fire_range(void *argument, int generation, char *start, char *used_end, char *end) {
    FIRE(generation_range, (uint8_t)generation, start, (uint64_t)(used_end - start),
         (uint64_t)(end - start));
}

static void fire_segment(void *argument, int space, char *start, char *used_end, char *end) {
    enum { SEGMENT_SMALL = 0, SEGMENT_LARGE = 1, SEGMENT_PINNED = 3 };
    FIRE(create_segment, start, (size_t)(end - start),
         space == BESOM_LARGE    ? SEGMENT_LARGE
         : space == BESOM_PINNED ? SEGMENT_PINNED
                                 : SEGMENT_SMALL);
}

void clr_trace_start(const besom_collection *collection) {
    poll_sessions();
    if (!is_on(KEYWORD_GC))
        return;
    uint32_t reason = (uint32_t)clr_trace_reason(collection);
    FIRE(triggered, reason);
    FIRE(start, (uint32_t)collection->index, (uint32_t)collection->generation, reason,
         collection->kind == BESOM_KIND_BACKGROUND ? TYPE_BACKGROUND : TYPE_BLOCKING);
    clr_trace_ranges();
}

typedef struct space_history {
    size_t size_before, free_list_before, free_objects_before;
    size_t size_after, free_list_after, free_objects_after;
    size_t promoted_in, pinned_survived, survived, budget;
} space_history;

static bool is_condemned(const besom_collection *collection, int space) {
    return space <= collection->generation || collection->generation == OLDEST_GENERATION;
}

/* Of what was in the space. Nothing is promoted into the large and pinned spaces. */
static uint64_t survived_bytes(const besom_collection *collection, int space) {
    const uint64_t *young = collection->young_survived_bytes, *after = collection->bytes_after;
    if (!is_condemned(collection, space))
        return 0;
    if (space != BESOM_GEN2)
        return space < BESOM_GEN2 ? young[space] : after[space];
    return after[BESOM_GEN0] + after[BESOM_GEN1] + after[BESOM_GEN2] - young[BESOM_GEN0] -
           young[BESOM_GEN1];
}

static void describe_spaces(const besom_collection *collection, const besom_stats *stats,
                            space_history spaces[BESOM_SPACES]) {
    for (int space = 0; space < BESOM_SPACES; space++) {
        uint64_t before = collection->bytes_before[space], after = collection->bytes_after[space];
        uint64_t survived = survived_bytes(collection, space);
        uint64_t stayed = !is_condemned(collection, space) ? before
                          : space == BESOM_GEN1            ? 0
                                                           : survived;
        spaces[space] =
            (space_history){.size_before = before + collection->gaps_before[space],
                            .free_list_before = collection->gaps_before[space],
                            .size_after = after + collection->gaps_after[space],
                            .free_list_after = collection->gaps_after[space],
                            .promoted_in = after > stayed ? after - stayed : 0,
                            .survived = survived,
                            .budget = space <= OLDEST_GENERATION ? stats->budget_bytes[space] : 0};
    }
}

/* The stock collector's phases. A reader expects as many as that kind of collection has there. */
enum { TIME_MARK = 1, TIME_WEAK = 2, TIME_PLAN = 5, TIME_SWEEP = 6, TIME_COMPACT = 7, TIMES };

static uint32_t describe_times(const besom_collection *collection, uint32_t microseconds[TIMES]) {
    const uint64_t *phase = collection->phase_ns;
    uint64_t ns[TIMES] = {[TIME_MARK] = phase[BESOM_PHASE_ROOTS] + phase[BESOM_PHASE_MARK],
                          [TIME_WEAK] = phase[BESOM_PHASE_WEAK],
                          [TIME_PLAN] = phase[BESOM_PHASE_PLAN]};
    int last = clr_compacted(collection) ? TIME_COMPACT : TIME_SWEEP;
    ns[last] = phase[BESOM_PHASE_MOVE] + phase[BESOM_PHASE_SWEEP];
    for (int time = 0; time < TIMES; time++)
        microseconds[time] = (uint32_t)(ns[time] / NS_PER_US);
    return (uint32_t)last + 1;
}

static void fire_histories(const besom_collection *collection, const besom_stats *stats,
                           space_history spaces[BESOM_SPACES]) {
    uint32_t mechanisms = MECHANISM_PROMOTION |
                          (clr_compacted(collection) ? MECHANISM_COMPACTION : 0) |
                          (collection->kind == BESOM_KIND_BACKGROUND ? MECHANISM_CONCURRENT : 0);
    uint32_t times[TIMES];
    uint32_t count = describe_times(collection, times);
    FIRE(global_history, stats->budget_bytes[BESOM_GEN0], 1, (uint32_t)collection->generation, 0,
         (uint32_t)clr_trace_reason(collection), mechanisms, (uint32_t)clr_latency_mode(),
         stats->memory_load, 0, 0, count, sizeof *times, times);
    FIRE(heap_history, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, BESOM_SPACES, sizeof *spaces, spaces);
}

void clr_trace_ranges(void) {
    if (is_on(KEYWORD_SURVIVAL))
        clr_walk_ranges(fire_range, NULL);
}

void clr_trace_segments(void) {
    clr_trace_ranges();
    if (is_on(KEYWORD_GC) && __atomic_exchange_n(&segments_wanted, false, __ATOMIC_RELAXED))
        clr_walk_ranges(fire_segment, NULL);
}

void clr_trace_end(const besom_collection *collection, const besom_stats *stats) {
    if (!is_on(KEYWORD_GC))
        return;
    space_history spaces[BESOM_SPACES];
    describe_spaces(collection, stats, spaces);
    fire_histories(collection, stats, spaces);
    FIRE(end, (uint32_t)collection->index, (uint32_t)collection->generation);
#define SIZES(space) spaces[space].size_after, spaces[space].survived
    FIRE(heap_stats, SIZES(BESOM_GEN0), SIZES(BESOM_GEN1), SIZES(BESOM_GEN2), SIZES(BESOM_LARGE),
         SIZES(BESOM_PINNED), 0, collection->finalizers_ready, (uint32_t)collection->pinned_objects,
         RUNTIME(count_sync_blocks), (uint32_t)stats->handles);
}

/* Each thread counts for itself. A tick's amount is all that the thread allocated of that kind
 * since its last tick, so the amounts add up to what the program allocated. */
void clr_trace_allocation(const besom_context *context, besom_object *object, size_t bytes,
                          uint32_t flags) {
    static _Thread_local uint64_t unreported[TICK_PINNED + 1];
    static _Thread_local int64_t small_seen = -1;
    uint32_t kind = flags & BESOM_ALLOC_PINNED  ? TICK_PINNED
                    : flags & BESOM_ALLOC_LARGE ? TICK_LARGE
                                                : TICK_SMALL;
    if (kind == TICK_SMALL) {
        /* Most small objects never come here. A leap is allocation from before the session. */
        int64_t used = context->bytes - (context->limit - context->next);
        uint64_t step = (uint64_t)(used - small_seen);
        unreported[kind] += small_seen >= 0 && step <= bytes + MIB ? step : bytes;
        small_seen = used;
    } else {
        unreported[kind] += bytes;
    }
    if (unreported[kind] < TICK_BYTES)
        return;
    FIRE(allocation_tick, unreported[kind], kind, 0, object, bytes);
    unreported[kind] = 0;
}

/* Asked as a session starts, beside running threads: the list waits for the next pause. */
static void diag_trace_gc_segments(void *self) {
    __atomic_store_n(&segments_wanted, true, __ATOMIC_RELAXED);
}

const clr_slot clr_trace_slots[] = {
    SLOT(CONTROL_EVENTS, control_events),
    SLOT(DIAG_TRACE_GC_SEGMENTS, diag_trace_gc_segments),
    END_OF_SLOTS,
};
