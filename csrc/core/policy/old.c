/* The old spaces: how far they may grow between full collections, and what is compacted. */
#include "model.h"

/* Bounds on the headroom. The least keeps a small heap from being collected all the time, and the
 * most bounds memory for a program that promotes faster than anything could mark. */
#define LEAST_HEADROOM_BYTES (8 * MIB) /* half of it without young generations */
#define LEAST_GROWTH_PERCENT TUNE(LEASTG, 20)
#define MOST_GROWTH_PERCENT TUNE(MOSTG, 50)
#define PEAK_HEADROOMS 4 /* at most, where the heap was bigger a moment ago */
#define PEAK_LIFE_NS (TUNE(PEAKLIFE, 6) * SECOND_NS) /* over which such a peak is forgotten */

/* Until they are measured, and without a clock. */
#define USUAL_WORK_NS_PER_MIB (500 * MICROSECOND_NS)
#define USUAL_MOVE_NS_PER_MIB (1500 * MICROSECOND_NS)
#define TIMED_BYTES MIB /* with less, fixed costs hide the rate */

#define MOVING_PERCENT TUNE(MOVING, 30) /* of the pause goal, in the pause that closes a cycle */
#define CANDIDATE_GAP_SHARE 4           /* of gen2: with fewer unused gaps, nothing is moved */
#define SPARSE_TENTHS 7                 /* of gen2 in gaps have it compacted, as in .NET */

/* The closing pause reads each finalizable object that died, so many of them start a cycle early,
 * unless the heap is so big that marking it costs far more. */
#define LEAST_FINALIZABLE_GROWTH 32768
#define MARKED_BYTES_PER_FINALIZABLE 512

static uint64_t rate_or(const Series *series, uint64_t usual) {
    return series->count ? series_median(series) : usual;
}

uint64_t bs_old_work_ns(const Policy *policy, size_t live) {
    return scaled(live, rate_or(&policy->old.work_ns_per_mib, USUAL_WORK_NS_PER_MIB), MIB);
}

void bs_policy_note_cycle(Policy *policy, const Census *at_start) {
    policy->old.cycle_start = at_start->old_bytes;
}

void bs_policy_learn_full(Policy *policy, const Census *after, const FullCost *cost) {
    OldModel *model = &policy->old;
    model->last_growth = excess(cost->old_before, model->live);
    model->last_period_ns = time_of(after) - model->ended_ns;
    model->ended_ns = time_of(after);
    model->cycle_growth = cost->concurrent ? excess(cost->old_before, model->cycle_start) : 0;
    model->live = after->old_bytes;
    /* A large object is cheap to mark for its size, and of what a cycle found alive, about half as
     * much as it saw promoted has died since. */
    model->weight = larger(excess(model->live, (after->old_large_bytes + model->cycle_growth) / 2),
                           model->live / 3);
    if (after->goals.timed && model->live >= TIMED_BYTES)
        series_add(&model->work_ns_per_mib, scaled(cost->work_ns, MIB, model->live));
    model->finalizable_trigger =
        after->finalizable + larger(larger(after->finalizable / 4, LEAST_FINALIZABLE_GROWTH),
                                    model->live / MARKED_BYTES_PER_FINALIZABLE);
}

void bs_policy_learn_moving(Policy *policy, size_t bytes, uint64_t took_ns) {
    if (took_ns)
        series_add(&policy->old.move_ns_per_mib,
                   scaled(took_ns, MIB, larger(bytes, TIMED_BYTES / 4)));
}

static size_t earned_headroom(const Policy *policy, const Census *census) {
    const OldModel *model = &policy->old;
    size_t growth = model->last_growth + excess(census->old_bytes, model->live);
    uint64_t period_ns = model->last_period_ns + time_of(census) - model->ended_ns;
    size_t cost_bytes =
        scaled(bs_old_work_ns(policy, model->live) * TUNE(OLDX, 100) / 100, growth, period_ns);
    size_t conserve = census->goals.conserve;
    size_t most = MOST_GROWTH_PERCENT * (census->goals.generational ? 2 : 3) / 2;
    if (bs_policy_is_pressed(census))
        most = LEAST_GROWTH_PERCENT;
    if (conserve) /* as in .NET: at least so many tenths of the heap are to be live */
        most = smaller(most, PERCENT * (10 - conserve) / conserve);
    size_t percent_bytes = model->weight / PERCENT;
    return clamp(bs_balanced_size(policy, census, cost_bytes),
                 LEAST_GROWTH_PERCENT * percent_bytes / bs_scarcity(census), most * percent_bytes);
}

static size_t needed_bytes(const Policy *policy, const Census *census) {
    return policy->old.weight + earned_headroom(policy, census);
}

/* The recent peak, which fades with time. */
static size_t peak_bytes(const OldModel *model, const Census *census) {
    if (census->goals.conserve || bs_policy_is_pressed(census))
        return 0;
    return scaled(model->peak, excess(PEAK_LIFE_NS, time_of(census) - model->peak_ns),
                  PEAK_LIFE_NS);
}

size_t bs_old_vacated(const Policy *policy, const Census *census) {
    return excess(peak_bytes(&policy->old, census),
                  larger(census->old_bytes, needed_bytes(policy, census)));
}

static size_t headroom_bytes(const Policy *policy, const Census *census) {
    const OldModel *model = &policy->old;
    bool generational = census->goals.generational;
    size_t headroom =
        larger(earned_headroom(policy, census), LEAST_HEADROOM_BYTES / (generational ? 1 : 2));
    headroom = clamp(excess(peak_bytes(model, census), model->weight), headroom,
                     PEAK_HEADROOMS * headroom);
    /* Under a limit, leave room for the young generations and for a cycle that runs late. */
    size_t room = excess(census->old_bytes + census->spare_bytes + census->gen2_gaps, model->live);
    return larger(smaller(headroom, generational ? room / 2 : room), census->goals.segment_bytes);
}

void bs_old_decide(Policy *policy, const Census *census) {
    OldModel *model = &policy->old;
    const Goals *goals = &census->goals;
    Decisions *decided = &policy->decided;
    size_t needed = needed_bytes(policy, census);
    if (needed >= peak_bytes(model, census)) {
        model->peak = needed;
        model->peak_ns = time_of(census);
    }
    size_t headroom = headroom_bytes(policy, census);
    /* A cycle starts early by what the last one saw promoted, and a little more. */
    size_t lead = clamp(model->cycle_growth / 4 * 5, headroom / 8, headroom / 3 * 2);
    decided->old_goal = model->live + headroom;
    decided->old_trigger = decided->old_goal - (goals->has_cycles ? lead : 0);
    decided->moving_bytes = scaled(scaled(goals->pause_goal_ns, MOVING_PERCENT, PERCENT), MIB,
                                   rate_or(&model->move_ns_per_mib, USUAL_MOVE_NS_PER_MIB));
    if (goals->generational)
        return;
    decided->nursery = decided->whole_nursery =
        goals->fixed_nursery ? goals->fixed_nursery : headroom;
}

/* Candidates come from the gaps that no promotion has wanted since the last marking. */
size_t bs_policy_candidate_bytes(const Policy *policy, const Census *census) {
    size_t segment = census->goals.segment_bytes;
    if (census->gen2_gaps < larger(census->gen2_bytes / CANDIDATE_GAP_SHARE, 2 * segment))
        return 0;
    return larger(policy->decided.moving_bytes, segment / 4);
}

/* Without background cycles no pause is bounded, so gaps are not left to pile up. */
bool bs_policy_compacts(const Census *census) {
    const Goals *goals = &census->goals;
    size_t tenths = goals->conserve ? 10 - goals->conserve : SPARSE_TENTHS;
    return (goals->conserve || !goals->has_cycles) &&
           census->gen2_gaps > larger(census->gen2_bytes / 10 * tenths, 8 * goals->segment_bytes);
}
