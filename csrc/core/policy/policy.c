/* The rule that sizes every space, and the order in which decisions are made. */
#include "model.h"

/* Percent of time that 1% more memory must save to be worth it, in hundredths. */
#define MEMORY_PRICE 100
#define PRESSED_PRICES 8 /* times as much, under a high memory load */
#define AMPLE_ROOM 8     /* times the need: spending that cannot bring the limit near */
/* A handle or a finalizable object takes as long as marking so many bytes of objects. */
#define ENTRY_BYTES 128
/* Of memory outside the heap, between young collections: it takes no room in the cache. */
#define LEAST_EXTERNAL_BYTES (8 * MIB)
/* So much work repays waking one more worker, which takes about 50 microseconds. */
#define WORKER_NS (150 * MICROSECOND_NS)
#define WORKER_BYTES (256 * KIB)
#define BACKGROUND_SHARE 4 /* of the workers mark beside the program */

bool bs_policy_is_pressed(const Census *census) {
    return census->memory_load >= census->goals.high_load_percent;
}

bool bs_has_ample_room(const Census *census, size_t bytes) {
    return !bs_policy_is_pressed(census) && census->spare_bytes > AMPLE_ROOM * bytes;
}

uint64_t bs_scarcity(const Census *census) {
    return (1 + (uint64_t)census->goals.conserve) *
           (bs_policy_is_pressed(census) ? PRESSED_PRICES : 1);
}

size_t bs_for_process(const Census *census, size_t usual_bytes) {
    size_t base = census->goals.base_bytes;
    return base ? scaled(usual_bytes, smaller(base, PROCESS_BYTES), PROCESS_BYTES) : usual_bytes;
}

size_t bs_footprint(const Policy *policy, const Census *census) {
    return bs_for_process(census, PROCESS_BYTES) + policy->old.live;
}

/* Collecting takes the share cost_bytes / size of the time, and the space adds the share
 * size / footprint to memory. Their sum, with the second at its price, is least at this size. */
size_t bs_balanced_size(const Policy *policy, const Census *census, size_t cost_bytes) {
    return square_root(cost_bytes) * square_root(scaled(bs_footprint(policy, census), PERCENT,
                                                        MEMORY_PRICE * bs_scarcity(census)));
}

void bs_policy_init(Policy *policy, const Census *census) {
    *policy = (Policy){.idle.checked_ns = census->now_ns, .old.ended_ns = time_of(census)};
    bs_policy_learn_full(policy, census, &(FullCost){0});
    bs_policy_decide(policy, census);
}

/* A trace starts alone and wakes its helpers only if it proves long, so it may ask for a few more
 * than it expects to need. */
static void decide_workers(Policy *policy, const Census *census) {
    Decisions *decided = &policy->decided;
    size_t all = census->goals.workers, least = census->goals.always_parallel ? all : 1;
    size_t copied = bs_young_next_copy(policy, census, decided->whole_nursery);
    size_t background = larger(all / BACKGROUND_SHARE, 1);
    decided->root_workers = (uint32_t)clamp(census->roots_work_ns / WORKER_NS, least, all);
    decided->young_workers =
        (uint32_t)clamp(copied / WORKER_BYTES, larger(least, background + 1), all);
    decided->background_workers = (uint32_t)background;
}

void bs_policy_decide(Policy *policy, const Census *census) {
    bs_old_decide(policy, census);
    if (census->goals.generational)
        bs_young_decide(policy, census);
    policy->decided.external_allowance =
        census->goals.generational ? larger(policy->decided.whole_nursery, LEAST_EXTERNAL_BYTES)
                                   : bs_old_external_headroom(policy);
    bs_compaction_decide(policy, census);
    bs_pacing_decide(policy, census);
    bs_memory_decide(policy, census);
    decide_workers(policy, census);
}

static bool fits_one_pause(const Policy *policy, const Census *census) {
    size_t bytes = census->gen2_live + census->gen1_live + policy->decided.copy_reserve +
                   (census->handles + census->finalizable) * ENTRY_BYTES;
    return bs_old_work_ns(policy, bytes) < census->goals.pause_goal_ns;
}

Action bs_policy_action(const Policy *policy, const Census *census, size_t pending) {
    if (census->cycle_running)
        return census->cycle_ripe ? ACTION_ATTEMPT : ACTION_YOUNG;
    if (census->goals.generational && !bs_old_is_due(policy, census, pending))
        return ACTION_YOUNG;
    if (!census->goals.has_cycles || bs_is_cramped(census))
        return ACTION_FULL;
    return fits_one_pause(policy, census) ? ACTION_ATTEMPT : ACTION_OPEN_CYCLE;
}

bool bs_policy_nearly_due(const Policy *policy, const Census *census, int generation) {
    const Decisions *decided = &policy->decided;
    size_t used[] = {census->young_claimed, census->gen1_bytes,
                     excess(census->old_bytes, policy->old.live)};
    size_t allowed[] = {decided->nursery, decided->gen1, decided->old_goal - policy->old.live};
    if (!census->goals.generational)
        return census->young_claimed + census->old_claimed > decided->nursery / 4 * 3;
    return used[generation] > allowed[generation] / 4 * 3;
}
