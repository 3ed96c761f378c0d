/* The old spaces: how far they may grow between full collections. */
#include "model.h"

/* Bounds on the headroom. The least keeps a small heap from being collected all the time, and the
 * most bounds memory for a program that promotes faster than anything could mark. */
#define LEAST_HEADROOM_BYTES (8 * MIB) /* half of it without young generations */
#define LEAST_GROWTH_PERCENT 20
#define MOST_GROWTH_PERCENT 50
#define PEAK_HEADROOMS 4             /* at most, where the heap was bigger a moment ago */
#define PEAK_LIFE_NS (6 * SECOND_NS) /* over which such a peak is forgotten */

/* Until it is measured, and without a clock. */
#define USUAL_WORK_NS_PER_MIB (500 * MICROSECOND_NS)
#define TIMED_BYTES MIB /* with less, fixed costs hide the rate */

/* The closing pause reads each finalizable object that died, so many of them start a cycle early,
 * unless the heap is so big that marking it costs far more. */
#define LEAST_FINALIZABLE_GROWTH 32768
#define MARKED_BYTES_PER_FINALIZABLE 512
/* So many may hold scarce handles, and start a cycle as soon as the clock would allow one. */
#define SCARCE_FINALIZABLE 256
#define FINALIZER_HOLDS_BYTES (16 * KIB) /* at most, of what the next collection will free */
/* Cycles that the clock starts take a fiftieth of one core at most. */
#define TIMED_CYCLE_SHARE 50
#define LEAST_REST_NS (100 * MILLISECOND_NS)
/* A program that promotes little may have dropped its data at any time, so the clock has it looked
 * at. The interval doubles for as long as those looks find the live size unchanged. */
#define FIRST_LOOK_NS SECOND_NS
#define FIRST_LOOK_SHARE 12 /* of one core, at most */
#define STEADY_LOOK_NS (6 * SECOND_NS)
#define MOST_LOOK_DOUBLINGS 4
#define FALLEN_SHARE 8 /* of the live size: a change */
#define LOOK_WORTH_BYTES (64 * MIB)
/* A program that avoids full collections gets one all the same, this far past twice the goal. */
#define AVOIDED_BYTES (256 * MIB)

uint64_t bs_old_work_ns(const Policy *policy, size_t live) {
    return scaled(live, series_median_or(&policy->old.work_ns_per_mib, USUAL_WORK_NS_PER_MIB), MIB);
}

void bs_policy_note_cycle(Policy *policy, const Census *at_start) {
    policy->old.cycle_start = at_start->old_bytes;
}

/* A large object is cheap to mark for its size. Of what a cycle found alive, about half as much as
 * it saw promoted has died since. And what is kept only for finalizers is about to go. */
static size_t weight_of(const OldModel *model, const Census *after, const FullCost *cost) {
    size_t awaiting = smaller(
        scaled(model->live, cost->finalizers_due, cost->finalizers_due + after->finalizable),
        cost->finalizers_due * FINALIZER_HOLDS_BYTES);
    size_t light = (after->old_large_bytes + model->cycle_growth) / 2;
    size_t weight = larger(excess(model->live, light), model->live / 3);
    return larger(excess(weight, awaiting), model->live / 8);
}

void bs_policy_learn_full(Policy *policy, const Census *after, const FullCost *cost) {
    OldModel *model = &policy->old;
    model->last_growth = excess(cost->old_before, model->live);
    model->last_period_ns = time_of(after) - model->ended_ns;
    model->ended_ns = time_of(after);
    model->cycle_growth = cost->concurrent ? excess(cost->old_before, model->cycle_start) : 0;
    bool fell = after->old_bytes < model->live - model->live / FALLEN_SHARE;
    model->live = after->old_bytes;
    model->weight = weight_of(model, after, cost);
    model->finalizable = after->finalizable;
    model->external = after->external_bytes;
    model->stubborn_gaps = smaller(model->stubborn_gaps, after->gen2_gaps);
    model->allocated = after->allocated_bytes;
    bool early = cost->old_before < policy->decided.old_trigger;
    model->idle_looks = early && !fell && !after->compacting ? model->idle_looks + 1 : 0;
    /* A program that has stopped filling its headroom has no use for the memory of its peak. */
    if (early && (after->compacting || model->last_period_ns > FIRST_LOOK_NS / 2))
        model->peak = policy->decided.kept_bytes = policy->idle.recent_bytes = 0;
    if (after->goals.timed && model->live >= TIMED_BYTES)
        series_add(&model->work_ns_per_mib, scaled(cost->work_ns, MIB, model->live));
}

static size_t earned_headroom(const Policy *policy, const Census *census) {
    const OldModel *model = &policy->old;
    size_t growth = model->last_growth + excess(census->old_bytes, model->live);
    uint64_t period_ns = model->last_period_ns + time_of(census) - model->ended_ns;
    size_t cost_bytes = scaled(bs_old_work_ns(policy, model->live), growth, period_ns);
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

/* The recent peak, which fades with time. */
static size_t peak_bytes(const OldModel *model, const Census *census) {
    if (census->goals.conserve || bs_policy_is_pressed(census))
        return 0;
    return scaled(model->peak, excess(PEAK_LIFE_NS, time_of(census) - model->peak_ns),
                  PEAK_LIFE_NS);
}

/* A steady program's weight varies by a quarter from cycle to cycle, and that is no fall. */
size_t bs_old_vacated(const Policy *policy, const Census *census) {
    return excess(peak_bytes(&policy->old, census), policy->old.weight / 4 * 5);
}

static size_t headroom_bytes(const Policy *policy, const Census *census) {
    const OldModel *model = &policy->old;
    bool generational = census->goals.generational;
    size_t headroom = larger(earned_headroom(policy, census),
                             bs_for_process(census, LEAST_HEADROOM_BYTES) / (generational ? 1 : 2));
    headroom = smaller(headroom + bs_old_vacated(policy, census), PEAK_HEADROOMS * headroom);
    /* Under a limit, leave room for the young generations and for a cycle that runs late. */
    size_t room = excess(census->old_bytes + census->spare_bytes + census->gen2_gaps, model->live);
    return larger(smaller(headroom, generational ? room / 2 : room), census->goals.segment_bytes);
}

void bs_old_decide(Policy *policy, const Census *census) {
    OldModel *model = &policy->old;
    const Goals *goals = &census->goals;
    Decisions *decided = &policy->decided;
    model->external = smaller(model->external, census->external_bytes);
    if (model->weight >= peak_bytes(model, census)) {
        model->peak = model->weight;
        model->peak_ns = time_of(census);
    }
    size_t headroom = headroom_bytes(policy, census);
    /* A cycle starts early by what the last one saw promoted, and a little more. */
    size_t lead = clamp(model->cycle_growth / 4 * 5, headroom / 8, headroom / 3 * 2);
    decided->old_goal = model->live + headroom;
    decided->old_trigger = decided->old_goal - (goals->has_cycles ? lead : 0);
    if (goals->generational)
        return;
    decided->nursery = decided->whole_nursery =
        goals->fixed_nursery ? goals->fixed_nursery : headroom;
}

size_t bs_old_external_headroom(const Policy *policy) {
    return policy->decided.old_goal - policy->old.live +
           policy->old.external / PERCENT * MOST_GROWTH_PERCENT;
}

static uint64_t finalizable_growth(const OldModel *model, const Census *census) {
    return excess(census->old_finalizable, model->finalizable);
}

bool bs_policy_wants_cycle(const Policy *policy, const Census *census) {
    const OldModel *model = &policy->old;
    if (!census->goals.has_cycles || census->goals.avoids_full || census->compacting)
        return false;
    uint64_t since_ns = excess(census->now_ns, model->ended_ns);
    uint64_t rest_ns = TIMED_CYCLE_SHARE * bs_old_work_ns(policy, model->live);
    uint64_t first_ns = larger(FIRST_LOOK_NS, rest_ns / TIMED_CYCLE_SHARE * FIRST_LOOK_SHARE);
    uint64_t look_ns = smaller(first_ns << smaller(model->idle_looks, MOST_LOOK_DOUBLINGS),
                               larger(STEADY_LOOK_NS, rest_ns));
    bool may_have_dropped = census->old_bytes >= LOOK_WORTH_BYTES &&
                            census->allocated_bytes != model->allocated && since_ns >= look_ns;
    bool holds_handles = finalizable_growth(model, census) >= SCARCE_FINALIZABLE &&
                         since_ns >= larger(rest_ns, LEAST_REST_NS);
    return may_have_dropped || holds_handles || bs_is_too_sparse(policy, census);
}

bool bs_old_is_due(const Policy *policy, const Census *census, size_t pending) {
    const Decisions *decided = &policy->decided;
    size_t external = excess(census->external_bytes, policy->old.external);
    uint64_t many = larger(larger(policy->old.finalizable / 4, LEAST_FINALIZABLE_GROWTH),
                           policy->old.live / MARKED_BYTES_PER_FINALIZABLE);
    if (census->goals.avoids_full && !bs_policy_is_pressed(census))
        return census->old_bytes + pending + external >= 2 * decided->old_goal + AVOIDED_BYTES;
    /* What young objects own is about to be freed without it. */
    return census->old_bytes + pending >= decided->old_trigger ||
           external >= bs_old_external_headroom(policy) + 2 * decided->external_allowance ||
           finalizable_growth(&policy->old, census) >= many ||
           bs_policy_wants_cycle(policy, census);
}
