/* Stopping the world, and the record of what each pause did. */
#include "collect.h"

bool bs_enter(Heap *heap) {
    bool token = heap->host.block_begin && heap->host.block_begin(heap->host.self);
    ADD(heap->waiters, 1); /* the background thread polls this, and steps aside */
    uint32_t expected = LOCK_FREE;
    if (!REPLACE(heap->collector.state, &expected, LOCK_HELD)) { /* pairs with unlock */
        uint64_t start = now_ns(heap);
        lock(heap, &heap->collector);
        heap->pause.lock_wait_ns = now_ns(heap) - start;
    }
    if (SUBTRACT(heap->waiters, 1) == 1 && heap->cycle.thread && LOAD(heap->cycle.stepped_aside))
        bs_wake(heap, &heap->waiters);
    return token;
}

void bs_leave(Heap *heap, bool token) {
    heap->pause.lock_wait_ns = 0;
    unlock(heap, &heap->collector);
    if (heap->host.block_end)
        heap->host.block_end(heap->host.self, token);
}

uint64_t bs_unsettled_bytes(const Heap *heap) {
    uint64_t granted = 0;
    for (size_t stripe = 0; stripe < COUNTER_STRIPES; stripe++)
        granted += LOAD(heap->counters[stripe].granted);
    return excess(granted, LOAD(heap->settled_bytes));
}

uint64_t bs_allocated_bytes(const Heap *heap) {
    uint64_t bytes = LOAD(heap->direct_bytes);
    for (size_t stripe = 0; stripe < COUNTER_STRIPES; stripe++)
        bytes += LOAD(heap->counters[stripe].used);
    return bytes;
}

void bs_world_stop(Heap *heap) {
    bs_gang_start(heap);
    bs_background_start(heap);
    heap->pause.count = 0;
    heap->pause.phase_start_ns = now_ns(heap);
    STORE(heap->retired_contexts, 0);
    if (heap->host.stop_world)
        heap->host.stop_world(heap->host.self);
    heap->pause.threads = LOAD(heap->retired_contexts);
    bs_handles_notice_secondaries(heap);
    bs_note_use(heap);
    uint64_t allocated = bs_unsettled_bytes(heap);
    ADD(heap->settled_bytes, allocated);
    ADD(heap->bytes[context_space(heap)], allocated);
}

void bs_world_resume(Heap *heap) {
    Pause *pause = &heap->pause;
    if (pause->count) {
        bs_budget_renew(heap);
        ADD(heap->pauses, 1);
    }
    if (heap->host.resume_world)
        heap->host.resume_world(heap->host.self);
    if (pause->count) {
        besom_collection *last = &pause->records[pause->count - 1];
        last->resume_ns = now_ns(heap) - pause->phase_start_ns;
        last->pause_ns += last->resume_ns;
        ADD(heap->totals.pause_ns, last->resume_ns);
        uint64_t pause_ns = last->start_ns + last->pause_ns - pause->records[0].start_ns;
        STORE(heap->totals.max_pause_ns, larger(heap->totals.max_pause_ns, pause_ns));
    }
    for (int index = 0; index < pause->count && heap->host.event; index++)
        heap->host.event(heap->host.self, BESOM_EVENT_RESUMED, &pause->records[index]);
    if (!pause->count)
        return;
    bs_tidy(heap, false);
    bs_background_warm(heap);
}

void bs_announce(Heap *heap, besom_event event) {
    if (heap->host.event)
        heap->host.event(heap->host.self, event,
                         event <= BESOM_EVENT_END ? heap->pause.record : NULL);
}

void bs_phase_done(Heap *heap, besom_phase phase) {
    uint64_t now = now_ns(heap);
    heap->pause.record->phase_ns[phase] += now - heap->pause.phase_start_ns;
    heap->pause.phase_start_ns = now;
}

void bs_die_of(Heap *heap, const char *fault) {
    if (!fault)
        return;
    if (heap->host.fatal)
        heap->host.fatal(heap->host.self, fault);
    __builtin_trap();
}

static void verify_or_die(Heap *heap) {
    if (heap->settings.verify)
        bs_die_of(heap, bs_verify(heap));
}

/* Fills in the sizes by space, and returns their sum. */
static uint64_t measure(const Heap *heap, uint64_t *bytes, uint64_t *gaps) {
    uint64_t total = 0, occupied = 0, explained = 0;
    for (int space = 0; space < BESOM_SPACES; space++) {
        bytes[space] = heap->bytes[space];
        gaps[space] = excess(heap->segment_counts[space] * heap->segment_bytes, bytes[space]);
        total += bytes[space];
        occupied += heap->segment_counts[space] * heap->segment_bytes;
        explained += space == BESOM_LARGE ? 0 : gaps[space];
    }
    /* Large segments also hold objects that count for other spaces. */
    gaps[BESOM_LARGE] = excess(occupied, total + explained);
    return total;
}

void bs_record_open(Heap *heap, int generation, besom_reason reason) {
    Pause *pause = &heap->pause;
    besom_collection *record = pause->record = &pause->records[pause->count++];
    *record = (besom_collection){.size = sizeof *record,
                                 .index = heap->totals.collections[BESOM_GEN0],
                                 .kind = BESOM_KIND_SLICE,
                                 .reason = reason,
                                 .generation = generation,
                                 .workers = 1,
                                 .busy_workers = 1,
                                 .start_ns = pause->phase_start_ns,
                                 .lock_wait_ns = pause->lock_wait_ns,
                                 .threads = pause->threads,
                                 .flags = generation == OLDEST ? BESOM_COLLECT_BACKGROUND : 0};
    pause->lock_wait_ns = 0;
    pause->generation = generation;
    pause->foreign_freed_bytes = 0;
    pause->allowance = (Allowance){0};
    bs_gang_take_work(heap); /* what was marked beside the program is not this pause's */
    bs_phase_done(heap, BESOM_PHASE_STOP);
    measure(heap, record->bytes_before, record->gaps_before);
    if (pause->count == 1 && heap->settings.verify) {
        verify_or_die(heap);
        bs_phase_done(heap, BESOM_PHASE_VERIFY);
    }
}

uint32_t bs_record_count(Heap *heap, besom_kind kind, uint32_t flags) {
    besom_collection *record = heap->pause.record;
    if (kind == BESOM_KIND_FULL && SWAP(heap->compact_once, false))
        flags = (flags & ~COLLECT_BOUNDED) | BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE;
    record->flags =
        flags & (BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE | BESOM_COLLECT_RELEASE);
    record->flags |= kind == BESOM_KIND_BACKGROUND ? BESOM_COLLECT_BACKGROUND : 0;
    record->kind = kind;
    record->index++;
    for (int generation = 0; generation <= record->generation; generation++)
        ADD(heap->totals.collections[generation], 1);
    ADD(heap->totals.background_collections, kind == BESOM_KIND_BACKGROUND);
    STORE(heap->budget.hold, 0);
    if (heap->settings.count_objects) {
        heap->pause.objects_before = bs_count_objects(heap, record->generation);
        bs_phase_done(heap, BESOM_PHASE_VERIFY);
    }
    bs_announce(heap, BESOM_EVENT_BEGIN);
    return flags;
}

static void count_segments(const Heap *heap, besom_collection *record) {
    size_t in_use = heap->committed_bytes / heap->segment_bytes - heap->idle_count;
    size_t being_filled = 0;
    for (uint32_t index = 0; index < heap->gang.count; index++)
        for (size_t to = 0; to < COUNT(heap->gang.workers[index].to); to++)
            being_filled += heap->gang.workers[index].to[to].blocks.filled != 0;
    record->partial_segments = smaller(heap->partial_count + being_filled, in_use);
    record->full_segments = in_use - record->partial_segments;
    record->free_segments = heap->idle_count;
}

static void count_freed(Heap *heap, besom_collection *record, const Work *work) {
    uint64_t before = heap->pause.foreign_freed_bytes;
    for (int space = 0; space < BESOM_SPACES; space++)
        before += record->bytes_before[space];
    record->freed_bytes = excess(before, measure(heap, record->bytes_after, record->gaps_after));
    if (heap->settings.count_objects && record->kind == BESOM_KIND_YOUNG)
        record->freed_objects = heap->pause.objects_before - work->objects;
    else if (heap->settings.count_objects && record->kind != BESOM_KIND_SLICE &&
             record->generation == OLDEST)
        record->freed_objects = heap->pause.objects_before - bs_count_objects(heap, OLDEST);
    ADD(heap->totals.freed_bytes, record->freed_bytes);
    ADD(heap->totals.freed_objects, record->freed_objects);
}

Work bs_record_close(Heap *heap) {
    Pause *pause = &heap->pause;
    besom_collection *record = pause->record;
    Work work = bs_gang_take_work(heap);
    pause->tracer = NULL;
    pause->tenure = pause->updating = pause->pins_stay = false;
    record->objects_visited = work.objects;
    record->cards_visited = work.cards;
    record->moved_bytes += work.copied_bytes[BESOM_GEN1] + work.copied_bytes[BESOM_GEN2];
    record->moved = record->moved_bytes != 0;
    record->committed_bytes = heap->committed_bytes + LOAD(heap->table_bytes);
    record->finalizers_ready = heap->finalizers.ready_count;
    count_segments(heap, record);
    count_freed(heap, record, &work);
    verify_or_die(heap);
    bs_phase_done(heap, heap->settings.verify || heap->settings.count_objects ? BESOM_PHASE_VERIFY
                                                                              : BESOM_PHASE_SWEEP);
    record->pause_ns = pause->phase_start_ns - record->start_ns;
    ADD(heap->totals.pause_ns, record->pause_ns);
    if (record->kind != BESOM_KIND_SLICE)
        bs_announce(heap, BESOM_EVENT_END);
    pause->record = NULL;
    return work;
}

bool besom_fork_begin(besom_heap *heap) {
    bool token = bs_enter(heap);
    if (heap->host.stop_world)
        heap->host.stop_world(heap->host.self);
    lock(heap, &heap->handles.lock); /* blocked threads take these two */
    lock(heap, &heap->frozen_lock);
    return token;
}

void besom_fork_end(besom_heap *heap, bool token, bool in_child) {
    if (in_child) {
        for (uint32_t index = 0; index < heap->gang.count; index++)
            heap->gang.workers[index].thread = NULL;
        heap->gang.started = heap->cycle.stepped_aside = false;
        heap->cycle.thread = NULL;
        heap->warming = heap->waiters = 0;
    }
    unlock(heap, &heap->frozen_lock);
    unlock(heap, &heap->handles.lock);
    if (heap->host.resume_world)
        heap->host.resume_world(heap->host.self);
    bs_leave(heap, token);
}
