/* Compacting gen2 and the large space, where nothing recorded the references into what moves. */
#include "compact.h"

#include "../roots/guesses.h"
#include "../space/cards.h"
#include "../space/large.h"
#include "../space/segments.h"
#include "../space/starts.h"
#include "../trace/slide.h"
#include "../trace/survivors.h"
#include "full.h"
#include "plan.h"
#include "record.h"

#define DENSE_DEMOTED 4 /* sixteenths */

static void update_everything(Collector *collector) {
    Space *space = collector->space;
    for (size_t index = 0; index < space->frontier; index++) {
        const char *start = segment_start(space, &space->segments[index]);
        if (space->segments[index].kind != SEGMENT_FREE &&
            *plan_at(space, start) < PLAN_MOVE_TO_GEN1)
            bs_cards_fill(&space->cards[CARDS_DIRTY], start, space->segment_bytes);
    }
    bs_move_condemned(collector, OLDEST, 0);
}

/* The finalization queues and the host's weak tables cannot follow an object that grows younger. */
static bool can_grow_younger(Object *object, void *unused) {
    (void)unused;
    return !(type_of(object)->flags & BESOM_TYPE_HAS_FINALIZER) && !*sync_word_of(object);
}

/* The last resort: gen2 segments that compaction could not empty, as pins hold them, go to gen0,
 * where the program can allocate in their gaps. */
static void demote_sparse(Collector *collector) {
    Space *space = collector->space;
    bool any = false;
    bs_sweep_requeue_gen2(space);
    for (Segment **link = &space->partial[BESOM_GEN2]; *link;) {
        if (density(space, *link) >= DENSE_DEMOTED ||
            !bs_segment_walk(space, *link, can_grow_younger, NULL)) {
            link = &(*link)->next_partial;
            continue;
        }
        Segment *segment = bs_sweep_unqueue(space, link);
        bs_segment_assign(space, segment, BESOM_GEN0);
        bs_sweep_later(space, segment);
        any = true;
    }
    if (any) /* gives the references to them their cards, and lists their handles as young */
        update_everything(collector);
}

static void note_large_pin(Root *root, void *space) {
    if (!root->slot && in_heap(space, root->object) && holds_large(segment_of(space, root->object)))
        large_of(root->object)->pinned_now = large_of(root->object)->generation == OLDEST;
}

static void compact_large(Collector *collector) {
    if (!bs_guesses_list(collector->roots))
        return;
    bs_roots_each(collector->roots, note_large_pin, collector->space);
    Large *originals = bs_large_compact(collector->space);
    if (!originals)
        return;
    update_everything(collector);
    bs_report_copied_large(collector->space, originals);
    collector->pause.record->moved_bytes += bs_large_free_moved(collector->space, originals);
}

static void compact_gen2(Collector *collector, uint32_t flags) {
    besom_collection *record = collector->pause.record;
    Census census = bs_census(collector);
    Thrift thrift = flags & COLLECT_DEMOTE          ? THRIFT_LAST_RESORT
                    : flags & BESOM_COLLECT_COMPACT ? THRIFT_ASKED
                    : record->reason == BESOM_REASON_INDUCED || record->reason == BESOM_REASON_IDLE
                        ? THRIFT_EAGER
                        : THRIFT_USUAL;
    size_t least_gaps = bs_policy_sliding_gaps(&collector->policy, &census, thrift);
    if (!least_gaps)
        return;
    bs_phase_done(collector, BESOM_PHASE_PLAN);
    record->moved_bytes += bs_slide(collector->roots, least_gaps);
    bs_phase_done(collector, BESOM_PHASE_MOVE);
}

void bs_compact(Collector *collector, uint32_t flags) {
    if (!collector->space->generational || collector->roots->lost || flags & COLLECT_BOUNDED)
        return;
    compact_gen2(collector, flags);
    if (collector->roots->lost)
        return;
    if (flags & BESOM_COLLECT_COMPACT_LARGE)
        compact_large(collector);
    if (flags & COLLECT_DEMOTE && !bs_segments_room(collector->space, false))
        demote_sparse(collector);
}
