/* A young collection. It costs what its survivors, dirty cards and young handles cost. */
#include "collect.h"

static Object *unmoved(Heap *heap, Object *object) {
    (void)heap;
    return object;
}

/* The marker skipped these cards' young targets, and is about to lose the cards. */
static void hand_cards_to_marker(Heap *heap, int generation) {
    if (!heap->cycle.running || generation == BESOM_GEN0)
        return;
    bs_cards_copy(heap, CARDS_DIRTY, CARDS_REVISIT);
    bs_cards_copy(heap, CARDS_REMEMBERED, CARDS_REVISIT);
}

void bs_promote_whole(Heap *heap, int generation) {
    if (generation > BESOM_GEN0)
        bs_cards_clear(heap, CARDS_REMEMBERED);
    if (heap->pause.tenure)
        bs_cards_clear(heap, CARDS_DIRTY);
    else
        bs_cards_move(heap, CARDS_DIRTY, CARDS_REMEMBERED);
    for (int from = generation; from >= 0; from--) {
        for (Segment *segment = bs_take_young(heap, from), *next; segment; segment = next) {
            next = segment->next;
            heap->pause.record->survived_bytes += segment->live;
            bs_segment_assign(heap, segment, promoted(heap, from));
            if (!segment->chained && !segment->marked)
                bs_sweep_later(heap, segment);
        }
    }
    heap->pause.record->survived_bytes += bs_large_sweep_young(heap, generation, true);
    bs_handles_settle(heap, generation, unmoved);
    bs_finalizers_settle(heap, generation, unmoved);
    heap->young_claimed = 0;
}

static void trace(Heap *heap, int generation) {
    size_t gen1 = generation == BESOM_GEN1 ? heap->bytes[BESOM_GEN1] : 0;
    bs_reserves_limit_sweeping(heap, survivors(&heap->budget, BESOM_GEN0, heap->young_claimed) +
                                         survivors(&heap->budget, BESOM_GEN1, gen1));
    for (int from = generation; from >= 0; from--)
        for (Segment *segment = bs_take_young(heap, from), *next; segment; segment = next) {
            next = segment->next;
            bs_condemn(heap, segment, promoted(heap, from));
        }
    bs_move_reachable(heap, generation);
    bs_phase_done(heap, BESOM_PHASE_MOVE);
    bs_weak_resolve(heap);
    bs_phase_done(heap, BESOM_PHASE_WEAK);
    bs_move_finish(heap);
    size_t old_large = heap->large.bytes[OLDEST];
    heap->pause.record->survived_bytes += bs_large_sweep_young(heap, generation, false);
    first_worker(heap)->work.tenured_bytes += heap->large.bytes[OLDEST] - old_large;
    heap->young_claimed = 0;
}

void bs_collect_young(Heap *heap, YoungPlan plan, besom_reason reason) {
    Pause *pause = &heap->pause;
    bs_record_open(heap, plan.generation, reason);
    besom_collection *record = pause->record;
    bs_record_count(heap, plan.traced ? BESOM_KIND_YOUNG : BESOM_KIND_PROMOTE, 0);
    plan.claimed = heap->young_claimed;
    pause->tenure = plan.tenure;
    pause->pins_stay = reason != BESOM_REASON_INDUCED;
    hand_cards_to_marker(heap, plan.generation);
    if (plan.traced) {
        bs_roots_gather(heap);
        bs_roots_gather_handles(heap);
        bs_phase_done(heap, BESOM_PHASE_ROOTS);
        plan.traced = !pause->roots_lost; /* promoting all is safe whatever the roots are */
    }
    if (plan.traced) {
        trace(heap, plan.generation);
        for (uint32_t index = 0; index < heap->gang.count; index++) {
            const uint64_t *copied = heap->gang.workers[index].work.copied_bytes;
            record->survived_bytes += copied[BESOM_GEN1] + copied[BESOM_GEN2];
        }
    } else {
        record->kind = BESOM_KIND_PROMOTE;
        bs_announce(heap, BESOM_EVENT_TRACED);
        bs_promote_whole(heap, plan.generation);
    }
    bs_phase_done(heap, BESOM_PHASE_SWEEP);
    Work work = bs_record_close(heap);
    bs_aging_learn(heap, plan, record, &work);
}
