/* Memory that holds no objects: what is kept resident for a pause to copy into, what is given
 * back, and when a program that has gone idle is collected. */
#include "model.h"

#define WARM_AHEAD_BYTES MIB /* lasts the program until the background thread has woken */
#define SWEPT_PER_COPIED 6   /* bytes: sweeping them takes about as long as copying one */
#define LEAST_SWEPT 8        /* segments */

#define IDLE_SHARE 512              /* of the heap: allocating less in a period counts as idle */
#define IDLE_WORTH_BYTES (32 * MIB) /* a smaller heap has too little to give back */
#define BUSY_SHARE 40 /* of one processor: a program that uses more is not to be stopped */
#define LEAST_IDLE_PERIODS 2
#define MOST_IDLE_PERIODS 256 /* between collections of a program that stays idle */

/* A first touch of a page can cost a pause more than copying into it. */
static void decide_reserve(Policy *policy, const Census *census) {
    Decisions *decided = &policy->decided;
    const Series *taken = &policy->young.taken_bytes;
    decided->copy_reserve = decided->warm_floor = 0;
    if (!census->goals.warms || !taken->count)
        return;
    size_t next = excess(bs_young_next_copy(policy, census, decided->whole_nursery),
                         policy->young.tenured ? 0 : census->gen2_gaps);
    decided->copy_reserve = larger(larger(series_most(taken), next), census->goals.segment_bytes);
    if (bs_has_ample_room(census, decided->copy_reserve + decided->whole_nursery))
        decided->warm_floor = decided->copy_reserve + bs_for_process(census, WARM_AHEAD_BYTES);
}

void bs_memory_decide(Policy *policy, const Census *census) {
    Decisions *decided = &policy->decided;
    decide_reserve(policy, census);
    size_t young = 2 * decided->whole_nursery + larger(decided->gen1, decided->copy_reserve);
    size_t old = bs_policy_is_pressed(census)
                     ? 0
                     : excess(decided->old_goal - policy->old.live, census->gen2_gaps);
    decided->idle_wanted =
        (census->goals.generational ? young : 0) + old + census->goals.segment_bytes;
}

/* Gaps too small for most survivors would have a pause sweep much of gen2 for the few that fit. */
size_t bs_policy_most_swept(const Policy *policy, const Census *census, size_t copied) {
    if (!bs_has_ample_room(census, policy->decided.whole_nursery))
        return 0;
    return SWEPT_PER_COPIED * copied / census->goals.segment_bytes + LEAST_SWEPT;
}

/* What was in use in this period or the last is likely to be wanted again. */
void bs_policy_note_use(Policy *policy, const Census *census) {
    size_t *kept = &policy->decided.kept_bytes;
    if (census->compacting)
        return;
    policy->idle.recent_bytes = larger(policy->idle.recent_bytes, census->used_bytes);
    *kept = bs_policy_is_pressed(census) ? 0 : larger(*kept, census->used_bytes);
}

/* A cycle hardly disturbs a program that computes, so only a blocking collection waits for it. */
static bool is_quiet(const IdleModel *idle, const Census *census) {
    bool busy = excess(census->program_cpu_ns, idle->program_cpu_ns) >
                (census->now_ns - idle->checked_ns) / BUSY_SHARE;
    return census->allocated_bytes < idle->allocated + census->committed_bytes / IDLE_SHARE &&
           (census->goals.has_cycles || !busy);
}

/* Data may be dropped at any time, so a program that stays idle is collected ever more rarely. */
bool bs_policy_idles(Policy *policy, const Census *census) {
    IdleModel *idle = &policy->idle;
    uint64_t allocated = census->allocated_bytes;
    if (census->now_ns - idle->checked_ns < IDLE_PERIOD_NS)
        return false;
    policy->decided.kept_bytes = idle->recent_bytes;
    idle->recent_bytes = 0;
    bool is_idle = is_quiet(idle, census);
    idle->program_cpu_ns = census->program_cpu_ns;
    idle->checked_ns = census->now_ns;
    idle->allocated = allocated;
    idle->periods = is_idle ? idle->periods + 1 : 0;
    if (allocated > idle->collected_at + census->committed_bytes / 4)
        idle->wait = LEAST_IDLE_PERIODS;
    if (idle->periods < larger(idle->wait, LEAST_IDLE_PERIODS) ||
        census->committed_bytes < IDLE_WORTH_BYTES || census->goals.avoids_full)
        return false;
    idle->periods = 0;
    idle->wait = (uint32_t)clamp(2 * (size_t)idle->wait, LEAST_IDLE_PERIODS, MOST_IDLE_PERIODS);
    idle->collected_at = allocated;
    return true;
}

bool bs_policy_is_quiet(const Policy *policy) {
    return policy->idle.periods;
}
