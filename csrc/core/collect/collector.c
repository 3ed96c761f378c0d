/* Making the collector, and its seam with the policy: a census in, quotas out. */
#include "collector.h"

#include "../space/contexts.h"
#include "../space/segments.h"

static Goals goals_of(const Collector *collector) {
    const besom_host *host = &collector->platform->host;
    const besom_settings *settings = &collector->platform->settings;
    return (Goals){.pause_goal_ns = LOAD(collector->platform->pause_goal_ns),
                   .segment_bytes = settings->segment_bytes,
                   .base_bytes = settings->base_bytes,
                   .fixed_nursery = settings->nursery_bytes,
                   .workers = settings->workers,
                   .conserve = settings->conserve,
                   .high_load_percent = settings->high_load_percent,
                   .generational = collector->space->generational,
                   .has_cycles = has_cycles(collector),
                   .avoids_full = LOAD(collector->avoid_full),
                   .always_parallel = settings->always_parallel,
                   .timed = host->now_ns,
                   .warms = host->prefault};
}

/* Under the space's lock. */
static void count_space(const Space *space, Census *census) {
    size_t gen0 = segments_bytes(space, BESOM_GEN0) + space->large.bytes[BESOM_GEN0];
    census->young_claimed = space->young_claimed;
    census->old_claimed = space->old_claimed;
    census->gen1_bytes = segments_bytes(space, BESOM_GEN1) + space->large.bytes[BESOM_GEN1];
    census->gen1_live = space->bytes[BESOM_GEN1];
    census->gen2_bytes = segments_bytes(space, BESOM_GEN2);
    census->gen2_live = space->bytes[BESOM_GEN2];
    census->gen2_gaps = space->reusable[BESOM_GEN2];
    census->gen1_large_bytes = space->large.bytes[BESOM_GEN1];
    census->old_large_bytes = space->large.bytes[OLDEST];
    census->old_bytes = census->gen2_bytes - census->gen2_gaps + census->old_large_bytes +
                        segments_bytes(space, BESOM_PINNED) - space->reusable[BESOM_PINNED];
    census->biggest_bytes = space->large.biggest;
    census->spare_bytes = bs_segments_room(space, false) + gen0 + census->gen1_bytes;
    census->committed_bytes = space->committed_bytes;
    census->used_bytes = space->committed_bytes - space->idle_count * space->segment_bytes;
}

Census bs_census(Collector *collector) {
    Space *space = collector->space;
    const Roots *roots = collector->roots;
    int64_t external = LOAD(collector->external_bytes);
    Census census = {.goals = goals_of(collector),
                     .now_ns = collector->pause.phase_start_ns,
                     .allocated_bytes = bs_granted_bytes(space),
                     .handles = LOAD(roots->handles.count),
                     .finalizable = LOAD(roots->finalizers.registered_count),
                     .old_finalizable = roots->finalizers.first[BESOM_GEN1],
                     .roots_work_ns = roots->scan_ns,
                     .memory_load = collector->totals.memory_load,
                     .attempts = collector->cycle.attempts,
                     .cycle_running = is_watching(space),
                     .cycle_ripe = is_ripe(collector),
                     .compacting = collector->batches.moving,
                     .external_bytes = (size_t)(external > 0 ? external : 0)};
    space_lock(space);
    count_space(space, &census);
    space_unlock(space);
    census.gen2_gaps += collector->batches.gaps;
    census.old_bytes -= collector->batches.gaps;
    return census;
}

static void publish(Collector *collector) {
    const Decisions *decided = &collector->policy.decided;
    const Background *background = &collector->background;
    Quota *quota = &collector->space->quota;
    STORE(quota->young, decided->nursery);
    STORE(collector->external_quota, decided->external_allowance);
    STORE(quota->old, decided->old_allowance);
    STORE(quota->copy_reserve, decided->copy_reserve);
    STORE(quota->warm_floor,
          background->thread && !background->releasing ? decided->warm_floor : 0);
    STORE(collector->totals.budget_bytes[BESOM_GEN0], decided->nursery);
    STORE(collector->totals.budget_bytes[BESOM_GEN1], decided->gen1);
    STORE(collector->totals.budget_bytes[BESOM_GEN2], decided->old_trigger);
}

void bs_renew_budgets(Collector *collector) {
    Census census = bs_census(collector);
    bs_policy_decide(&collector->policy, &census);
    publish(collector);
    collector->space->old_claimed = 0;
    STORE(collector->external_claimed, 0);
}

bool bs_collector_create(Collector *collector, Roots *roots) {
    collector->platform = roots->space->platform;
    collector->space = roots->space;
    collector->gang = roots->gang;
    collector->roots = roots;
    if (!bs_marker_create(&collector->marker, roots->space, roots->gang) ||
        !bs_evacuator_create(&collector->evacuator, roots))
        return false;
    collector->pause.resumed_ns = collector->pause.phase_start_ns = now_ns(collector->platform);
    Census census = bs_census(collector);
    bs_policy_init(&collector->policy, &census);
    publish(collector);
    return true;
}

void bs_collector_destroy(Collector *collector) {
    bs_marker_destroy(&collector->marker);
    bs_evacuator_destroy(&collector->evacuator);
}
