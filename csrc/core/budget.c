/* The old spaces' budgets: when a full collection starts, and by when it should have ended.
 * All follow what past collections measured, never a property of the machine. */
#include "collect.h"

#define LEAST_HEADROOM_BYTES (8 * MIB)
#define LEAST_SWEPT_HEADROOM_BYTES (4 * MIB) /* in mark-and-sweep mode */
#define GROWTH_PERCENT 50
#define SWEPT_GROWTH_PERCENT 75 /* in mark-and-sweep mode, which has no nursery besides */
#define LEAST_FINALIZABLE_GROWTH 32768
#define MARKED_BYTES_PER_FINALIZABLE 512
#define PEAK_HEADROOMS 4 /* at most, when the heap was bigger before */
#define PEAK_DECAY 256   /* at each full collection */
#define PRESSED_GROWTH_PERCENT 20
#define AMPLE_ROOM 8 /* times the need */
#define LOAD_PERIOD_NS (200 * MILLISECOND_NS)

size_t bs_old_bytes(const Heap *heap) {
    return segments_bytes(heap, BESOM_GEN2) - heap->reusable[BESOM_GEN2] +
           segments_bytes(heap, BESOM_PINNED) - heap->reusable[BESOM_PINNED] +
           heap->large.bytes[OLDEST];
}

size_t bs_gen1_bytes(const Heap *heap) {
    return segments_bytes(heap, BESOM_GEN1) + heap->large.bytes[BESOM_GEN1];
}

size_t bs_spare_bytes(const Heap *heap) {
    size_t young = segments_bytes(heap, BESOM_GEN0) + heap->large.bytes[BESOM_GEN0];
    return bs_segments_room(heap, false) + young + bs_gen1_bytes(heap);
}

bool bs_is_pressed(const Heap *heap) {
    return LOAD(heap->budget.memory_load) >= heap->settings.high_load_percent;
}

bool bs_has_ample_room(const Heap *heap, size_t bytes) {
    return !bs_is_pressed(heap) && bs_spare_bytes(heap) > AMPLE_ROOM * bytes;
}

void bs_budget_init(Heap *heap) {
    bs_aging_init(heap);
    bs_budget_learn_full(heap);
    bs_budget_renew(heap);
}

static size_t growth_percent(const Heap *heap) {
    size_t conserve = heap->settings.conserve;
    size_t percent = is_generational(heap) ? GROWTH_PERCENT : SWEPT_GROWTH_PERCENT;
    if (bs_is_pressed(heap))
        percent = PRESSED_GROWTH_PERCENT;
    return conserve ? smaller(percent, PERCENT * (10 - conserve) / conserve) : percent;
}

static size_t earned_headroom(const Heap *heap) {
    return heap->budget.old_weight / PERCENT * growth_percent(heap);
}

static void set_old_budgets(Heap *heap) {
    Budget *budget = &heap->budget;
    size_t least = is_generational(heap) ? LEAST_HEADROOM_BYTES : LEAST_SWEPT_HEADROOM_BYTES;
    size_t headroom = larger(earned_headroom(heap), least);
    /* Memory that the heap needed not long ago raises no peak. */
    if (!heap->settings.conserve && !bs_is_pressed(heap))
        headroom = clamp(excess(budget->old_peak, budget->old_weight), headroom,
                         PEAK_HEADROOMS * headroom);
    /* Under a limit, leave room for the young generations and for a cycle that runs late. */
    size_t room = excess(bs_old_bytes(heap) + bs_spare_bytes(heap) + heap->reusable[BESOM_GEN2],
                         budget->old_live);
    headroom =
        larger(smaller(headroom, is_generational(heap) ? room / 2 : room), heap->segment_bytes);
    size_t lead = LOAD(heap->settings.background) == BESOM_BACKGROUND_OFF
                      ? 0
                      : clamp(budget->cycle_growth + budget->cycle_growth / 4, headroom / 8,
                              headroom / 3 * 2);
    STORE(budget->old_goal, budget->old_live + headroom);
    STORE(budget->old_trigger, budget->old_goal - lead);
    if (!is_generational(heap))
        STORE(budget->nursery,
              heap->settings.nursery_bytes ? heap->settings.nursery_bytes : headroom);
}

/* The closing pause reads each finalizable object that died, so many of them start a cycle early,
 * unless the heap is so big that marking it costs far more. */
static void set_finalizable_trigger(Heap *heap) {
    size_t count = heap->finalizers.registered_count;
    size_t growth = larger(count / 4, heap->budget.old_live / MARKED_BYTES_PER_FINALIZABLE);
    heap->budget.finalizable_trigger = count + larger(growth, LEAST_FINALIZABLE_GROWTH);
}

void bs_budget_learn_full(Heap *heap) {
    Budget *budget = &heap->budget;
    budget->old_live = bs_old_bytes(heap);
    set_finalizable_trigger(heap);
    /* A large object is cheap to mark for its size, and of what a cycle found alive, about half as
     * much as it saw promoted has died since. */
    budget->old_weight =
        larger(excess(budget->old_live - heap->large.bytes[OLDEST] / 2, budget->cycle_growth / 2),
               budget->old_live / 3);
    budget->old_peak = larger(budget->old_peak - budget->old_peak / PEAK_DECAY,
                              budget->old_weight + earned_headroom(heap));
    set_old_budgets(heap);
}

static void read_memory_load(Heap *heap, uint64_t now) {
    Budget *budget = &heap->budget;
    if (!heap->host.memory_load || (now && now - budget->load_read_ns < LOAD_PERIOD_NS))
        return;
    budget->load_read_ns = now;
    STORE(budget->memory_load, heap->host.memory_load(heap->host.self));
}

/* One object, however big, does not show that the program is faster than the marker. */
static size_t excused_bytes(const Heap *heap, size_t pending) {
    return smaller(larger(heap->large.biggest, pending), bs_spare_bytes(heap) / 2);
}

/* A cycle that started late still gets some room before the program has to help it. */
static size_t cycle_goal(const Heap *heap, size_t pending) {
    const Budget *budget = &heap->budget;
    size_t late = budget->cycle_start_bytes + (budget->old_goal - budget->old_live) / 4;
    return larger(budget->old_goal, late) + excused_bytes(heap, pending);
}

void bs_budget_renew(Heap *heap) {
    Budget *budget = &heap->budget;
    budget->resumed_ns = now_ns(heap);
    if (heap->totals.collections[BESOM_GEN0])
        read_memory_load(heap, budget->resumed_ns);
    set_old_budgets(heap);
    if (is_generational(heap))
        bs_aging_renew(heap);
    size_t target = heap->cycle.running ? cycle_goal(heap, 0) : budget->old_trigger;
    size_t step = larger((budget->old_goal - budget->old_live) / 16, heap->segment_bytes);
    budget->old_allowance =
        is_stuck(heap) ? heap->segment_bytes : larger(excess(target, bs_old_bytes(heap)), step);
    heap->old_claimed = 0;
}

bool bs_budget_full_due(Heap *heap, size_t pending) {
    if (LOAD(heap->budget.avoid_full) && !bs_is_pressed(heap))
        return false;
    return bs_old_bytes(heap) + pending >= heap->budget.old_trigger ||
           heap->finalizers.first[BESOM_GEN1] >= heap->budget.finalizable_trigger;
}

bool bs_budget_outrun(const Heap *heap, size_t pending) {
    return bs_old_bytes(heap) + pending >= cycle_goal(heap, pending);
}

size_t bs_budget_vacated(const Heap *heap) {
    size_t needed = larger(bs_old_bytes(heap), heap->budget.old_weight + earned_headroom(heap));
    return excess(heap->budget.old_peak, needed);
}

size_t bs_budget_overshoot(const Heap *heap) {
    const Budget *budget = &heap->budget;
    size_t headroom = budget->old_goal - budget->old_live + excused_bytes(heap, 0);
    return excess(bs_old_bytes(heap), cycle_goal(heap, 0)) * 4 / headroom;
}

size_t bs_budget_idle_wanted(const Heap *heap) {
    const Budget *budget = &heap->budget;
    size_t young = is_generational(heap)
                       ? 2 * budget->nursery + larger(budget->gen1, budget->copy_reserve)
                       : 0;
    return young + (bs_is_pressed(heap) ? 0 : budget->old_goal - budget->old_live) +
           heap->segment_bytes;
}
