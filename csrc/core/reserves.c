/* Where a pause copies to: the memory that is kept resident for it, and how far
 * it searches gen2's gaps. Either could otherwise cost a pause more than the copying. */
#include "collect.h"

#define WARM_AHEAD_BYTES MIB
#define SWEPT_PER_COPIED 6 /* bytes: sweeping them takes about as long as copying one */
#define LEAST_SWEPT 8      /* segments */

void bs_reserves_renew(Heap *heap, bool collects_gen1) {
    Budget *budget = &heap->budget;
    if (!heap->host.prefault || !budget->need_peak) /* a host without it has no costly faults */
        return;
    size_t gen1 = collects_gen1 ? survivors(budget, BESOM_GEN1, heap->bytes[BESOM_GEN1]) : 0;
    size_t next =
        survivors(budget, BESOM_GEN0, budget->nursery) + excess(gen1, heap->reusable[BESOM_GEN2]);
    /* A nursery that is cut short is soon whole again, and warming takes longer than that. */
    size_t usual = larger(budget->need_peak, survivors(budget, BESOM_GEN0, budget->whole_nursery));
    size_t reserve = larger(usual, next);
    STORE(budget->copy_reserve, reserve);
    bool worth = heap->cycle.thread && !heap->cycle.releasing &&
                 bs_has_ample_room(heap, reserve + budget->whole_nursery);
    STORE(budget->warm_floor, worth ? reserve + WARM_AHEAD_BYTES : 0);
}

/* Gaps too small for most survivors would have a pause sweep much of gen2 for the few that fit. */
void bs_reserves_limit_sweeping(Heap *heap, size_t copied) {
    if (bs_has_ample_room(heap, heap->budget.whole_nursery))
        heap->pause.most_swept = SWEPT_PER_COPIED * copied / heap->segment_bytes + LEAST_SWEPT;
}
