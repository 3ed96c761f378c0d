/* The figures behind System.GC and the counters. A generation's size includes its gaps, as on the
 * stock collector.
 *
 * A background cycle is counted as it starts. The gen2 collection that ends it, whether by closing
 * it or by cutting it short, is not counted again, so between cycles the counts are the log's. */
#include "clr.h"

#define NS_PER_TICK 100
#define BASIS_POINTS 10000
#define GENERATIONS (OLDEST_GENERATION + 1)

typedef enum record_kind { KIND_ANY, KIND_YOUNG, KIND_FULL, KIND_BACKGROUND, KINDS } record_kind;

typedef struct record {
    besom_collection collection;
    uint64_t slices_ns; /* the earlier pauses of a background cycle */
    uint32_t memory_load, pause_basis_points;
} record;

/* Written with the world stopped. Relaxed atomics: each stands alone. */
static uint32_t counts[GENERATIONS], background_count, blocking_full_count, ended_count;

static besom_os_mutex lock;   /* guards the rest */
static record records[KINDS]; /* the last of each kind */
static record_kind last_kind; /* KIND_ANY stays all zero */
static uint64_t slices_ns, paused_ns, last_end_ns;
static uint64_t last_start_ns[GENERATIONS], last_length_ns[GENERATIONS];
static bool in_cycle; /* it started at last_start_ns[OLDEST_GENERATION] */
static int last_percent_paused;

#define COUNT_ONE(counter) __atomic_fetch_add(&(counter), 1, __ATOMIC_RELAXED)

/* Locked. */
static void note_start(int oldest, uint64_t start_ns) {
    for (int generation = 0; generation <= oldest; generation++) {
        COUNT_ONE(counts[generation]);
        last_start_ns[generation] = start_ns;
    }
}

/* Locked. */
static void note_collection(const besom_collection *collection, uint64_t end_ns) {
    bool full = collection->generation == OLDEST_GENERATION;
    if (full && in_cycle) {
        in_cycle = false;
    } else {
        note_start(collection->generation, collection->start_ns);
        if (full)
            COUNT_ONE(blocking_full_count);
    }
    COUNT_ONE(ended_count);
    for (int generation = 0; generation <= collection->generation; generation++)
        last_length_ns[generation] = end_ns - last_start_ns[generation];
}

void clr_record_cycle_start(void) {
    besom_os_lock(&lock);
    in_cycle = true;
    note_start(OLDEST_GENERATION, clr_now_ns());
    COUNT_ONE(background_count);
    besom_os_unlock(&lock);
}

uint32_t clr_blocking_full_count(void) {
    return __atomic_load_n(&blocking_full_count, __ATOMIC_RELAXED);
}

static uint64_t share(uint64_t part, uint64_t whole, uint64_t scale) {
    return part < whole ? (uint64_t)((double)part * (double)scale / (double)whole) : scale;
}

void clr_record_collection(const besom_collection *collection, const besom_stats *stats) {
    record_kind kind = collection->kind == BESOM_KIND_BACKGROUND     ? KIND_BACKGROUND
                       : collection->generation == OLDEST_GENERATION ? KIND_FULL
                                                                     : KIND_YOUNG;
    uint64_t end_ns = collection->start_ns + collection->pause_ns;
    besom_os_lock(&lock);
    paused_ns += collection->pause_ns;
    records[last_kind = kind] = (record){
        .collection = *collection,
        .slices_ns = kind == KIND_BACKGROUND ? slices_ns : 0,
        .memory_load = stats->memory_load,
        .pause_basis_points = (uint32_t)share(paused_ns, end_ns - clr.start_ns, BASIS_POINTS)};
    if (kind != KIND_YOUNG)
        slices_ns = 0;
    note_collection(collection, end_ns);
    last_percent_paused = (int)share(collection->pause_ns,
                                     end_ns - (last_end_ns ? last_end_ns : clr.start_ns), PERCENT);
    last_end_ns = end_ns;
    besom_os_unlock(&lock);
}

void clr_record_slice(const besom_collection *slice) {
    besom_os_lock(&lock);
    /* The cycle was announced late in its first slice. */
    if (in_cycle && slice->start_ns < last_start_ns[OLDEST_GENERATION])
        last_start_ns[OLDEST_GENERATION] = slice->start_ns;
    slices_ns += slice->pause_ns;
    paused_ns += slice->pause_ns;
    besom_os_unlock(&lock);
}

static record last_record(int kind) {
    besom_os_lock(&lock);
    record last = records[kind > KIND_ANY && kind < KINDS ? kind : (int)last_kind];
    besom_os_unlock(&lock);
    return last;
}

static uint64_t read_locked(const uint64_t *figure) {
    besom_os_lock(&lock);
    uint64_t value = *figure;
    besom_os_unlock(&lock);
    return value;
}

typedef struct generation_info {
    uint64_t size_before, gaps_before, size_after, gaps_after;
} generation_info;

static void get_memory_info(void *self, uint64_t *high_load_bytes, uint64_t *available_bytes,
                            uint64_t *load_bytes, uint64_t *heap_bytes, uint64_t *gap_bytes,
                            uint64_t *committed_bytes, uint64_t *promoted_bytes,
                            uint64_t *pinned_objects, uint64_t *finalizers_ready, uint64_t *index,
                            uint32_t *generation, uint32_t *pause_basis_points, bool *compacted,
                            bool *concurrent, generation_info spaces[BESOM_SPACES],
                            uint64_t pause_ticks[2], int kind) {
    record last = last_record(kind);
    const besom_collection *collection = &last.collection;
    uint64_t physical = clr.limits.physical_bytes;
    *high_load_bytes = physical * clr.settings.high_load_percent / PERCENT;
    *available_bytes = clr.limits.hard_bytes ? clr.limits.hard_bytes : physical;
    /* The core reads the load only when it has a use for it. */
    if (collection->index && !last.memory_load)
        last.memory_load = clr_memory_load(NULL);
    *load_bytes = physical * last.memory_load / PERCENT;
    *heap_bytes = *gap_bytes = 0;
    for (int space = 0; space < BESOM_SPACES; space++) {
        uint64_t before = collection->gaps_before[space], after = collection->gaps_after[space];
        spaces[space] = (generation_info){collection->bytes_before[space] + before, before,
                                          collection->bytes_after[space] + after, after};
        *heap_bytes += spaces[space].size_after;
        *gap_bytes += after;
    }
    *committed_bytes = collection->committed_bytes;
    *promoted_bytes = collection->survived_bytes;
    *pinned_objects = collection->pinned_objects;
    *finalizers_ready = collection->finalizers_ready;
    *index = collection->index;
    *generation = (uint32_t)collection->generation;
    *pause_basis_points = last.pause_basis_points;
    *compacted = clr_compacted(collection);
    *concurrent = collection->kind == BESOM_KIND_BACKGROUND;
    pause_ticks[0] = (*concurrent ? last.slices_ns : collection->pause_ns) / NS_PER_TICK;
    pause_ticks[1] = *concurrent ? collection->pause_ns / NS_PER_TICK : 0;
}

static uint32_t get_memory_load(void *self) {
    return last_record(KIND_ANY).memory_load;
}

static size_t get_last_gc_generation_size(void *self, int space) {
    besom_collection last = last_record(KIND_ANY).collection;
    return space >= 0 && space < BESOM_SPACES ? last.bytes_after[space] + last.gaps_after[space]
                                              : 0;
}

static int get_last_gc_percent_time_in_gc(void *self) {
    besom_os_lock(&lock);
    int percent = last_percent_paused;
    besom_os_unlock(&lock);
    return percent;
}

static bool is_generation(int generation) {
    return generation >= 0 && generation < GENERATIONS;
}

static int collection_count(void *self, int generation, int background_only) {
    if (background_only)
        return generation == OLDEST_GENERATION
                   ? (int)__atomic_load_n(&background_count, __ATOMIC_RELAXED)
                   : 0;
    return is_generation(generation) ? (int)__atomic_load_n(&counts[generation], __ATOMIC_RELAXED)
                                     : 0;
}

/* The runtime asks this to learn whether objects may have moved, which is as a collection ends. */
static unsigned get_gc_count(void *self) {
    return __atomic_load_n(&ended_count, __ATOMIC_RELAXED);
}

static size_t get_total_bytes_in_use(void *self) {
    return clr_stats().heap_bytes;
}

static uint64_t get_generation_budget(void *self, int generation) {
    return is_generation(generation) ? clr_stats().budget_bytes[generation] : 0;
}

static int64_t get_total_pause_duration(void *self) {
    return (int64_t)(read_locked(&paused_ns) / NS_PER_TICK);
}

static size_t get_last_gc_start_time(void *self, int generation) {
    return is_generation(generation) ? read_locked(&last_start_ns[generation]) / NS_PER_MS : 0;
}

/* The runtime spaces the collections for memory pressure by the start and length of the last one of
 * gen2. So a cycle's length is all of it, not its pauses, and a running one's is its age. */
static size_t get_last_gc_duration(void *self, int generation) {
    if (!is_generation(generation))
        return 0;
    besom_os_lock(&lock);
    uint64_t ns = generation == OLDEST_GENERATION && in_cycle
                      ? clr_now_ns() - last_start_ns[generation]
                      : last_length_ns[generation];
    besom_os_unlock(&lock);
    return (ns + NS_PER_MS - 1) / NS_PER_MS;
}

static size_t get_now(void *self) {
    return clr_now_ns() / NS_PER_MS;
}

const clr_slot clr_statistics_slots[] = {
    SLOT(GET_MEMORY_INFO, get_memory_info),
    SLOT(GET_MEMORY_LOAD, get_memory_load),
    SLOT(GET_LAST_GC_GENERATION_SIZE, get_last_gc_generation_size),
    SLOT(GET_LAST_GC_PERCENT_TIME_IN_GC, get_last_gc_percent_time_in_gc),
    SLOT(COLLECTION_COUNT, collection_count),
    SLOT(GET_GC_COUNT, get_gc_count),
    SLOT(GET_TOTAL_BYTES_IN_USE, get_total_bytes_in_use),
    SLOT(GET_CURRENT_OBJ_SIZE, get_total_bytes_in_use),
    SLOT(GET_GENERATION_BUDGET, get_generation_budget),
    SLOT(GET_TOTAL_PAUSE_DURATION, get_total_pause_duration),
    SLOT(GET_LAST_GC_START_TIME, get_last_gc_start_time),
    SLOT(GET_LAST_GC_DURATION, get_last_gc_duration),
    SLOT(GET_NOW, get_now),
    END_OF_SLOTS,
};
