/* The young generations' budgets: their sizes, which to collect, and whether tracing it is worth
 * the time. All follow what past collections measured, never a property of the machine. */
#include "collect.h"

#define LEAST_NURSERY_BYTES (2 * MIB)
#define LEAST_GEN1_BYTES MIB
#define SURGE_BYTES (4 * MIB)         /* for each generation, while nearly all survives */
#define AMPLE_NURSERY_BYTES (8 * MIB) /* allowed whatever the heap's size */
#define NURSERY_SHARE 8               /* of the old bytes: allowed too */
#define MOST_NURSERY_BYTES (64 * MIB) /* for each worker */
#define CACHE_SHARE 16                /* for the first nursery */
#define MOST_HALVINGS 8               /* of the nursery, while a cycle is outrun */
#define REFILL_GAP_SHARE 8   /* of gen2: with more gaps than this, promotion copies into them */
#define TIMED_COPY_BYTES MIB /* with less, fixed costs hide the rate of copying */

#define YOUNG_PAUSE_SHARE 50 /* of the time, aimed at for young pauses */
#define AIM_PERCENT 50       /* of the pause goal */
#define LOOSE_AIM_PERCENT 150
#define WEAK_AIM_PERCENT 25
#define TELLING_PERCENT 40 /* of the nursery: a halved one still counts */
#define MEMORY 4           /* collections over which measurements are smoothed */
#define PEAK_DECAY 32      /* at each young collection */
#define COPY_COST 4        /* without a clock: bytes allocated in the time that one is copied */

#define HIGH_GEN0_PERCENT 60 /* survival above which tracing gen0 does not pay */
#define HIGH_GEN1_PERCENT 80 /* higher, as what skips gen1 burdens the marker */
#define SURGE_PERCENT 94     /* of gen0: from here a smaller nursery promotes no more */
#define LOW_GEN0_PERCENT 33
#define LOW_GEN1_PERCENT 3
#define MOST_SKIPS 24

static size_t most_nursery(const Heap *heap) {
    const Budget *budget = &heap->budget;
    /* Vacated memory raises no peak, but a surge must still be copied within the goal. */
    size_t ample =
        AMPLE_NURSERY_BYTES +
        smaller(bs_budget_vacated(heap) / 2, excess(budget->copy_capacity, AMPLE_NURSERY_BYTES));
    size_t by_heap =
        clamp(budget->old_weight / NURSERY_SHARE, ample, MOST_NURSERY_BYTES * heap->gang.count);
    return larger(smaller(by_heap, bs_spare_bytes(heap) / 4), heap->segment_bytes);
}

static void set_budgets(Heap *heap, size_t nursery, size_t gen1) {
    size_t most = most_nursery(heap);
    heap->budget.nursery_wanted = clamp(nursery, LEAST_NURSERY_BYTES, most);
    nursery = round_down(heap->budget.nursery_wanted, heap->segment_bytes);
    nursery = larger(nursery, heap->segment_bytes);
    if (heap->settings.nursery_bytes)
        nursery = clamp(heap->settings.nursery_bytes, BESOM_PAGE_BYTES,
                        larger(bs_spare_bytes(heap) / 2, heap->segment_bytes));
    heap->budget.whole_nursery = nursery;
    STORE(heap->budget.nursery, nursery);
    heap->budget.nursery_peak = larger(heap->budget.nursery_peak, nursery);
    STORE(heap->budget.gen1, clamp(gen1, LEAST_GEN1_BYTES, most));
}

static bool skips(Sampler *sampler) {
    if (!sampler->skips_left)
        return false;
    sampler->skips_left--;
    return true;
}

static bool is_high(const Sampler *sampler) {
    return sampler->skips_next;
}

static bool surges(const Budget *budget) {
    return budget->samplers[BESOM_GEN0].percent >= SURGE_PERCENT;
}

static bool all_survives(const Budget *budget) {
    return surges(budget) && is_high(&budget->samplers[BESOM_GEN1]);
}

/* The longer survival stays high, the more rarely it is checked. */
static void sample(Budget *budget, int generation, uint64_t survived, uint64_t condemned) {
    static const uint64_t high_percent[OLDEST] = {HIGH_GEN0_PERCENT, HIGH_GEN1_PERCENT};
    Sampler *sampler = &budget->samplers[generation];
    sampler->percent = (uint32_t)smaller(survived * PERCENT / larger(condemned, 1), PERCENT);
    bool high = survived * PERCENT > condemned * high_percent[generation];
    sampler->skips_next =
        high ? (uint32_t)smaller(3 * (size_t)sampler->skips_next + 1, MOST_SKIPS) : 0;
    sampler->skips_left = sampler->skips_next;
}

/* Objects that skipped gen1 and died keep alive what they refer to, so skipping would prove itself
 * right for ever. Where little survives gen0, it is cheap to look a second time. */
static void sample_gen1(Budget *budget, uint64_t survived, uint64_t condemned) {
    sample(budget, BESOM_GEN1, survived, condemned);
    if (budget->tenured && budget->samplers[BESOM_GEN0].percent < LOW_GEN0_PERCENT)
        budget->samplers[BESOM_GEN1].skips_left = 0;
    budget->tenured = false;
}

/* Segments that become gen2 where they are leave its gaps unfilled, and add their own. */
static YoungPlan plan_tenure(Heap *heap) {
    Sampler *samplers = heap->budget.samplers;
    bool has_gaps =
        heap->reusable[BESOM_GEN2] > segments_bytes(heap, BESOM_GEN2) / REFILL_GAP_SHARE;
    bool whole = !has_gaps && skips(&samplers[BESOM_GEN0]);
    return (YoungPlan){.generation = BESOM_GEN1, .traced = !whole, .tenure = true};
}

/* With `more` bytes promoted. Each worker's partly filled segment counts for what is in it.
 * Pins left in gen0 count too: dead gen1 objects would have them copied once they are unpinned. */
static bool is_gen1_due(const Heap *heap, size_t more) {
    size_t bytes = larger(excess(bs_gen1_bytes(heap), heap->gang.count * heap->segment_bytes),
                          heap->bytes[BESOM_GEN1]);
    return bytes && bytes + more + heap->budget.stayed_bytes >= heap->budget.gen1;
}

YoungPlan bs_aging_plan(Heap *heap) {
    Budget *budget = &heap->budget;
    bool may_skip = bs_has_ample_room(heap, budget->whole_nursery);
    if (may_skip && skips(&budget->samplers[BESOM_GEN1])) /* it would only delay them */
        return plan_tenure(heap);
    bool traced = !(may_skip && skips(&budget->samplers[BESOM_GEN0]));
    if (is_gen1_due(heap, traced ? 0 : budget->nursery / 2))
        return (YoungPlan){.generation = BESOM_GEN1, .traced = true};
    return (YoungPlan){.generation = BESOM_GEN0, .traced = traced};
}

static size_t scaled(size_t bytes, uint64_t numerator, uint64_t denominator) {
    return bytes / KIB * smaller(numerator, UINT32_MAX) / larger(denominator, 1) * KIB;
}

static uint64_t share_of_goal(const Heap *heap, uint64_t percent) {
    return LOAD(heap->settings.pause_goal_ns) * percent / PERCENT;
}

/* The time that tracing should take. It leaves room for bad luck, unless shrinking the generation
 * to it would promote what now dies young. */
static uint64_t aim_ns(const Heap *heap, int generation) {
    const Budget *budget = &heap->budget;
    if (budget->samplers[BESOM_GEN1].percent <= HIGH_GEN1_PERCENT)
        return share_of_goal(heap, LOOSE_AIM_PERCENT);
    return share_of_goal(heap, generation == BESOM_GEN1 || surges(budget) ? AIM_PERCENT : PERCENT);
}

/* Holds a budget to an aim. One slow pause may be bad luck, so it shrinks by steps, unless the
 * pause was far too long. */
static size_t within(size_t budget, size_t wanted, uint64_t aim, uint64_t took_ns) {
    size_t fitting = scaled(budget, aim, took_ns);
    if (took_ns > aim)
        return smaller(larger(fitting, budget / 8 * 7), 2 * fitting);
    return smaller(wanted, smaller(budget + budget / 2, (budget + fitting) / 2));
}

/* The nursery at which young pauses would take their share of the time. */
static size_t ideal_nursery(Heap *heap, const besom_collection *record, size_t claimed) {
    Budget *budget = &heap->budget;
    uint64_t cost = record->pause_ns - record->phase_ns[BESOM_PHASE_VERIFY];
    uint64_t between = record->start_ns - budget->resumed_ns;
    if (!heap->host.now_ns) {
        cost = COPY_COST * record->moved_bytes;
        between = claimed;
    }
    budget->young_cost += cost - budget->young_cost / MEMORY;
    budget->young_period += between + cost - budget->young_period / MEMORY;
    if (all_survives(budget))
        return SURGE_BYTES; /* no bigger one would give objects time to die */
    return scaled(budget->nursery_wanted, budget->young_cost / KIB * YOUNG_PAUSE_SHARE,
                  budget->young_period / KIB);
}

/* Dead gen1 objects take memory, and keep alive what they refer to in gen0. */
static size_t ideal_gen1(const Budget *budget, const Work *work) {
    if (budget->samplers[BESOM_GEN1].percent + work->tenured_bytes * PERCENT / budget->gen1 <
        LOW_GEN1_PERCENT)
        return budget->gen1 / 2;
    return all_survives(budget) ? SURGE_BYTES : SIZE_MAX;
}

static uint64_t tracing_ns(const besom_collection *record) {
    return record->phase_ns[BESOM_PHASE_MOVE] + record->phase_ns[BESOM_PHASE_WEAK];
}

/* The collection used `percent` of the budget, and so had that share of the aims. */
static size_t within_goal(const Heap *heap, int generation, size_t budget, size_t wanted,
                          const besom_collection *record, size_t percent) {
    uint64_t aim = aim_ns(heap, generation) * percent / PERCENT;
    uint64_t weak_aim = share_of_goal(heap, WEAK_AIM_PERCENT) * percent / PERCENT;
    /* Dead handles and finalizable objects cost as much in all under a smaller budget. */
    return smaller(within(budget, wanted, aim, tracing_ns(record)),
                   within(budget, wanted, weak_aim, record->phase_ns[BESOM_PHASE_WEAK]));
}

/* Any collection long enough to time tells how much of gen1 the next one can afford to copy. */
static size_t affordable_gen1(const Heap *heap, const besom_collection *record) {
    uint64_t aim = aim_ns(heap, BESOM_GEN1);
    if (tracing_ns(record) < aim / 4 || record->moved_bytes < TIMED_COPY_BYTES)
        return SIZE_MAX;
    return scaled(scaled(record->moved_bytes, aim, tracing_ns(record)), PERCENT,
                  heap->budget.samplers[BESOM_GEN1].percent);
}

static void learn_copying(Heap *heap, const besom_collection *record) {
    Budget *budget = &heap->budget;
    budget->need_peak = clamp(larger(heap->pause.segments_taken, 1) * heap->segment_bytes,
                              budget->need_peak / 8 * 7, budget->nursery_wanted + budget->gen1);
    size_t capacity = scaled(record->moved_bytes, share_of_goal(heap, PERCENT), tracing_ns(record));
    if (record->moved_bytes >= TIMED_COPY_BYTES)
        budget->copy_capacity += capacity / MEMORY - budget->copy_capacity / MEMORY;
}

/* Samples gen0, and returns the nursery that is wanted next. */
static size_t learn_nursery(Heap *heap, YoungPlan plan, const besom_collection *record,
                            const Work *work) {
    Budget *budget = &heap->budget;
    size_t gen1 = plan.generation == BESOM_GEN1 ? record->bytes_before[BESOM_GEN1] : 0;
    size_t of_gen1 = survivors(budget, BESOM_GEN1, gen1);
    size_t survived = plan.tenure ? excess(work->copied_bytes[BESOM_GEN2], of_gen1)
                                  : work->copied_bytes[BESOM_GEN1];
    sample(budget, BESOM_GEN0, survived, plan.claimed);
    size_t nursery = budget->nursery_wanted;
    size_t wanted = ((MEMORY - 1) * nursery + ideal_nursery(heap, record, plan.claimed)) / MEMORY;
    /* The bytes of gen0 that would have had as many survivors as both generations had. */
    size_t as_gen0 = plan.claimed + scaled(of_gen1, PERCENT, budget->samplers[BESOM_GEN0].percent);
    size_t percent = smaller(as_gen0 * PERCENT / budget->whole_nursery, PERCENT);
    return within_goal(heap, BESOM_GEN0, nursery, wanted, record, percent);
}

void bs_aging_learn(Heap *heap, YoungPlan plan, const besom_collection *record, const Work *work) {
    Budget *budget = &heap->budget;
    Sampler *samplers = budget->samplers;
    size_t nursery = budget->nursery_wanted, gen1 = budget->gen1;
    size_t gen1_bytes = record->bytes_before[BESOM_GEN1];
    bool surged = surges(budget);
    budget->pin_cards = work->pin_cards;
    budget->stayed_bytes = work->pin_cards ? record->bytes_after[BESOM_GEN0] : 0;
    budget->nursery_peak -= budget->nursery_peak / PEAK_DECAY;
    budget->tenured |= plan.tenure;
    if (!plan.traced || record->reason == BESOM_REASON_INDUCED)
        return;
    learn_copying(heap, record);
    if (plan.generation == BESOM_GEN1 && !plan.tenure) {
        sample_gen1(budget, work->copied_bytes[BESOM_GEN2], larger(gen1_bytes, gen1 / 4));
        gen1 = within_goal(heap, BESOM_GEN1, gen1, ideal_gen1(budget, work), record, PERCENT);
    }
    /* A collection that came early says little about a whole nursery. */
    if (plan.claimed >= budget->whole_nursery / PERCENT * TELLING_PERCENT)
        nursery = learn_nursery(heap, plan, record, work);
    /* The program has begun to build something big, and the next pause would copy all of it. */
    if (surges(budget) && !surged) {
        nursery = smaller(nursery, SURGE_BYTES);
        gen1 = smaller(gen1, SURGE_BYTES);
        samplers[BESOM_GEN1].percent = PERCENT;
        samplers[BESOM_GEN1].skips_left |= bs_gen1_bytes(heap) > gen1 + nursery / 2;
    }
    set_budgets(heap, nursery, smaller(gen1, affordable_gen1(heap, record)));
}

/* Where gen1 is mostly skipped, the nursery is sized for a pause that copies nothing else. While
 * gen1 is sampled and emptied again, two nurseries share each pause. */
static size_t sampling_nursery(const Heap *heap) {
    const Budget *budget = &heap->budget;
    const Sampler *gen1 = &budget->samplers[BESOM_GEN1];
    if (!is_high(gen1) || (gen1->skips_left && !heap->bytes[BESOM_GEN1]))
        return budget->nursery;
    size_t fitting =
        scaled(budget->copy_capacity / 2, PERCENT, budget->samplers[BESOM_GEN0].percent);
    return clamp(fitting, budget->nursery / 2, budget->nursery);
}

/* Slices follow young collections, so a shorter nursery brings more of them. */
static size_t next_nursery(const Heap *heap) {
    if (is_stuck(heap))
        return heap->segment_bytes;
    if (heap->cycle.running && bs_budget_outrun(heap, 0))
        return heap->budget.nursery >> smaller(1 + bs_budget_overshoot(heap), MOST_HALVINGS);
    return sampling_nursery(heap);
}

void bs_aging_renew(Heap *heap) {
    Budget *budget = &heap->budget;
    set_budgets(heap, budget->nursery_wanted, budget->gen1);
    if (!heap->settings.nursery_bytes)
        STORE(budget->nursery, larger(next_nursery(heap), heap->segment_bytes));
    bs_reserves_renew(heap, is_gen1_due(heap, budget->nursery / 2));
}

void bs_aging_init(Heap *heap) {
    heap->budget.samplers[BESOM_GEN1].percent = PERCENT; /* until it is known */
    set_budgets(heap, smaller(heap->settings.cache_bytes / CACHE_SHARE, SURGE_BYTES), SURGE_BYTES);
}
