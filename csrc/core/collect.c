/* Why collections happen: a budget ran out, memory did, or the program asked. */
#include "collect.h"

#define ONE_PAUSE_BYTES_PER_MS (2 * MIB) /* of gen2, that a pause may expect to mark */
#define ENTRY_BYTES 128     /* of objects cost as much as a handle or a finalizable object */
#define LAST_RESORT_TRIES 4 /* other threads may take the room before this one does */
#define STRESS_GEN1_PERIOD 4
#define STRESS_FULL_PERIOD 16
#define STRESS_COMPACT_PERIOD 64
#define HOLD_SLACK_SHARE 8 /* spans are claimed before they are used */

static bool has_cycles(const Heap *heap) {
    return LOAD(heap->settings.background) != BESOM_BACKGROUND_OFF;
}

static bool fits_one_pause(const Heap *heap) {
    uint64_t entries = LOAD(heap->handles.count) + heap->finalizers.registered_count;
    return (heap->bytes[BESOM_GEN2] + heap->bytes[BESOM_GEN1] + heap->budget.copy_reserve +
            entries * ENTRY_BYTES) /
               ONE_PAUSE_BYTES_PER_MS <
           LOAD(heap->settings.pause_goal_ns) / MILLISECOND_NS;
}

static void collect_due(Heap *heap, size_t pending) {
    besom_reason reason = pending ? BESOM_REASON_LARGE_ALLOCATION : BESOM_REASON_ALLOCATION;
    besom_reason full_reason = bs_is_pressed(heap) ? BESOM_REASON_MEMORY_LOAD : reason;
    bs_world_stop(heap);
    STORE(heap->budget.hold, 0);
    bool running = heap->cycle.running;
    bool starts = !running && (!is_generational(heap) || bs_budget_full_due(heap, pending));
    if (starts && !has_cycles(heap)) {
        bs_collect_full(heap, full_reason, 0);
    } else if (starts ? fits_one_pause(heap) : is_ripe(heap)) {
        bs_cycle_attempt(heap, full_reason);
    } else if (starts) {
        bs_cycle_open(heap, full_reason);
    } else {
        bs_collect_young(heap, bs_aging_plan(heap), reason);
        if (running && (bs_budget_outrun(heap, pending) || is_stuck(heap)))
            bs_cycle_assist(heap);
    }
    bs_world_resume(heap);
}

void bs_collect_due(Heap *heap, uint64_t pauses, size_t pending_old_bytes) {
    bool token = bs_enter(heap);
    if (heap->pauses == pauses)
        collect_due(heap, pending_old_bytes);
    bs_leave(heap, token);
}

static void collect_young_now(Heap *heap, YoungPlan plan, besom_reason reason) {
    bs_world_stop(heap);
    bs_collect_young(heap, plan, reason);
    bs_world_resume(heap);
}

static void collect_full_now(Heap *heap, besom_reason reason, uint32_t flags) {
    bs_world_stop(heap);
    bs_collect_full(heap, reason, flags);
    bs_world_resume(heap);
}

void bs_collect_idle(Heap *heap) {
    if (has_cycles(heap))
        bs_cycle_pause(heap, BESOM_REASON_IDLE);
    else
        collect_full_now(heap, BESOM_REASON_IDLE, BESOM_COLLECT_RELEASE);
}

enum { TRY_YOUNG, TRY_FULL, TRY_COMPACTING, GIVE_UP = TRY_COMPACTING + LAST_RESORT_TRIES };

/* Returns the next step. */
static int make_room(Heap *heap, size_t bytes, int step) {
    bool moves = is_generational(heap);
    if (step == TRY_YOUNG && moves) {
        collect_young_now(heap, (YoungPlan){.generation = BESOM_GEN1, .traced = true},
                          BESOM_REASON_OUT_OF_SPACE);
        return TRY_FULL;
    }
    if (step <= TRY_FULL && moves) {
        collect_full_now(heap, BESOM_REASON_OUT_OF_SPACE, COLLECT_TENURE);
        return TRY_COMPACTING;
    }
    uint32_t large = bytes >= heap->raw_limit ? BESOM_COLLECT_COMPACT_LARGE : 0;
    collect_full_now(heap, BESOM_REASON_OUT_OF_SPACE,
                     COLLECT_TENURE | COLLECT_DEMOTE | BESOM_COLLECT_COMPACT | large);
    lock(heap, &heap->lock);
    bool made_room = heap->idle_count * heap->segment_bytes >= bytes ||
                     heap->pause.records[0].freed_bytes > bytes + heap->segment_bytes;
    unlock(heap, &heap->lock);
    return made_room ? (int)larger((size_t)step, TRY_COMPACTING) + 1 : GIVE_UP;
}

bool bs_collect_for_room(Heap *heap, uint64_t pauses, size_t bytes, int *step) {
    if (*step >= GIVE_UP)
        return false;
    bool token = bs_enter(heap);
    if (heap->pauses == pauses)
        *step = make_room(heap, bytes, *step);
    bs_leave(heap, token);
    return true;
}

void bs_collect_stress(Heap *heap, uint64_t round) {
    bool token = bs_enter(heap);
    if (!is_generational(heap) || round % STRESS_COMPACT_PERIOD == 0)
        collect_full_now(heap, BESOM_REASON_STRESS, BESOM_COLLECT_COMPACT);
    else if (round % STRESS_FULL_PERIOD != 0)
        collect_young_now(
            heap, (YoungPlan){.generation = round % STRESS_GEN1_PERIOD == 0, .traced = true},
            BESOM_REASON_STRESS);
    else if (has_cycles(heap))
        bs_cycle_pause(heap, BESOM_REASON_STRESS);
    else
        collect_full_now(heap, BESOM_REASON_STRESS, 0);
    bs_leave(heap, token);
}

/* Whether a generation has used most of its budget. */
static bool is_nearly_due(Heap *heap, int generation) {
    const Budget *budget = &heap->budget;
    lock(heap, &heap->lock);
    size_t claimed = heap->young_claimed + heap->old_claimed;
    size_t used[] = {heap->young_claimed, bs_gen1_bytes(heap),
                     excess(bs_old_bytes(heap), budget->old_live)};
    unlock(heap, &heap->lock);
    size_t allowed[] = {budget->nursery, budget->gen1, budget->old_goal - budget->old_live};
    if (!is_generational(heap))
        return claimed > budget->nursery / 4 * 3;
    return used[generation] > allowed[generation] / 4 * 3;
}

static void collect_induced(Heap *heap, int generation, uint32_t flags) {
    uint32_t blocking = BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE;
    if (generation < OLDEST)
        collect_young_now(
            heap,
            (YoungPlan){.generation = generation, .traced = !(flags & BESOM_COLLECT_UNTRACED)},
            BESOM_REASON_INDUCED);
    else if (!(flags & BESOM_COLLECT_BACKGROUND) || flags & blocking || !has_cycles(heap))
        collect_full_now(heap, BESOM_REASON_INDUCED, flags & ~INNER_FLAGS);
    else if (!heap->cycle.running)
        bs_cycle_pause(heap, BESOM_REASON_INDUCED);
    if (flags & BESOM_COLLECT_RELEASE) {
        heap->cycle.untidy = heap->cycle.releasing = true;
        bs_tidy(heap, true);
    }
}

uint64_t besom_collect(besom_heap *heap, int generation, uint32_t flags) {
    if (generation < 0 || generation > OLDEST || !is_generational(heap))
        generation = OLDEST;
    bool token = bs_enter(heap);
    uint64_t freed = heap->totals.freed_bytes;
    if (!(flags & BESOM_COLLECT_IF_DUE) || is_nearly_due(heap, generation))
        collect_induced(heap, generation, flags);
    freed = heap->totals.freed_bytes - freed;
    bs_leave(heap, token);
    return freed;
}

/* Commits room for the hold and starts it. */
static bool try_hold(Heap *heap, size_t bytes) {
    besom_stats stats = {.size = sizeof stats};
    lock(heap, &heap->lock);
    bool fits = bs_segments_prepare(heap, bytes);
    besom_heap_stats(heap, &stats);
    if (fits) /* what contexts hold may have been used already, and is yet to be counted */
        STORE(heap->budget.hold, stats.granted_bytes + bytes);
    unlock(heap, &heap->lock);
    return fits;
}

besom_status besom_hold(besom_heap *heap, uint64_t bytes, bool may_collect_all) {
    if (bytes > heap->barrier.bytes)
        return BESOM_OUT_OF_MEMORY;
    bool token = bs_enter(heap), held = true;
    STORE(heap->budget.hold, 0);
    if (bytes) {
        bytes += bytes / HOLD_SLACK_SHARE + heap->segment_bytes;
        /* One hold after another must not put collection off for ever. */
        if (is_nearly_due(heap, BESOM_GEN0) || is_nearly_due(heap, OLDEST))
            collect_due(heap, 0);
        while (heap->cycle.running) {
            bs_cycle_work(heap, (Allowance){0});
            bs_cycle_pause(heap, heap->cycle.reason);
        }
        held = try_hold(heap, bytes);
        if (!held && may_collect_all) {
            collect_full_now(heap, BESOM_REASON_OUT_OF_SPACE, BESOM_COLLECT_COMPACT);
            held = try_hold(heap, bytes);
        }
    }
    bs_leave(heap, token);
    return held ? BESOM_OK : BESOM_OUT_OF_MEMORY;
}
