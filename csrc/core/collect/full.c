/* A full collection: mark, settle what is weak, plan, then move or sweep by segment. A background
 * cycle ends with the same steps, and only has a head start on the marking. */
#include "full.h"

#include "../space/segments.h"
#include "../trace/survivors.h"
#include "batches.h"
#include "compact.h"
#include "plan.h"
#include "record.h"
#include "weak.h"

void bs_marking_prepare(Collector *collector) {
    Space *space = collector->space;
    for (size_t at = 0; (at = next_set(space->in_use, at, space->frontier)) < space->frontier; at++)
        bs_segment_clean_marks(space, &space->segments[at]);
    bs_batches_drop(collector);
    collector->cycle.work_ns = 0;
}

uint32_t bs_marking_announce(Collector *collector, besom_kind kind, uint32_t flags) {
    if (kind == BESOM_KIND_FULL && SWAP(collector->compact_once, false)) /* orders nothing */
        flags = (flags & ~COLLECT_BOUNDED) | BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE;
    bs_record_begin(collector, kind, flags);
    return flags;
}

static void mark_root(Root *root, void *argument) {
    Collector *collector = argument;
    collector->pause.record->pinned_objects += !root->slot;
    collector->marker.tracer.keep(&collector->marker.tracer, root->object);
}

static void mark_listed_roots(Collector *collector, bool with_handles) {
    collector->pause.record->pinned_objects = 0;
    bs_roots_each(collector->roots, mark_root, collector);
    if (collector->roots->lost)
        bs_roots_mark_unlisted(collector->roots, &collector->marker.tracer, with_handles);
}

void bs_marking_roots(Collector *collector, bool marks_young) {
    collector->pause.tracer = &collector->marker.tracer;
    collector->marker.marks_young = marks_young;
    bs_roots_gather(collector->roots, OLDEST, collector->policy.decided.root_workers);
    bs_mark_enter(&collector->marker);
    if (collector->pause.record->kind == BESOM_KIND_SLICE) /* or the handles' turn has them */
        mark_listed_roots(collector, false);
}

void bs_marking_handles(Collector *collector) {
    Roots *roots = collector->roots;
    if (collector->pause.record->kind == BESOM_KIND_SLICE) {
        bs_handles_keep(&roots->handles, &collector->marker.tracer,
                        HANDLE_BIT(BESOM_HANDLE_PINNED));
    } else {
        bs_roots_gather_handles(roots);
        mark_listed_roots(collector, true);
    }
    bs_roots_keep_strong(roots, &collector->marker.tracer);
    bs_phase_done(collector, BESOM_PHASE_ROOTS);
}

static void learn(Collector *collector, size_t old_before) {
    besom_collection *record = collector->pause.record;
    for (int area = 0; area < BESOM_SPACES; area++)
        record->survived_bytes += collector->space->bytes[area];
    bs_phase_done(collector, BESOM_PHASE_SWEEP);
    uint64_t pause_ns = collector->pause.phase_start_ns - record->start_ns -
                        record->phase_ns[BESOM_PHASE_STOP] - record->phase_ns[BESOM_PHASE_VERIFY];
    FullCost cost = {collector->cycle.work_ns + pause_ns, old_before,
                     record->kind == BESOM_KIND_BACKGROUND,

                     .finalizers_due = collector->roots->finalizers.ready_count};
    Census after = bs_census(collector);
    bs_policy_learn_full(&collector->policy, &after, &cost);
}

void bs_marking_finish(Collector *collector, uint32_t flags) {
    Marker *marker = &collector->marker;
    size_t old_before = bs_census(collector).old_bytes;
    bs_mark_drain(marker, collector->gang->count);
    bs_phase_done(collector, BESOM_PHASE_MARK);
    bs_weak_resolve(collector);
    bs_mark_leave(marker);
    marker->marks_young = false;
    collector->pause.foreign_freed_bytes = bs_mark_sweep_foreign(marker);
    bs_tally_marked(collector->space, collector->pause.record);
    bs_plan_after_marking(collector, flags);
    bs_handles_forget_proofs(&collector->roots->handles);
    bs_compact(collector, flags);
    collector->background.untidy = true;
    collector->background.releasing |= (flags & BESOM_COLLECT_RELEASE) != 0;
    learn(collector, old_before);
}

void bs_collect_full(Collector *collector, besom_reason reason, uint32_t flags) {
    bs_record_open(collector, OLDEST, reason);
    flags = bs_marking_announce(collector, BESOM_KIND_FULL, flags);
    bs_marking_prepare(collector);
    bs_marking_roots(collector, true);
    bs_marking_handles(collector);
    bs_marking_finish(collector, flags);
    while (flags & BESOM_COLLECT_RELEASE && bs_segment_release_one(collector->space)) {
    } /* now, so that the record shows it */
    bs_record_close(collector);
}
