/* What becomes of each segment after a full marking: freed, kept and swept later, or evacuated. */
#include "plan.h"

#include "../space/cards.h"
#include "../space/large.h"
#include "../space/segments.h"
#include "full.h"
#include "record.h"
#include "weak.h"
#include "young.h"

#define DENSE_YOUNG 10 /* sixteenths: a young segment this full is promoted where it is */

void bs_plan_candidates(Collector *collector) {
    Space *space = collector->space;
    Census census = bs_census(collector);
    size_t budget = bs_policy_candidate_bytes(&collector->policy, &census);
    for (size_t step = 0; budget && step < DENSE_CANDIDATE; step++) {
        for (Segment **link = &space->partial[BESOM_GEN2]; *link;) {
            if (density(space, *link) != step || (*link)->live > budget) {
                link = &(*link)->next_partial;
                continue;
            }
            Segment *segment = bs_sweep_unqueue(space, link);
            budget -= segment->live;
            *plan_at(space, segment_start(space, segment)) = PLAN_CANDIDATE;
        }
    }
}

/* Returns the bytes that it condemned. */
static size_t plan_old(Collector *collector, Segment *segment) {
    uint8_t *plan = plan_at(collector->space, segment_start(collector->space, segment));
    bool moves = *plan == PLAN_CANDIDATE && !collector->roots->lost;
    *plan = PLAN_OLD;
    if (moves)
        bs_condemn(&collector->evacuator, segment, OLDEST);
    else
        bs_sweep_later(collector->space, segment);
    return moves ? segment->live : 0;
}

/* A young segment that stays has no cards for its references into those that move, so it must be
 * scanned whole. A pause with a goal avoids that: it moves all young segments, or leaves them as
 * they are to the next young collection. */
typedef enum { MOVE_LATER, MOVE_NONE, MOVE_SPARSE, MOVE_ALL } YoungMoves;

static YoungMoves choose_young_moves(const Collector *collector, bool bounded) {
    size_t marked = 0;
    for (int generation = 0; generation < OLDEST; generation++)
        for (const Segment *each = collector->space->young[generation]; each; each = each->next)
            marked += each->marked;
    if (collector->roots->lost)
        return MOVE_NONE;
    if (marked <= collector->policy.decided.moving_bytes)
        return MOVE_ALL;
    return bounded ? MOVE_LATER : MOVE_SPARSE;
}

static void plan_young(Collector *collector, Segment *segment, YoungMoves moves, bool tenure) {
    Space *space = collector->space;
    int destination =
        moves == MOVE_LATER ? segment->generation : promoted(segment->generation, tenure);
    if (moves == MOVE_ALL || (moves == MOVE_SPARSE && density(space, segment) < DENSE_YOUNG)) {
        bs_condemn(&collector->evacuator, segment, destination);
        return;
    }
    bs_segment_assign(space, segment, destination);
    if (moves != MOVE_LATER)
        bs_sweep_later(space, segment);
    if (moves == MOVE_SPARSE)
        bs_cards_fill(&space->cards[CARDS_DIRTY], segment_start(space, segment),
                      space->segment_bytes);
}

static void swap_bitmaps(Space *space) {
    uint64_t *marks = space->marks;
    space->marks = space->starts;
    space->starts = marks;
    for (besom_space area = 0; area < BESOM_SPACES; area++)
        bs_sweep_reset(space, area);
    space->young[BESOM_GEN0] = space->young[BESOM_GEN1] = NULL;
}

/* The marks have become the starts. Returns whether the segment has survivors to plan for. */
static bool adopt_marks(Space *space, Segment *segment) {
    size_t marked = segment->marked;
    segment->marked = 0;
    if (segment->kind == SEGMENT_FREE) {
        bool stale_marks = segment->stale_marks;
        segment->stale_marks = segment->stale_starts;
        segment->stale_starts = stale_marks;
    }
    if (segment->kind == SEGMENT_FREE || holds_large(segment))
        return false;
    SUBTRACT(space->bytes[bs_segment_space(segment)], segment->live - marked);
    segment->live = (uint32_t)marked;
    segment->chained = false;
    segment->stale_marks = true;
    if (!marked)
        bs_segment_free(space, segment);
    return marked;
}

/* Downward, so that the lowest partly used segment is the first to be refilled. Returns the old
 * bytes that are to move. */
static size_t plan_segments(Collector *collector, YoungMoves moves, bool tenure) {
    size_t old_bytes = 0;
    for (size_t index = collector->space->frontier; index--;) {
        Segment *segment = &collector->space->segments[index];
        if (!adopt_marks(collector->space, segment))
            continue;
        if (segment->generation == OLDEST)
            old_bytes += plan_old(collector, segment);
        else
            plan_young(collector, segment, moves, tenure);
    }
    return old_bytes;
}

void bs_move_condemned(Collector *collector, int generation, size_t most_swept) {
    Terms terms = bs_evacuation_terms(collector);
    terms.updating = true;
    terms.most_swept = most_swept;
    bs_phase_done(collector, BESOM_PHASE_PLAN);
    collector->pause.tracer = &collector->evacuator.tracer;
    bs_evacuate_reachable(&collector->evacuator, terms);
    bs_weak_update(collector, generation);
    bs_evacuate_finish(&collector->evacuator);
    bs_phase_done(collector, BESOM_PHASE_MOVE);
}

static void move_planned(Collector *collector, size_t old_bytes, bool bounded) {
    Policy *policy = &collector->policy;
    if (old_bytes)
        bs_cards_move(collector->space, CARDS_MOVING, CARDS_DIRTY);
    else
        bs_cards_clear(collector->space, CARDS_MOVING);
    /* With nothing to move, every card and list is at worst too young. Only a pause with a goal
     * leaves them so: the next young collection then pays for them. */
    if (!collector->evacuator.condemned && bounded)
        return;
    Census census = bs_census(collector);
    bs_move_condemned(
        collector, old_bytes ? OLDEST : BESOM_GEN1,
        bounded ? bs_policy_most_swept(policy, &census, 2 * policy->decided.moving_bytes) : 0);
    if (old_bytes)
        bs_policy_learn_moving(policy, old_bytes,
                               collector->pause.record->phase_ns[BESOM_PHASE_MOVE]);
}

void bs_plan_after_marking(Collector *collector, uint32_t flags) {
    Space *space = collector->space;
    bool bounded = flags & COLLECT_BOUNDED, tenure = flags & COLLECT_TENURE;
    YoungMoves moves = choose_young_moves(collector, bounded);
    if (moves != MOVE_LATER)
        space->young_claimed = 0;
    bs_large_sweep_marked(space, moves != MOVE_LATER, tenure);
    swap_bitmaps(space);
    size_t old_bytes = plan_segments(collector, moves, tenure);
    if (space->generational)
        move_planned(collector, old_bytes, bounded);
}
