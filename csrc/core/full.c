/* A full collection: mark, settle what is weak, plan, then move or sweep by segment. A background
 * cycle ends with the same steps, and only has a head start on the marking. */
#include "collect.h"

void bs_marking_begin(Heap *heap, bool picks_candidates) {
    for (size_t index = 0; (index = next_set(heap->in_use, index, heap->frontier)) < heap->frontier;
         index++)
        bs_segment_clean_marks(heap, &heap->segments[index]);
    if (picks_candidates && is_generational(heap))
        bs_plan_candidates(heap);
}

static void mark_root(Heap *heap, Root *root) {
    heap->pause.record->pinned_objects += !root->slot;
    bs_marker.keep(heap, root->object);
}

static void mark_target(Heap *heap, besom_handle *handle, void *unused) {
    (void)unused;
    bs_marker.keep(heap, LOAD(handle->target));
}

static void mark_roots(Heap *heap) {
    heap->pause.record->pinned_objects = 0;
    bs_roots_each(heap, mark_root);
    if (heap->pause.roots_lost)
        bs_roots_mark_unlisted(heap);
    bs_weak_keep_strong(heap);
    bs_phase_done(heap, BESOM_PHASE_ROOTS);
}

void bs_marking_roots(Heap *heap, bool marks_young) {
    heap->pause.tracer = &bs_marker;
    heap->pause.marks_young = marks_young;
    bs_roots_gather(heap);
    bs_mark_enter(heap);
    if (heap->pause.record->kind != BESOM_KIND_SLICE)
        bs_roots_gather_handles(heap);
    else
        bs_handles_each(heap, OLDEST, HANDLE_BIT(BESOM_HANDLE_PINNED), mark_target, NULL);
    mark_roots(heap);
}

void bs_marking_handles(Heap *heap) {
    heap->pause.allowance = (Allowance){0};
    bs_roots_gather_handles(heap);
    mark_roots(heap);
    bs_marker.drain(heap);
    bs_phase_done(heap, BESOM_PHASE_MARK);
}

void bs_marking_finish(Heap *heap, uint32_t flags) {
    Pause *pause = &heap->pause;
    pause->allowance = (Allowance){0};
    bs_weak_resolve(heap);
    bs_mark_leave(heap);
    bs_phase_done(heap, BESOM_PHASE_WEAK);

    pause->marks_young = false;
    pause->updating = true;
    pause->pins_stay = pause->record->reason != BESOM_REASON_INDUCED;
    pause->tenure = flags & COLLECT_TENURE;
    bs_mark_sweep_foreign(heap);
    bs_plan_after_marking(heap, flags & COLLECT_BOUNDED);
    bs_handles_forget_proofs(heap);
    if (is_generational(heap) && !pause->roots_lost)
        bs_plan_compaction(heap, flags);

    for (int space = 0; space < BESOM_SPACES; space++)
        pause->record->survived_bytes += heap->bytes[space];

    heap->cycle.untidy = true;
    heap->cycle.releasing |= (flags & BESOM_COLLECT_RELEASE) != 0;
    bs_budget_learn_full(heap);
    bs_phase_done(heap, BESOM_PHASE_SWEEP);
}

void bs_collect_full(Heap *heap, besom_reason reason, uint32_t flags) {
    bs_record_open(heap, OLDEST, reason);
    bs_cycle_abandon(heap);
    flags = bs_record_count(heap, BESOM_KIND_FULL, flags);
    heap->budget.cycle_growth = 0;
    bs_marking_begin(heap, !(flags & BESOM_COLLECT_COMPACT));
    bs_marking_roots(heap, true);
    bs_marker.drain(heap);
    bs_phase_done(heap, BESOM_PHASE_MARK);
    bs_marking_finish(heap, flags);
    while (flags & BESOM_COLLECT_RELEASE && bs_segment_release_one(heap)) { /* for the record */
    }
    bs_record_close(heap);
}
