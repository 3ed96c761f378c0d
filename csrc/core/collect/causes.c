/* Why collections happen: a budget ran out, memory did, or the program asked. */
#include "causes.h"

#include "../space/contexts.h"
#include "../space/segments.h"
#include "cycle.h"
#include "full.h"
#include "pause.h"
#include "tidy.h"
#include "young.h"

#define LAST_RESORT_TRIES 4 /* other threads may take the room before this one does */
#define STRESS_GEN1_PERIOD 4
#define STRESS_FULL_PERIOD 16
#define STRESS_COMPACT_PERIOD 64
#define HOLD_SLACK_SHARE 8 /* spans are claimed before they are used */

static void collect_young_and_help(Collector *collector, besom_reason reason, size_t pending) {
    bs_collect_young_as_planned(collector, reason);
    Census after = bs_census(collector);
    if (bs_policy_assists(&collector->policy, &after, pending))
        bs_cycle_assist(collector);
}

void bs_pause_for_budget(Collector *collector, size_t pending) {
    bs_world_stop(collector);
    STORE(collector->space->quota.hold, 0);
    Census census = bs_census(collector);
    besom_reason reason = pending ? BESOM_REASON_LARGE_ALLOCATION : BESOM_REASON_ALLOCATION;
    besom_reason full_reason = bs_policy_is_pressed(&census) ? BESOM_REASON_MEMORY_LOAD : reason;
    switch (bs_policy_action(&collector->policy, &census, pending)) {
    case ACTION_YOUNG:
        collect_young_and_help(collector, reason, pending);
        break;
    case ACTION_FULL:
        bs_collect_full(collector, full_reason, 0);
        break;
    case ACTION_OPEN_CYCLE:
        bs_cycle_open(collector, full_reason);
        break;
    case ACTION_ATTEMPT:
        bs_cycle_attempt(collector, full_reason);
        break;
    }
    bs_world_resume(collector);
}

static void pause_for_young(Collector *collector, int generation, bool traced,
                            besom_reason reason) {
    bs_world_stop(collector);
    bs_collect_young(collector, (YoungPlan){generation, .traced = traced}, reason);
    bs_world_resume(collector);
}

static void pause_for_full(Collector *collector, besom_reason reason, uint32_t flags) {
    bs_world_stop(collector);
    bs_cycle_abandon(collector);
    bs_collect_full(collector, reason, flags);
    bs_world_resume(collector);
}

void bs_pause_for_cycle(Collector *collector, besom_reason reason) {
    bs_world_stop(collector);
    if (is_watching(collector->space))
        bs_cycle_attempt(collector, reason);
    else
        bs_cycle_open(collector, reason);
    bs_world_resume(collector);
}

void bs_pause_by_the_clock(Collector *collector, bool idle) {
    collector->cycle.releases = idle && has_cycles(collector);
    if (has_cycles(collector))
        bs_pause_for_cycle(collector, BESOM_REASON_IDLE);
    else
        pause_for_full(collector, BESOM_REASON_IDLE, BESOM_COLLECT_RELEASE);
}

void bs_pause_for_compaction(Collector *collector) {
    pause_for_young(collector, BESOM_GEN1, true, BESOM_REASON_IDLE);
}

enum { TRY_YOUNG, TRY_FULL, TRY_COMPACTING, GIVE_UP = TRY_COMPACTING + LAST_RESORT_TRIES };

int bs_pause_for_room(Collector *collector, size_t bytes, int step) {
    const Space *space = collector->space;
    if (step == TRY_YOUNG && space->generational) {
        pause_for_young(collector, BESOM_GEN1, true, BESOM_REASON_OUT_OF_SPACE);
        return TRY_FULL;
    }
    if (step <= TRY_FULL && space->generational) {
        pause_for_full(collector, BESOM_REASON_OUT_OF_SPACE, COLLECT_TENURE);
        return TRY_COMPACTING;
    }
    uint32_t large = bytes >= space->raw_limit ? BESOM_COLLECT_COMPACT_LARGE : 0;
    pause_for_full(collector, BESOM_REASON_OUT_OF_SPACE,
                   COLLECT_TENURE | COLLECT_DEMOTE | BESOM_COLLECT_COMPACT | large);
    bool made_room = LOAD(space->idle_count) * space->segment_bytes >= bytes ||
                     collector->pause.records[0].freed_bytes > bytes + space->segment_bytes;
    step = (int)larger((size_t)step, TRY_COMPACTING) + 1;
    return made_room && step < GIVE_UP ? step : NO_MORE_STEPS;
}

void bs_pause_for_stress(Collector *collector, uint64_t round) {
    if (!collector->space->generational || round % STRESS_COMPACT_PERIOD == 0)
        pause_for_full(collector, BESOM_REASON_STRESS, BESOM_COLLECT_COMPACT);
    else if (round % STRESS_FULL_PERIOD != 0)
        pause_for_young(collector, round % STRESS_GEN1_PERIOD == 0, true, BESOM_REASON_STRESS);
    else if (has_cycles(collector))
        bs_pause_for_cycle(collector, BESOM_REASON_STRESS);
    else
        pause_for_full(collector, BESOM_REASON_STRESS, 0);
}

static bool is_nearly_due(Collector *collector, int generation) {
    Census census = bs_census(collector);
    return bs_policy_nearly_due(&collector->policy, &census, generation);
}

/* Each such collection resets the nursery's budget, so it must also look at the older ones. */
static void pause_for_young_request(Collector *collector, int generation, bool traced) {
    const Policy *policy = &collector->policy;
    bool has_budgets = !collector->platform->settings.manual;
    Census census = bs_census(collector);
    if (has_budgets && bs_policy_gen1_due(policy, &census))
        generation = BESOM_GEN1;
    pause_for_young(collector, generation, traced, BESOM_REASON_INDUCED);
    census = bs_census(collector);
    if (has_budgets && (bs_policy_action(policy, &census, 0) != ACTION_YOUNG ||
                        bs_policy_assists(policy, &census, 0)))
        bs_pause_for_budget(collector, 0);
}

void bs_pause_on_request(Collector *collector, int generation, uint32_t flags) {
    uint32_t blocking = BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE;
    if (flags & BESOM_COLLECT_IF_DUE && !is_nearly_due(collector, generation))
        return;
    if (generation < OLDEST)
        pause_for_young_request(collector, generation, !(flags & BESOM_COLLECT_UNTRACED));
    else if (!(flags & BESOM_COLLECT_BACKGROUND) || flags & blocking || !has_cycles(collector))
        pause_for_full(collector, BESOM_REASON_INDUCED, flags & ~INNER_FLAGS);
    else if (!is_watching(collector->space))
        bs_pause_for_cycle(collector, BESOM_REASON_INDUCED);
    if (flags & BESOM_COLLECT_RELEASE) {
        collector->background.untidy = collector->background.releasing = true;
        bs_tidy(collector, false);
    }
}

/* Commits room for the hold and starts it. */
static bool try_hold(Space *space, size_t bytes) {
    space_lock(space);
    bool fits = bs_segments_prepare(space, bytes);
    if (fits) /* what contexts hold may have been used already, and is yet to be counted */
        STORE(space->quota.hold, bs_granted_bytes(space) + bytes);
    space_unlock(space);
    return fits;
}

bool bs_pause_for_hold(Collector *collector, size_t bytes, bool may_collect_all) {
    Space *space = collector->space;
    bytes += bytes / HOLD_SLACK_SHARE + space->segment_bytes;
    /* One hold after another must not put collection off for ever. */
    if (is_nearly_due(collector, BESOM_GEN0) || is_nearly_due(collector, OLDEST))
        bs_pause_for_budget(collector, 0);
    while (is_watching(space)) {
        bs_cycle_work(collector, (Allowance){0});
        bs_pause_for_cycle(collector, collector->cycle.reason);
    }
    if (try_hold(space, bytes))
        return true;
    if (may_collect_all)
        pause_for_full(collector, BESOM_REASON_OUT_OF_SPACE, BESOM_COLLECT_COMPACT);
    return may_collect_all && try_hold(space, bytes);
}
