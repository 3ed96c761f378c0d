/* The background thread, and the work that needs no pause: it runs the cycle, clears bitmaps,
 * gives memory back, and collects a program that has gone idle. */
#include "collect.h"

#define IDLE_PERIOD_NS (3 * SECOND_NS / 2)
#define IDLE_SHARE 512 /* of the heap: allocating less in a period counts as idle */
#define IDLE_WORTH_BYTES (32 * MIB)
#define LONGEST_IDLE_PERIODS 256 /* between collections of a program that stays idle */
#define MOST_RESPITE_NS (2 * MILLISECOND_NS)
#define MOST_RESPITES 4 /* a program may do nothing but collect */
#define STEP_ASIDE_NS MILLISECOND_NS

static bool must_yield(const Heap *heap, bool yields) {
    return yields && LOAD(heap->waiters);
}

static bool has_spare_memory(const Heap *heap) {
    if (LOAD(heap->budget.hold))
        return false;
    if (heap->cycle.releasing)
        return LOAD(heap->idle_count);
    size_t wanted = bs_budget_idle_wanted(heap);
    return !heap->settings.retain_memory && LOAD(heap->idle_count) * heap->segment_bytes > wanted &&
           LOAD(heap->committed_bytes) > heap->cycle.kept_bytes;
}

static Segment *refillable(const Heap *heap) {
    return is_generational(heap) ? heap->partial[BESOM_GEN2] : NULL;
}

static bool tidy_segments(Heap *heap, bool yields) {
    /* Gen2 is filled only in pauses, so the collector lock is enough for its segments. */
    for (Segment *segment = refillable(heap); segment; segment = segment->next_partial) {
        if (!segment->hollow)
            continue;
        bs_sweep_discard(heap, segment);
        if (must_yield(heap, yields))
            return false;
    }
    /* Without a thread, this waits for the next marking: the program gains nothing sooner. */
    for (size_t index = 0; yields && index < ACQUIRE(heap->frontier); index++) {
        Segment *segment = &heap->segments[index];
        /* The acquire pairs with bs_segment_open. */
        if (ACQUIRE(segment->kind) == SEGMENT_FREE || !segment->stale_marks)
            continue;
        bs_segment_clean_marks(heap, segment);
        if (must_yield(heap, yields))
            return false;
    }
    return true;
}

static void shrink_lists(Heap *heap) {
    bs_worklist_shrink(heap, &heap->cycle.gray);
    for (uint32_t index = 0; index < heap->gang.count; index++) {
        Worker *worker = &heap->gang.workers[index];
        bs_worklist_shrink(heap, &worker->list);
        worker->roots.used = 0;
        if (heap->cycle.releasing)
            bs_vector_shrink(heap, &worker->roots, sizeof(Root));
    }
    if (heap->cycle.releasing)
        bs_finalizers_shrink(heap);
}

/* Each spell makes progress that the next one does not repeat, however often it must yield. */
static void tidy(Heap *heap, bool yields) {
    if (heap->cycle.releasing)
        STORE(heap->budget.warm_floor, 0);
    while (has_spare_memory(heap)) {
        lock(heap, &heap->lock);
        bs_segment_release_one(heap);
        unlock(heap, &heap->lock);
        if (must_yield(heap, yields)) {
            heap->cycle.releasing = false; /* the program is awake, and wants its memory */
            return;
        }
    }
    if (!heap->cycle.untidy)
        return;
    shrink_lists(heap);
    for (Segment *segment = refillable(heap); heap->cycle.releasing && segment;
         segment = segment->next_partial)
        segment->hollow = true;
    heap->cycle.releasing = false;
    heap->cycle.untidy = !tidy_segments(heap, yields);
}

static bool needs_tidying(const Heap *heap) {
    return heap->cycle.untidy || has_spare_memory(heap);
}

void bs_note_use(Heap *heap) {
    Cycle *cycle = &heap->cycle;
    if (!cycle->thread || !heap->host.now_ns) /* nobody would give it back later */
        return;
    size_t in_use = LOAD(heap->committed_bytes) - LOAD(heap->idle_count) * heap->segment_bytes;
    cycle->recent_bytes = larger(cycle->recent_bytes, in_use);
    cycle->kept_bytes = bs_is_pressed(heap) ? 0 : larger(cycle->kept_bytes, in_use);
}

void bs_tidy(Heap *heap, bool at_once) {
    if (!needs_tidying(heap))
        return;
    if (heap->cycle.thread && !at_once)
        bs_background_wake(heap);
    else
        tidy(heap, false);
}

static bool may_stop_world(const Heap *heap) {
    return !heap->host.may_stop_world || heap->host.may_stop_world(heap->host.self);
}

typedef struct {
    uint64_t checked_ns;
    uint64_t allocated;     /* at that check */
    uint64_t collected_at;  /* allocated bytes at the last idle collection */
    uint32_t periods, wait; /* spent idle; needed before the next collection */
} Idleness;

/* Data may be dropped at any time, so a program that stays idle is collected ever more rarely. */
static bool is_idle_collection_due(Heap *heap, Idleness *idleness) {
    uint64_t now = now_ns(heap);
    if (now - idleness->checked_ns < IDLE_PERIOD_NS)
        return false;
    heap->cycle.kept_bytes = heap->cycle.recent_bytes;
    heap->cycle.recent_bytes = 0;
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(heap, &stats);
    bool idle = stats.granted_bytes < idleness->allocated + stats.committed_bytes / IDLE_SHARE;
    idleness->checked_ns = now;
    idleness->allocated = stats.granted_bytes;
    idleness->periods = idle ? idleness->periods + 1 : 0;
    if (stats.granted_bytes > idleness->collected_at + stats.committed_bytes / 4)
        idleness->wait = 2;
    if (idleness->periods < larger(idleness->wait, 2) || stats.committed_bytes < IDLE_WORTH_BYTES ||
        stats.holding || LOAD(heap->budget.avoid_full) || heap->settings.manual ||
        !may_stop_world(heap))
        return false;
    idleness->periods = 0;
    idleness->wait = (uint32_t)clamp(2 * (size_t)idleness->wait, 2, LONGEST_IDLE_PERIODS);
    idleness->collected_at = stats.granted_bytes;
    return true;
}

/* Two pauses in quick succession would feel like one. */
static uint64_t respite_ns(const Heap *heap) {
    uint64_t wanted = smaller(LOAD(heap->settings.pause_goal_ns) / 2, MOST_RESPITE_NS);
    return heap->host.now_ns ? excess(heap->budget.resumed_ns + wanted, now_ns(heap)) : 0;
}

/* Returns how long to sleep. */
static uint64_t work_once(Heap *heap, Idleness *idleness) {
    Cycle *cycle = &heap->cycle;
    uint64_t respite = is_ripe(heap) ? respite_ns(heap) : 0;
    if (respite && cycle->respites++ < MOST_RESPITES)
        return respite;
    if (is_ripe(heap) && !may_stop_world(heap))
        return IDLE_PERIOD_NS;
    if (is_ripe(heap))
        bs_cycle_pause(heap, cycle->reason);
    else if (cycle->running)
        bs_cycle_work(heap, (Allowance){.yields = true});
    else if (needs_tidying(heap))
        tidy(heap, true);
    else if (is_idle_collection_due(heap, idleness))
        bs_collect_idle(heap);
    return cycle->running || needs_tidying(heap) ? 0 : IDLE_PERIOD_NS;
}

static void step_aside(Heap *heap) {
    STORE(heap->cycle.stepped_aside, true); /* a wake-up missed costs one STEP_ASIDE_NS */
    for (uint32_t waiters; (waiters = LOAD(heap->waiters));)
        bs_wait(heap, &heap->waiters, waiters, STEP_ASIDE_NS);
    STORE(heap->cycle.stepped_aside, false);
}

static void take_collector(Heap *heap) {
    step_aside(heap);
    lock(heap, &heap->collector);
}

static void warm(Heap *heap) {
    while (!LOAD(heap->cycle.closing) && bs_warming_begin(heap)) {
        unlock(heap, &heap->collector);
        bs_warming_touch(heap);
        take_collector(heap);
        bs_warming_end(heap);
    }
}

static void run(void *argument) {
    Heap *heap = argument;
    Idleness idleness = {.checked_ns = now_ns(heap)};
    for (;;) {
        uint32_t signal = ACQUIRE(heap->cycle.signal); /* pairs with bs_background_signal */
        if (LOAD(heap->cycle.closing))
            return;
        take_collector(heap);
        warm(heap);
        STORE(heap->cycle.working, true);
        uint64_t sleep_ns = LOAD(heap->cycle.closing) ? 0 : work_once(heap, &idleness);
        STORE(heap->cycle.working, false);
        unlock(heap, &heap->collector);
        if (sleep_ns)
            bs_wait(heap, &heap->cycle.signal, signal, sleep_ns);
    }
}

void bs_background_start(Heap *heap) {
    bool wanted = heap->settings.collect_when_idle ||
                  LOAD(heap->settings.background) == BESOM_BACKGROUND_THREAD;
    if (!wanted || heap->cycle.thread)
        return;
    heap->cycle.thread = heap->host.start_thread(heap->host.self, run, heap);
    if (heap->cycle.thread)
        return;
    heap->settings.collect_when_idle = false;
    STORE(heap->settings.background, BESOM_BACKGROUND_OFF); /* slices alone would be slow */
}

void bs_background_signal(Heap *heap) {
    __atomic_fetch_add(&heap->cycle.signal, 1, __ATOMIC_SEQ_CST);
    bs_wake(heap, &heap->cycle.signal);
}

void bs_background_wake(Heap *heap) {
    if (!heap->cycle.thread)
        return;
    if (!heap->cycle.working)
        bs_keep_apart(heap, heap->cycle.thread);
    bs_background_signal(heap);
}

void bs_background_warm(Heap *heap) {
    lock(heap, &heap->lock);
    bool cold = bs_segments_are_cold(heap);
    unlock(heap, &heap->lock);
    if (cold)
        bs_background_wake(heap);
}

void bs_background_stop(Heap *heap) {
    if (!heap->cycle.thread)
        return;
    bool token = bs_enter(heap);
    STORE(heap->cycle.closing, true);
    bs_background_signal(heap);
    bs_leave(heap, token);
    heap->host.join_thread(heap->host.self, heap->cycle.thread);
}
