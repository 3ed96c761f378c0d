/* A background cycle: marking the old spaces while the program runs.
 *
 * The invariant: if a marked and scanned object refers to an unmarked one, then that slot's page
 * is in the watch table, or its card is a revisit card, or the target is young and the slot has
 * the card that any such slot has. Objects are born and promoted unmarked.
 *
 * A cycle opens by making the old roots gray. The marker then works in rounds, each of which takes
 * in the pages written so far, gen1's references and the handles.
 *
 * An attempt is a pause that empties all of these and marks on from the roots, through young
 * objects too. If nothing is left gray by its deadline, the cycle closes like a blocking
 * collection. Otherwise the young generations become gen2 where they are, marks and all, and the
 * program goes on. */
#include "collect.h"

#define CONCURRENT_SHARE 4       /* of the workers mark beside the program */
#define RIPE_EFFORT 50000        /* a round this short leaves the closing pause little to do */
#define FIRST_ATTEMPT_PERCENT 60 /* of the pause goal */
#define ATTEMPT_PERCENT 90
#define ASSIST_PERCENT 40   /* a young collection comes before */
#define PATIENT_OVERSHOOT 3 /* up to here slices come more often; beyond, they also grow */
#define MOST_ROUNDS 12
#define PATIENT_ATTEMPTS (FREE_ATTEMPTS + 2) /* after these, each gets twice the time */
#define LONGEST_DEADLINE_SHIFT 24

static void set_watching(Heap *heap, bool watching) {
    heap->barrier.watching = watching;
    STORE(heap->cycle.running, watching);
    bs_announce(heap, watching ? BESOM_EVENT_WATCH_ON : BESOM_EVENT_WATCH_OFF);
}

void bs_cycle_abandon(Heap *heap) {
    Cycle *cycle = &heap->cycle;
    if (!cycle->running)
        return;
    set_watching(heap, false);
    bs_cards_harvest_watch(heap);
    bs_cards_clear(heap, CARDS_REVISIT);
    bs_cards_clear(heap, CARDS_MOVING);
    bs_handles_forget_proofs(heap);
    cycle->gray.top = cycle->gray.bottom;
    cycle->overflowed = false;
    for (Segment *segment = heap->segments; segment < heap->segments + heap->frontier; segment++) {
        uint8_t *plan = plan_at(heap, segment_start(heap, segment));
        *plan = *plan == PLAN_CANDIDATE ? PLAN_OLD : *plan;
        segment->stale_marks |= segment->kind != SEGMENT_FREE;
        segment->marked = 0;
        segment->overflowed = false;
    }
}

static uint64_t deadline(const Heap *heap, uint64_t percent) {
    uint64_t goal = LOAD(heap->settings.pause_goal_ns);
    size_t shift = smaller(excess(heap->cycle.attempts, PATIENT_ATTEMPTS) +
                               excess(bs_budget_overshoot(heap), PATIENT_OVERSHOOT),
                           LONGEST_DEADLINE_SHIFT);
    return heap->pause.phase_start_ns + (larger(goal * percent / PERCENT, 1) << shift);
}

static void go_on_later(Heap *heap) {
    Cycle *cycle = &heap->cycle;
    bs_mark_leave(heap);
    if (heap->pause.marks_young) {
        heap->pause.marks_young = false;
        heap->pause.tenure = true;
        bs_promote_whole(heap, BESOM_GEN1);
    }
    if (!cycle->running) {
        heap->budget.cycle_start_bytes = bs_old_bytes(heap);
        set_watching(heap, true);
    }
    cycle->stage = STAGE_ROOTS;
    cycle->rounds = cycle->respites = 0;
    bs_background_wake(heap);
}

static void begin(Heap *heap, besom_reason reason) {
    bs_record_open(heap, OLDEST, reason);
    heap->cycle.reason = reason;
    heap->cycle.attempts = 0;
    heap->large.biggest = 0;
    bs_marking_begin(heap, true);
    heap->budget.cycle_start_bytes = bs_old_bytes(heap);
}

void bs_cycle_open(Heap *heap, besom_reason reason) {
    if (heap->young_claimed)
        bs_collect_young(heap, bs_aging_plan(heap), reason);
    begin(heap, reason);
    bs_marking_roots(heap, false);
    go_on_later(heap);
    bs_record_close(heap);
}

void bs_cycle_attempt(Heap *heap, besom_reason reason) {
    Cycle *cycle = &heap->cycle;
    if (cycle->running) {
        bs_record_open(heap, OLDEST, cycle->reason);
        bs_cards_harvest_watch(heap);
        bs_cards_copy(heap, CARDS_DIRTY, CARDS_REVISIT);
        bs_cards_copy(heap, CARDS_REMEMBERED, CARDS_REVISIT);
    } else {
        begin(heap, reason);
    }
    bs_marking_roots(heap, true);
    heap->pause.allowance.deadline_ns =
        deadline(heap, cycle->attempts ? ATTEMPT_PERCENT : FIRST_ATTEMPT_PERCENT);
    cycle->attempts++;
    bool done = bs_mark_drain(heap, heap->gang.count);
    bs_phase_done(heap, BESOM_PHASE_MARK);
    if (done) {
        besom_kind kind = cycle->running ? BESOM_KIND_BACKGROUND : BESOM_KIND_FULL;
        uint32_t flags = bs_record_count(heap, kind,
                                         cycle->reason == BESOM_REASON_IDLE ? BESOM_COLLECT_RELEASE
                                                                            : COLLECT_BOUNDED);
        bs_marking_handles(heap);
        if (cycle->running) /* only now, so that a handle stored in the event lost its proof */
            set_watching(heap, false);
        heap->budget.cycle_growth = excess(bs_old_bytes(heap), heap->budget.cycle_start_bytes);
        bs_marking_finish(heap, flags);
    } else {
        go_on_later(heap);
    }
    bs_record_close(heap);
}

void bs_cycle_pause(Heap *heap, besom_reason reason) {
    bs_world_stop(heap);
    if (heap->cycle.running)
        bs_cycle_attempt(heap, reason);
    else
        bs_cycle_open(heap, reason);
    bs_world_resume(heap);
}

/* A round cleans the pages written so far. Those written during it are the next round's. */
static void begin_round(Heap *heap, bool world_stopped) {
    Cycle *cycle = &heap->cycle;
    bool alone = world_stopped || !cycle->thread;
    if (alone || heap->host.fence_threads) {
        bs_cards_harvest_watch(heap);
        /* A thread may have found its page dirty, and not yet shown us its store. */
        if (!world_stopped && heap->host.fence_threads)
            heap->host.fence_threads(heap->host.self);
    }
    cycle->stage = STAGE_GEN1;
    cycle->next_gen1 = 0;
    cycle->round_work = 0;
}

/* Rounds pay while they get shorter. */
static bool is_last_round(Cycle *cycle) {
    bool shrinks = !cycle->rounds || cycle->round_work < cycle->last_round_work / 4 * 3;
    cycle->last_round_work = cycle->round_work;
    return cycle->rounds++ >= MOST_ROUNDS || cycle->round_work < RIPE_EFFORT || !shrinks;
}

static uint64_t total_effort(const Heap *heap) {
    uint64_t effort = 0;
    for (uint32_t index = 0; index < heap->gang.count; index++)
        effort += bs_work_effort(&heap->gang.workers[index]);
    return effort;
}

/* Much of the old heap may hang from young objects alone, and would be left to the closing pause.
 * This is only a head start, so it does not matter that young collections come in between.
 * Returns false when the round has seen all of gen1. */
static bool look_at_gen1(Heap *heap) {
    /* The acquires pair with bs_tables_cover and bs_segment_open. */
    while (heap->cycle.next_gen1 < ACQUIRE(heap->frontier)) {
        const Segment *segment = &heap->segments[heap->cycle.next_gen1++];
        if (ACQUIRE(segment->kind) == SEGMENT_SMALL && segment->generation == BESOM_GEN1) {
            bs_mark_from_segment(heap, segment);
            return true;
        }
    }
    return false;
}

/* With nothing gray: finds more to mark. False if the allowance ran out. */
static bool advance(Heap *heap, bool world_stopped) {
    Cycle *cycle = &heap->cycle;
    if (cycle->stage == STAGE_GEN1 && look_at_gen1(heap))
        return bs_work_allowed(first_worker(heap));
    if (cycle->stage == STAGE_GEN1 || cycle->stage == STAGE_HANDLES) {
        cycle->stage = bs_handles_prove(heap) ? STAGE_ROUND_END : STAGE_HANDLES;
        return cycle->stage == STAGE_ROUND_END;
    }
    if (cycle->stage == STAGE_ROUND_END && is_last_round(cycle))
        cycle->stage = STAGE_RIPE;
    else
        begin_round(heap, world_stopped);
    return true;
}

static void mark_until_ripe(Heap *heap, uint32_t workers, bool world_stopped) {
    Cycle *cycle = &heap->cycle;
    bs_mark_enter(heap);
    while (cycle->stage != STAGE_RIPE) {
        uint64_t before = total_effort(heap);
        bool drained = bs_mark_drain(heap, workers);
        cycle->round_work += total_effort(heap) - before;
        if (!drained || !advance(heap, world_stopped))
            break;
    }
    bs_mark_leave(heap);
    heap->pause.allowance = (Allowance){0};
}

void bs_cycle_work(Heap *heap, Allowance allowance) {
    heap->pause.allowance = allowance;
    mark_until_ripe(heap, (uint32_t)larger(heap->gang.count / CONCURRENT_SHARE, 1), false);
}

void bs_cycle_assist(Heap *heap) {
    bs_record_open(heap, OLDEST, heap->cycle.reason);
    heap->pause.allowance.deadline_ns = deadline(heap, ASSIST_PERCENT);
    mark_until_ripe(heap, heap->gang.count, true);
    bs_phase_done(heap, BESOM_PHASE_MARK);
    bs_record_close(heap);
}

bool besom_background_step(besom_heap *heap, uint64_t objects) {
    bool token = bs_enter(heap);
    if (is_ripe(heap))
        bs_cycle_pause(heap, heap->cycle.reason);
    else if (heap->cycle.running)
        bs_cycle_work(heap, (Allowance){.objects = bs_work_effort(first_worker(heap)) +
                                                   clamp(objects, 1, UINT32_MAX)});
    bool running = heap->cycle.running;
    bs_leave(heap, token);
    return running;
}
