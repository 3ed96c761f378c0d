/* What becomes of each segment after a full marking: freed, kept and swept later, or evacuated. */
#include "collect.h"

#define DENSITY_STEPS 16
#define DENSE_YOUNG 10        /* sixteenths: a young segment this full is promoted where it is */
#define DENSE_CANDIDATE 8     /* sixteenths: from here on, a bounded move does not pay */
#define DENSE_COMPACTED 15    /* sixteenths: compaction leaves such a segment alone */
#define DENSE_DEMOTED 4       /* sixteenths */
#define CANDIDATE_GAP_SHARE 4 /* of gen2: with fewer unused gaps, nothing is moved */
#define MOVED_BYTES_PER_MS (384 * KIB) /* of the pause goal: about half of it goes to moving */
#define MOST_MOVING_SHIFT 4
#define COMPACTION_ROUNDS 8

static size_t density(const Heap *heap, const Segment *segment) {
    return segment->live * (size_t)DENSITY_STEPS / heap->segment_bytes;
}

/* Bytes that a pause may copy. */
static size_t moving_budget(const Heap *heap) {
    return LOAD(heap->settings.pause_goal_ns) * MOVED_BYTES_PER_MS / MILLISECOND_NS;
}

/* Candidates come from the gaps that no promotion has wanted since the last marking. */
void bs_plan_candidates(Heap *heap) {
    size_t gen2_bytes = heap->segment_counts[BESOM_GEN2] * heap->segment_bytes;
    if (heap->reusable[BESOM_GEN2] <
        larger(gen2_bytes / CANDIDATE_GAP_SHARE, 2 * heap->segment_bytes))
        return;
    size_t budget =
        larger(moving_budget(heap) >> heap->budget.moving_shift, heap->segment_bytes / 4);
    for (size_t step = 0; step < DENSE_CANDIDATE; step++) {
        for (Segment **link = &heap->partial[BESOM_GEN2]; *link;) {
            if (density(heap, *link) != step || (*link)->live > budget) {
                link = &(*link)->next_partial;
                continue;
            }
            Segment *segment = bs_sweep_unqueue(heap, link);
            budget -= segment->live;
            *plan_at(heap, segment_start(heap, segment)) = PLAN_CANDIDATE;
        }
    }
}

static void dirty_segment(Heap *heap, const Segment *segment) {
    bs_cards_fill(&heap->cards[CARDS_DIRTY], segment_start(heap, segment), heap->segment_bytes);
}

/* Returns whether an old segment was condemned. */
static bool plan_old(Heap *heap, Segment *segment) {
    uint8_t *plan = plan_at(heap, segment_start(heap, segment));
    bool moves = *plan == PLAN_CANDIDATE && !heap->pause.roots_lost;
    *plan = PLAN_OLD;
    if (moves)
        bs_condemn(heap, segment, OLDEST);
    else
        bs_sweep_later(heap, segment);
    return moves;
}

/* A young segment that stays has no cards for its references into those that move, so it must be
 * scanned whole. A pause with a goal avoids that: it moves all young segments, or leaves them as
 * they are to the next young collection. */
typedef enum { MOVE_LATER, MOVE_NONE, MOVE_SPARSE, MOVE_ALL } YoungMoves;

static YoungMoves choose_young_moves(const Heap *heap, bool bounded) {
    size_t marked = 0;
    for (int generation = 0; generation < OLDEST; generation++)
        for (const Segment *segment = heap->young[generation]; segment; segment = segment->next)
            marked += segment->marked;
    if (heap->pause.roots_lost)
        return MOVE_NONE;
    if (marked <= moving_budget(heap) / 2)
        return MOVE_ALL;
    return bounded ? MOVE_LATER : MOVE_SPARSE;
}

static void plan_young(Heap *heap, Segment *segment, YoungMoves moves) {
    int destination =
        moves == MOVE_LATER ? segment->generation : promoted(heap, segment->generation);
    if (moves == MOVE_ALL || (moves == MOVE_SPARSE && density(heap, segment) < DENSE_YOUNG)) {
        bs_condemn(heap, segment, destination);
        return;
    }
    bs_segment_assign(heap, segment, destination);
    if (moves != MOVE_LATER)
        bs_sweep_later(heap, segment);
    if (moves == MOVE_SPARSE)
        dirty_segment(heap, segment);
}

/* The marks become the starts. Returns whether the segment has survivors to plan for. */
static bool adopt_marks(Heap *heap, Segment *segment) {
    size_t marked = segment->marked;
    segment->marked = 0;
    if (segment->kind == SEGMENT_FREE) {
        bool stale_marks = segment->stale_marks;
        segment->stale_marks = segment->stale_starts;
        segment->stale_starts = stale_marks;
    }
    if (segment->kind == SEGMENT_FREE || holds_large(segment))
        return false;
    SUBTRACT(heap->bytes[bs_segment_space(segment)], segment->live - marked);
    segment->live = (uint32_t)marked;
    segment->chained = false;
    segment->stale_marks = true;
    if (!marked)
        bs_segment_free(heap, segment);
    return marked;
}

static void update_references(Heap *heap, int generation) {
    bs_phase_done(heap, BESOM_PHASE_PLAN);
    bs_move_reachable(heap, OLDEST);
    bs_weak_update(heap, generation);
    bs_move_finish(heap);
    bs_phase_done(heap, BESOM_PHASE_MOVE);
}

/* What old objects cost to move depends on how many refer to them. */
static void learn_moving_cost(Heap *heap) {
    uint64_t took_ns = heap->pause.record->phase_ns[BESOM_PHASE_MOVE];
    uint64_t goal_ns = LOAD(heap->settings.pause_goal_ns);
    unsigned *shift = &heap->budget.moving_shift;
    if (took_ns > goal_ns / 4 && *shift < MOST_MOVING_SHIFT)
        ++*shift;
    else if (took_ns < goal_ns / 12 && *shift)
        --*shift;
}

void bs_plan_after_marking(Heap *heap, bool bounded) {
    YoungMoves moves = choose_young_moves(heap, bounded);
    if (moves != MOVE_LATER)
        heap->young_claimed = 0;
    bs_large_sweep_marked(heap, moves != MOVE_LATER);
    uint64_t *marks = heap->marks;
    heap->marks = heap->starts;
    heap->starts = marks;
    for (int space = 0; space < BESOM_SPACES; space++)
        bs_sweep_reset(heap, (besom_space)space);
    heap->young[BESOM_GEN0] = heap->young[BESOM_GEN1] = NULL;

    bool old_moves = false;
    /* Downward, so that the lowest partly used segment is the first to be refilled. */
    for (size_t index = heap->frontier; index--;) {
        Segment *segment = &heap->segments[index];
        if (!adopt_marks(heap, segment))
            continue;
        if (segment->generation == OLDEST)
            old_moves |= plan_old(heap, segment);
        else
            plan_young(heap, segment, moves);
    }
    if (!is_generational(heap))
        return;
    if (old_moves)
        bs_cards_move(heap, CARDS_MOVING, CARDS_DIRTY);
    else
        bs_cards_clear(heap, CARDS_MOVING);
    if (heap->pause.condemned && bounded)
        bs_reserves_limit_sweeping(heap, moving_budget(heap));
    /* With nothing to move, every card and list is at worst too young. Only a pause with a goal
     * leaves them so: the next young collection then pays for them. */
    if (heap->pause.condemned || !bounded)
        update_references(heap, old_moves ? OLDEST : BESOM_GEN1);
    if (old_moves)
        learn_moving_cost(heap);
}

/* Condemns the sparsest gen2 segments that there is room to empty. Returns whether room ran out. */
static bool condemn_sparse(Heap *heap, size_t dense) {
    size_t room = bs_segments_room(heap, true), needed = 0;
    for (size_t step = 0; step < dense; step++) {
        for (Segment **link = &heap->partial[BESOM_GEN2]; *link;) {
            if (density(heap, *link) != step) {
                link = &(*link)->next_partial;
                continue;
            }
            /* Not every gap will fit an object. */
            size_t gaps = heap->reusable[BESOM_GEN2] - (heap->segment_bytes - (*link)->live);
            needed += (*link)->live;
            if (needed > room + gaps / 4 * 3)
                return true;
            bs_condemn(heap, bs_sweep_unqueue(heap, link), OLDEST);
        }
    }
    return false;
}

static bool is_gen2(const Segment *segment) {
    return segment->kind == SEGMENT_SMALL && segment->generation == OLDEST;
}

static void requeue_gen2(Heap *heap) {
    bs_sweep_reset(heap, BESOM_GEN2);
    for (size_t index = heap->frontier; index--;)
        if (is_gen2(&heap->segments[index]))
            bs_sweep_later(heap, &heap->segments[index]);
}

/* Nothing recorded the references into what moves now, so all are looked at. */
static void update_everything(Heap *heap) {
    for (size_t index = 0; index < heap->frontier; index++) {
        const Segment *segment = &heap->segments[index];
        uint8_t plan = *plan_at(heap, segment_start(heap, segment));
        if (segment->kind != SEGMENT_FREE && plan < PLAN_MOVE_TO_GEN1)
            dirty_segment(heap, segment);
    }
    update_references(heap, OLDEST);
}

static void compact_gen2(Heap *heap, size_t dense) {
    for (int round = 0; round < COMPACTION_ROUNDS; round++) {
        size_t segments = heap->segment_counts[BESOM_GEN2];
        requeue_gen2(heap);
        bool more = condemn_sparse(heap, dense);
        if (!heap->pause.condemned)
            return;
        update_everything(heap);
        if (!more || heap->segment_counts[BESOM_GEN2] >= segments)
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
static void demote_sparse(Heap *heap) {
    bool any = false;
    requeue_gen2(heap);
    for (Segment **link = &heap->partial[BESOM_GEN2]; *link;) {
        if (density(heap, *link) >= DENSE_DEMOTED ||
            !bs_segment_walk(heap, *link, can_grow_younger, NULL)) {
            link = &(*link)->next_partial;
            continue;
        }
        Segment *segment = bs_sweep_unqueue(heap, link);
        bs_segment_assign(heap, segment, BESOM_GEN0);
        bs_sweep_later(heap, segment);
        any = true;
    }
    if (any) /* gives the references to them their cards, and lists their handles as young */
        update_everything(heap);
}

static void note_large_pin(Heap *heap, Root *root) {
    if (!root->slot && in_heap(heap, root->object) && holds_large(segment_of(heap, root->object)))
        large_of(root->object)->pinned_now = large_of(root->object)->generation == OLDEST;
}

static void compact_large(Heap *heap) {
    bs_roots_each(heap, note_large_pin);
    Large *originals = bs_large_compact(heap);
    if (!originals)
        return;
    update_everything(heap);
    bs_large_free_moved(heap, originals);
}

/* Without background cycles no pause is bounded, so gaps are not left to pile up. */
static bool is_too_sparse(const Heap *heap) {
    size_t gen2_bytes = heap->segment_counts[BESOM_GEN2] * heap->segment_bytes;
    size_t tenths = heap->settings.conserve ? 10 - heap->settings.conserve : 7;
    return heap->pause.record->kind == BESOM_KIND_FULL &&
           heap->reusable[BESOM_GEN2] > larger(gen2_bytes / 10 * tenths, 8 * heap->segment_bytes) &&
           (heap->settings.conserve || LOAD(heap->settings.background) == BESOM_BACKGROUND_OFF);
}

void bs_plan_compaction(Heap *heap, uint32_t flags) {
    if (flags & BESOM_COLLECT_COMPACT)
        compact_gen2(heap, DENSE_COMPACTED);
    else if (is_too_sparse(heap))
        compact_gen2(heap, DENSE_CANDIDATE);
    if (flags & BESOM_COLLECT_COMPACT_LARGE)
        compact_large(heap);
    if (flags & COLLECT_DEMOTE && !bs_segments_room(heap, false))
        demote_sparse(heap);
}
