/* GC.Collect, and the modes that a program or a profiler can switch. */
#include "clr.h"

#define CYCLE_POLL_NS NS_PER_MS

enum { BATCH, INTERACTIVE, LOW_LATENCY, SUSTAINED_LOW_LATENCY, NO_GC_REGION };
enum { LATENCY_SET, LATENCY_REFUSED_IN_REGION };
enum { LARGE_DEFAULT = 1, LARGE_COMPACT_ONCE = 2 };

/* Relaxed atomics: each stands alone. */
static int latency_mode;
static int large_mode = LARGE_DEFAULT;
static bool profiler_forbids_background;

static uint32_t flags_for(int generation, bool low_memory, int mode) {
    uint32_t flags = mode & MODE_OPTIMIZED ? BESOM_COLLECT_IF_DUE : 0;
    if (mode & MODE_COMPACTING)
        flags |= BESOM_COLLECT_COMPACT;
    if (low_memory || mode & MODE_AGGRESSIVE)
        flags |= BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE | BESOM_COLLECT_RELEASE;
    if (generation == OLDEST_GENERATION && mode & MODE_NON_BLOCKING &&
        !(flags & BESOM_COLLECT_COMPACT))
        flags |= BESOM_COLLECT_BACKGROUND;
    return flags;
}

/* Helps the running cycle, if there is one, to its end. A cycle that follows it is left alone. */
static void finish_cycle(void) {
    besom_stats before = clr_stats();
    bool running = before.cycle_running;
    while (running && clr_stats().collections[BESOM_GEN2] == before.collections[BESOM_GEN2])
        running = besom_background_step(clr.heap, UINT64_MAX);
}

/* A running cycle and this collection both count, as on the stock collector. If another cycle slips
 * in between them, the collection counts as that cycle, and so is made again. */
static void collect_all_blocking(uint32_t flags) {
    uint32_t before = clr_blocking_full_count();
    do {
        finish_cycle();
        besom_collect(clr.heap, OLDEST_GENERATION, flags);
    } while (!(flags & BESOM_COLLECT_IF_DUE) && clr_blocking_full_count() == before);
}

static hresult garbage_collect(void *self, int generation, bool low_memory, int mode) {
    if (generation < 0 || generation > OLDEST_GENERATION)
        generation = OLDEST_GENERATION;
    uint32_t flags = flags_for(generation, low_memory, mode);
    clr_trace_request(low_memory, mode);
    if (flags == BESOM_COLLECT_BACKGROUND) /* a cycle can start without any collection */
        clr_region_interrupt();
    if (generation == OLDEST_GENERATION && !(flags & BESOM_COLLECT_BACKGROUND))
        collect_all_blocking(flags);
    else
        besom_collect(clr.heap, generation, flags);
    return RESULT_OK;
}

static int get_loh_compaction_mode(void *self) {
    return __atomic_load_n(&large_mode, __ATOMIC_RELAXED);
}

/* The caller is a running thread, so no collection comes between the two steps. */
static void set_loh_compaction_mode(void *self, int mode) {
    static besom_os_mutex lock; /* nor does another caller */
    besom_os_lock(&lock);
    __atomic_store_n(&large_mode, mode, __ATOMIC_RELAXED);
    besom_heap_set(clr.heap, BESOM_OPTION_COMPACT_ONCE, mode == LARGE_COMPACT_ONCE);
    besom_os_unlock(&lock);
}

void clr_modes_collected(const besom_collection *collection) {
    if (collection->kind == BESOM_KIND_FULL) /* the core has used the request up */
        __atomic_store_n(&large_mode, LARGE_DEFAULT, __ATOMIC_RELAXED);
}

static bool can_run_in_background(void) {
    return clr.settings.background != BESOM_BACKGROUND_OFF;
}

static bool is_concurrent_gc_enabled(void *self) {
    return can_run_in_background() &&
           !__atomic_load_n(&profiler_forbids_background, __ATOMIC_RELAXED);
}

static void apply_modes(void) {
    int mode = __atomic_load_n(&latency_mode, __ATOMIC_RELAXED);
    bool background = mode != BATCH && is_concurrent_gc_enabled(NULL);
    besom_heap_set(clr.heap, BESOM_OPTION_BACKGROUND,
                   background ? clr.settings.background : BESOM_BACKGROUND_OFF);
    besom_heap_set(clr.heap, BESOM_OPTION_AVOID_FULL, mode == LOW_LATENCY);
}

void clr_modes_start(void) {
    latency_mode = can_run_in_background() ? INTERACTIVE : BATCH;
}

int clr_latency_mode(void) {
    return clr_in_region() ? NO_GC_REGION : __atomic_load_n(&latency_mode, __ATOMIC_RELAXED);
}

static int get_gc_latency_mode(void *self) {
    return clr_latency_mode();
}

static int set_gc_latency_mode(void *self, int mode) {
    if (clr_in_region())
        return LATENCY_REFUSED_IN_REGION;
    /* As on the stock collector, this mode exists only with background collection. */
    if (mode != SUSTAINED_LOW_LATENCY || can_run_in_background()) {
        __atomic_store_n(&latency_mode, mode, __ATOMIC_RELAXED);
        apply_modes();
    }
    return LATENCY_SET;
}

static void temporary_enable_concurrent_gc(void *self) {
    __atomic_store_n(&profiler_forbids_background, false, __ATOMIC_RELAXED);
    apply_modes();
}

static void temporary_disable_concurrent_gc(void *self) {
    __atomic_store_n(&profiler_forbids_background, true, __ATOMIC_RELAXED);
    apply_modes();
}

static bool is_concurrent_gc_in_progress(void *self) {
    return clr_stats().cycle_running;
}

/* Only an attaching profiler waits for a cycle, so polling is good enough. */
static hresult wait_for_cycle_within(void *self, int milliseconds) {
    uint64_t start = clr_now_ns();
    uint32_t never_woken = 0;
    bool token = clr_block(), running;
    while ((running = is_concurrent_gc_in_progress(self)) &&
           (milliseconds < 0 || clr_now_ns() - start < (uint64_t)milliseconds * NS_PER_MS))
        besom_os_wait(NULL, &never_woken, 0, CYCLE_POLL_NS);
    clr_unblock(token);
    return running ? RESULT_TIMEOUT : RESULT_OK;
}

static void wait_for_cycle(void *self) {
    wait_for_cycle_within(self, -1);
}

const clr_slot clr_mode_slots[] = {
    SLOT(GARBAGE_COLLECT, garbage_collect),
    SLOT(GET_LOH_COMPACTION_MODE, get_loh_compaction_mode),
    SLOT(SET_LOH_COMPACTION_MODE, set_loh_compaction_mode),
    SLOT(GET_GC_LATENCY_MODE, get_gc_latency_mode),
    SLOT(SET_GC_LATENCY_MODE, set_gc_latency_mode),
    SLOT(IS_CONCURRENT_GC_ENABLED, is_concurrent_gc_enabled),
    SLOT(TEMPORARY_ENABLE_CONCURRENT_GC, temporary_enable_concurrent_gc),
    SLOT(TEMPORARY_DISABLE_CONCURRENT_GC, temporary_disable_concurrent_gc),
    SLOT(IS_CONCURRENT_GC_IN_PROGRESS, is_concurrent_gc_in_progress),
    SLOT(WAIT_UNTIL_CONCURRENT_GC_COMPLETE, wait_for_cycle),
    SLOT(WAIT_UNTIL_CONCURRENT_GC_COMPLETE_ASYNC, wait_for_cycle_within),
    END_OF_SLOTS,
};
