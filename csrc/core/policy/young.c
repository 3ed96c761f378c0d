/* The young generations: their sizes, which to collect, and whether tracing it is worth the time.
 *
 *   pause = fixed + copied x copy cost + nursery x entry cost
 */
#include "model.h"

/* Below these a space's partly filled segments are too large a share of it. */
#define LEAST_NURSERY_BYTES (3 * MIB)
#define LEAST_GEN1_BYTES MIB
#define ROOM_SHARE 4 /* of the room under a limit, for each: their survivors need as much again */
#define FOOTPRINT_SHARE 5 /* for each at most, however fast the program allocates */
/* Roots that take longer than this get a sixteenth of the time at most, whatever memory costs. */
#define CHEAP_ROOTS_NS (200 * MICROSECOND_NS)
#define ROOTS_SHARE 16
#define FASTEST_NS_PER_MIB (50 * MICROSECOND_NS) /* at which a program can write to new memory */

/* Of the pause goal, for the survivors of each generation. A pause may copy both. */
#define AIM_PERCENT 70
#define ENTRY_WEIGHT 2 /* one worker reads the handles and finalizers, and their time varies */
#define CARD_BYTES 128 /* take as long to copy as a card does to scan */
#define TIMED_COPY_BYTES (256 * KIB)         /* with less, fixed costs hide the rate of copying */
#define USUAL_COPY_NS_PER_MIB MILLISECOND_NS /* until it is measured, and without a clock */

/* Survival from which tracing a generation frees too little to pay. It is higher for gen1, as
 * what skips gen1 burdens the marker. */
#define HIGH_GEN0_SURVIVAL (60 * MILLION / PERCENT)
#define HIGH_GEN1_SURVIVAL (80 * MILLION / PERCENT)
#define MOST_SKIPS 24 /* between samples, which then cost 4% of what tracing all would */
#define GAP_SHARE 8   /* of gen2: with more gaps than this, promotion copies into them */

#define DYING_SHARE 8    /* of the young objects: that fair share */
#define LASTING_WEIGHT 3 /* bytes beside each of a generation in which nothing dies */
#define PROMOTED_SHARE 4 /* of what gen1 promotes: the least that this is taken to cost */

#define LEAST_STAYING_PINS 4096   /* cost a young collection about 100 microseconds */
#define NURSERY_BYTES_PER_PIN KIB /* a bigger nursery, collected more rarely, affords more */

static uint64_t copy_cost(const YoungModel *model) {
    return series_median_or(&model->copy_ns_per_mib, USUAL_COPY_NS_PER_MIB);
}

/* Older objects survive no worse than younger ones, and all do until that is measured. */
static uint64_t next_survival(const YoungModel *model, int generation) {
    const Series *own = &model->samplers[generation].survival;
    uint64_t gen0 = series_last(&model->samplers[BESOM_GEN0].survival);
    return own->count ? larger(series_last(own), gen0) : MILLION;
}

static size_t survivors(const YoungModel *model, int generation, size_t bytes) {
    return scaled(bytes, next_survival(model, generation), MILLION);
}

size_t bs_policy_survivors(const Policy *policy, const Census *census, int generation) {
    return survivors(&policy->young, BESOM_GEN0, census->young_claimed) +
           survivors(&policy->young, BESOM_GEN1, generation ? census->gen1_live : 0);
}

/* ---- Learning ---- */

static uint64_t survival_of(size_t survived, size_t condemned) {
    return smaller(scaled(survived, MILLION, condemned), MILLION);
}

/* The longer survival stays high, the more rarely it is checked. */
static void plan_skips(Sampler *sampler, bool high) {
    sampler->skips_next =
        high ? (uint32_t)smaller(3 * (size_t)sampler->skips_next + 1, MOST_SKIPS) : 0;
    sampler->skips_left = sampler->skips_next;
}

/* More survives of a nursery that was cut short, so that says nothing of a whole one, unless it
 * is so much that tracing does not pay. */
static void sample_gen0(Policy *policy, const YoungCost *cost) {
    Sampler *sampler = &policy->young.samplers[BESOM_GEN0];
    uint64_t survival =
        survival_of(cost->plan.tenure ? cost->to_gen2 : cost->to_gen1, cost->claimed);
    plan_skips(sampler, survival > HIGH_GEN0_SURVIVAL);
    if (sampler->skips_next || policy->decided.nursery == policy->decided.whole_nursery)
        series_add(&sampler->survival, survival);
}

/* Objects that skipped gen1 and died keep alive what they refer to, so skipping would prove itself
 * right for ever. Where little survives gen0, it is cheap to look a second time. */
static void sample_gen1(Policy *policy, const YoungCost *cost) {
    YoungModel *model = &policy->young;
    Sampler *sampler = &model->samplers[BESOM_GEN1];
    uint64_t survival =
        survival_of(cost->to_gen2, larger(cost->gen1_live, policy->decided.gen1 / 4));
    series_add(&sampler->survival, survival);
    plan_skips(sampler, survival > HIGH_GEN1_SURVIVAL);
    series_add(&model->gen1_promoted, cost->to_gen2 + cost->tenured_bytes);
    if (model->tenured && next_survival(model, BESOM_GEN0) < HIGH_GEN0_SURVIVAL / 2)
        sampler->skips_left = 0;
    model->tenured = false;
}

/* Cards that lead to survivors shrink with the nursery as those do. The others are a fixed cost. */
static void learn_times(YoungModel *model, const YoungCost *cost) {
    size_t copied = cost->to_gen1 + cost->to_gen2;
    uint64_t idle_cards = excess(cost->cards, cost->objects);
    uint64_t copy_ns = scaled(cost->move_ns, copied, copied + idle_cards * CARD_BYTES);
    /* A small copy cannot show that copying is slow, but it can show that it is fast. */
    if (copied >= TIMED_COPY_BYTES || copy_ns < scaled(copied, copy_cost(model), MIB))
        series_add(&model->copy_ns_per_mib, scaled(copy_ns, MIB, copied));
    else
        copy_ns = scaled(copied, copy_cost(model), MIB);
    series_add(&model->fixed_ns, cost->stop_ns + cost->roots_ns + cost->move_ns - copy_ns);
    series_add(&model->roots_ns, cost->roots_ns);
    series_add(&model->entry_ns_per_mib, scaled(cost->weak_ns, MIB, cost->claimed));
}

void bs_policy_learn_young(Policy *policy, const Census *after, const YoungCost *cost) {
    YoungModel *model = &policy->young;
    model->pin_cards = cost->pin_cards;
    model->stayed_bytes = cost->pin_cards ? cost->stayed_bytes : 0;
    model->tenured |= cost->plan.tenure;
    if (!cost->induced)
        series_add(&model->taken_bytes, cost->taken_bytes);
    if (cost->plan.traced)
        model->finalizing = cost->finalizers_due;
    if (!cost->plan.traced || cost->induced)
        return;
    if (cost->plan.generation && !cost->plan.tenure)
        sample_gen1(policy, cost);
    /* A collection that came early says little about a whole nursery. */
    if (cost->claimed < policy->decided.whole_nursery / 3)
        return;
    /* Where both generations went to gen2, nothing tells their survivors apart. */
    if (!cost->plan.tenure || !cost->gen1_live)
        sample_gen0(policy, cost);
    series_add(&model->program_ns_per_mib,
               after->goals.timed ? scaled(cost->program_ns, MIB, cost->claimed) : MIB);
    /* Workers share a short pause badly, so a nursery that was cut short overstates the costs. */
    if (after->goals.timed && policy->decided.nursery == policy->decided.whole_nursery)
        learn_times(model, cost);
}

/* ---- Sizing ---- */

/* The time that a generation's survivors may take. Where the fixed cost takes most of the goal, a
 * smaller generation would shorten the pause little, and where it takes all, throughput counts. */
static uint64_t aim_ns(const YoungModel *model, const Census *census) {
    uint64_t fixed = series_median(&model->fixed_ns), goal = census->goals.pause_goal_ns;
    if (!census->goals.timed)
        return MOST_SCALED;
    return fixed > goal ? 2 * fixed : larger(scaled(goal - fixed, AIM_PERCENT, PERCENT), fixed / 2);
}

static uint64_t copy_ns(const YoungModel *model, size_t bytes) {
    return scaled(bytes, copy_cost(model), MIB);
}

/* A program that slows down collects rarely, so two slow periods are believed. */
static uint64_t program_cost(const YoungModel *model) {
    const Series *series = &model->program_ns_per_mib;
    return larger(series_median(series), smaller(series_last(series), series_before_last(series)));
}

/* What the program allocates in so much of its time, young pauses included. */
static size_t allocated_in(const Policy *policy, uint64_t time_ns) {
    const YoungModel *model = &policy->young;
    uint64_t survival = series_mean(&model->samplers[BESOM_GEN0].survival);
    uint64_t ns_per_mib = program_cost(model) + scaled(copy_cost(model), survival, MILLION);
    return model->program_ns_per_mib.count
               ? scaled(time_ns, MIB, larger(ns_per_mib, FASTEST_NS_PER_MIB))
               : 0;
}

/* What becomes old is copied there, and then takes its share of the next full marking. */
static uint64_t promotion_ns(const Policy *policy, size_t bytes) {
    return copy_ns(&policy->young, bytes) + scaled(bs_old_work_ns(policy, policy->old.live), bytes,
                                                   policy->decided.old_goal - policy->old.live);
}

/* How far more room would give objects time to die, in parts per million: fully while a fair share
 * of the nursery dies, and not at all when nothing does. */
static uint64_t promise(const YoungModel *model) {
    return smaller(DYING_SHARE * (MILLION - next_survival(model, BESOM_GEN0)), MILLION);
}

/* Survivors that outlast gen1 too count half, as a bigger nursery would spare few of them. */
static size_t nursery_cost_bytes(const Policy *policy) {
    const YoungModel *model = &policy->young;
    size_t copied = scaled(policy->decided.whole_nursery,
                           series_mean(&model->samplers[BESOM_GEN0].survival), MILLION);
    uint64_t lasting = next_survival(model, BESOM_GEN1);
    uint64_t survivors_ns =
        copy_ns(model, copied) + promotion_ns(policy, scaled(copied, lasting, MILLION));
    uint64_t avoidable = scaled(promise(model), MILLION - lasting / 2, MILLION);
    return allocated_in(policy,
                        series_median(&model->fixed_ns) + scaled(survivors_ns, avoidable, MILLION));
}

/* However cheap it seems, what gen1 promotes takes up the old headroom. */
static size_t gen1_cost_bytes(const Policy *policy) {
    const YoungModel *model = &policy->young;
    size_t promoted =
        model->gen1_promoted.count ? series_mean(&model->gen1_promoted) : LEAST_NURSERY_BYTES;
    size_t entering = scaled(allocated_in(policy, promotion_ns(policy, promoted)),
                             series_mean(&model->samplers[BESOM_GEN0].survival), MILLION);
    return larger(entering, promoted / PROMOTED_SHARE);
}

/* The size of a generation whose collection takes the aim, at the worst recent survival. */
static size_t size_within_goal(const YoungModel *model, const Census *census, int generation) {
    uint64_t survival = larger(series_most(&model->samplers[generation].survival),
                               next_survival(model, generation));
    uint64_t ns_per_mib = scaled(copy_cost(model), survival, MILLION) +
                          (generation ? 0 : ENTRY_WEIGHT * series_median(&model->entry_ns_per_mib));
    return scaled(aim_ns(model, census), MIB, ns_per_mib);
}

/* Where nothing dies, a generation also needs room for its survivors: to be copied to, in reserve,
 * and as a coarser step of the old budget. Vacated memory raises no peak, so it may double one. */
static size_t balanced(const Policy *policy, const Census *census, size_t cost_bytes) {
    uint64_t gain = promise(&policy->young);
    cost_bytes = scaled(cost_bytes, MILLION, MILLION + LASTING_WEIGHT * (MILLION - gain));
    size_t size = smaller(bs_balanced_size(policy, census, cost_bytes),
                          bs_footprint(policy, census) / FOOTPRINT_SHARE);
    size += scaled(smaller(bs_old_vacated(policy, census) / 2, size), gain, MILLION);
    /* Large survivors are never copied and cost little to mark, so sparing them saves little. */
    return size - scaled(size, census->gen1_large_bytes,
                         census->gen1_large_bytes + census->gen1_live + 2 * LEAST_NURSERY_BYTES);
}

void bs_young_decide(Policy *policy, const Census *census) {
    const YoungModel *model = &policy->young;
    const Goals *goals = &census->goals;
    Decisions *decided = &policy->decided;
    size_t segment = goals->segment_bytes, room = larger(census->spare_bytes / ROOM_SHARE, segment);
    uint64_t roots_ns = excess(series_median(&model->roots_ns), CHEAP_ROOTS_NS);
    size_t fitting = size_within_goal(model, census, BESOM_GEN0);
    size_t nursery = larger(balanced(policy, census, nursery_cost_bytes(policy)),
                            allocated_in(policy, ROOTS_SHARE * roots_ns));
    nursery = smaller(nursery, fitting);
    /* It shrinks at once and grows by half the way, so that it does not swing with its inputs. */
    nursery -= excess(nursery, decided->whole_nursery + segment) / 2;
    size_t least = larger(bs_for_process(census, LEAST_NURSERY_BYTES), segment);
    nursery = clamp(nursery + segment / 2, least, room);
    nursery = goals->fixed_nursery ? clamp(goals->fixed_nursery, BESOM_PAGE_BYTES, 2 * room)
                                   : round_down(nursery, segment);
    size_t gen1 = smaller(balanced(policy, census, gen1_cost_bytes(policy)),
                          size_within_goal(model, census, BESOM_GEN1));

    decided->nursery = decided->whole_nursery = nursery;
    decided->gen1 = clamp(gen1, bs_for_process(census, LEAST_GEN1_BYTES), room);
    decided->goal_unreachable =
        fitting < least / 2 || series_median(&model->fixed_ns) > goals->pause_goal_ns;
    size_t pins = larger(LEAST_STAYING_PINS, nursery / NURSERY_BYTES_PER_PIN);
    decided->staying_pins = model->pin_cards > pins ? 0 : pins;
    decided->staying_bytes = larger(nursery, 4 * goals->segment_bytes);
}

/* ---- Choosing ---- */

/* With `more` bytes promoted. Each worker's partly filled segment counts for what is in it.
 * Pins left in gen0 count too: dead gen1 objects would have them copied once they are unpinned. */
static bool is_gen1_due(const Policy *policy, const Census *census, size_t more) {
    size_t open = census->goals.workers * census->goals.segment_bytes;
    size_t bytes = larger(excess(census->gen1_bytes, open), census->gen1_live);
    return bytes && bytes + more + policy->young.stayed_bytes >= policy->decided.gen1;
}

size_t bs_young_next_copy(const Policy *policy, const Census *census, size_t nursery) {
    size_t gen1 = is_gen1_due(policy, census, nursery / 2) ? census->gen1_live : 0;
    return survivors(&policy->young, BESOM_GEN0, nursery) +
           survivors(&policy->young, BESOM_GEN1, gen1);
}

bool bs_policy_gen1_due(const Policy *policy, const Census *census) {
    return census->compacting || is_gen1_due(policy, census, 0);
}

static bool skips(Sampler *sampler) {
    if (!sampler->skips_left)
        return false;
    sampler->skips_left--;
    return true;
}

/* The program has begun to build something big, and copying gen1 would overrun the goal. */
static bool is_gen1_too_big(const Policy *policy, const Census *census) {
    const YoungModel *model = &policy->young;
    return next_survival(model, BESOM_GEN0) > HIGH_GEN1_SURVIVAL &&
           copy_ns(model, census->gen1_live) > 2 * aim_ns(model, census);
}

YoungPlan bs_policy_young_plan(Policy *policy, const Census *census) {
    Sampler *samplers = policy->young.samplers;
    bool may_skip = bs_has_ample_room(census, policy->decided.whole_nursery);
    /* Candidates move only after a trace, and a finalizer may have a scarce handle to close. */
    bool must_trace = census->compacting || policy->young.finalizing;
    if (may_skip && (skips(&samplers[BESOM_GEN1]) || is_gen1_too_big(policy, census))) {
        /* Segments that become gen2 where they are leave its gaps unfilled, and add their own. */
        bool has_gaps = census->gen2_gaps > census->gen2_bytes / GAP_SHARE;
        return (YoungPlan){BESOM_GEN1, must_trace || has_gaps || !skips(&samplers[BESOM_GEN0]),
                           .tenure = true};
    }
    bool traced = must_trace || !(may_skip && skips(&samplers[BESOM_GEN0]));
    if (census->compacting || is_gen1_due(policy, census, traced ? 0 : policy->decided.nursery / 2))
        return (YoungPlan){BESOM_GEN1, .traced = true};
    return (YoungPlan){BESOM_GEN0, .traced = traced};
}
