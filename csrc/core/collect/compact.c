/* Compacting gen2 and the large space, where nothing recorded the references into what moves. */
#include "compact.h"

#include "../roots/guesses.h"
#include "../space/cards.h"
#include "../space/large.h"
#include "../space/segments.h"
#include "../space/starts.h"
#include "full.h"
#include "plan.h"

#define DENSE_COMPACTED 15 /* sixteenths: compaction leaves such a segment alone */
#define DENSE_DEMOTED 4    /* sixteenths */
#define COMPACTION_ROUNDS 8

/* Condemns the sparsest gen2 segments that there is room to empty. Returns whether room ran out. */
static bool condemn_sparse(Collector *collector, size_t dense) {
    Space *space = collector->space;
    size_t room = bs_segments_room(space, true), needed = 0;
    for (size_t step = 0; step < dense; step++) {
        for (Segment **link = &space->partial[BESOM_GEN2]; *link;) {
            if (density(space, *link) != step) {
                link = &(*link)->next_partial;
                continue;
            }
            /* Not every gap will fit an object. */
            size_t gaps = space->reusable[BESOM_GEN2] - (space->segment_bytes - (*link)->live);
            needed += (*link)->live;
            if (needed > room + gaps / 4 * 3)
                return true;
            bs_condemn(&collector->evacuator, bs_sweep_unqueue(space, link), OLDEST);
        }
    }
    return false;
}

static void requeue_gen2(Space *space) {
    bs_sweep_reset(space, BESOM_GEN2);
    for (size_t index = space->frontier; index--;) {
        Segment *segment = &space->segments[index];
        if (segment->kind == SEGMENT_SMALL && segment->generation == OLDEST)
            bs_sweep_later(space, segment);
    }
}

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

static void compact_gen2(Collector *collector, size_t dense) {
    Space *space = collector->space;
    for (int round = 0; round < COMPACTION_ROUNDS; round++) {
        size_t segments = space->segment_counts[BESOM_GEN2];
        requeue_gen2(space);
        bool more = condemn_sparse(collector, dense);
        if (!collector->evacuator.condemned)
            return;
        update_everything(collector);
        if (!more || space->segment_counts[BESOM_GEN2] >= segments)
            return;
    }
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
    requeue_gen2(space);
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
    collector->pause.record->moved_bytes += bs_large_free_moved(collector->space, originals);
}

void bs_compact(Collector *collector, uint32_t flags) {
    if (!collector->space->generational || collector->roots->lost)
        return;
    Census census = bs_census(collector);
    if (flags & BESOM_COLLECT_COMPACT)
        compact_gen2(collector, DENSE_COMPACTED);
    else if (collector->pause.record->kind == BESOM_KIND_FULL && bs_policy_compacts(&census))
        compact_gen2(collector, DENSE_CANDIDATE);
    if (flags & BESOM_COLLECT_COMPACT_LARGE)
        compact_large(collector);
    if (flags & COLLECT_DEMOTE && !bs_segments_room(collector->space, false))
        demote_sparse(collector);
}
