/* What becomes of each segment after a full marking: freed, kept and swept later, or evacuated. */
#include "plan.h"

#include "../space/cards.h"
#include "../space/large.h"
#include "../space/segments.h"
#include "batches.h"
#include "full.h"
#include "record.h"
#include "weak.h"
#include "young.h"

#define DENSE_YOUNG 10 /* sixteenths: a young segment this full is promoted where it is */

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

/* Downward, so that the lowest partly used segment is the first to be refilled. */
static void plan_segments(Collector *collector, YoungMoves moves, bool tenure) {
    Space *space = collector->space;
    for (size_t index = space->frontier; index--;) {
        Segment *segment = &space->segments[index];
        if (!adopt_marks(space, segment))
            continue;
        if (segment->generation < OLDEST)
            plan_young(collector, segment, moves, tenure);
        else if (*plan_at(space, segment_start(space, segment)) == PLAN_CANDIDATE)
            bs_batches_add(collector, segment);
        else
            bs_sweep_later(space, segment);
    }
}

void bs_move_condemned(Collector *collector, int generation, size_t most_swept) {
    Terms terms = bs_evacuation_terms(collector);
    terms.generation = OLDEST;
    terms.updating = true;
    terms.most_swept = most_swept;
    bs_phase_done(collector, BESOM_PHASE_PLAN);
    collector->pause.tracer = &collector->evacuator.tracer;
    bs_evacuate_reachable(&collector->evacuator, terms);
    bs_weak_update(collector, generation);
    collector->background.untidy |= bs_evacuate_finish(&collector->evacuator).hollowed;
    bs_phase_done(collector, BESOM_PHASE_MOVE);
}

/* With nothing to move, every card and list is at worst too young. Only a pause with a goal leaves
 * them so: the next young collection then pays for them. */
static void move_young(Collector *collector, bool bounded) {
    const Policy *policy = &collector->policy;
    if (!collector->evacuator.condemned && bounded)
        return;
    Census census = bs_census(collector);
    size_t most_swept = bs_policy_most_swept(policy, &census, policy->decided.moving_bytes);
    bs_move_condemned(collector, BESOM_GEN1, bounded ? most_swept : 0);
}

void bs_plan_after_marking(Collector *collector, uint32_t flags) {
    Space *space = collector->space;
    bool bounded = flags & COLLECT_BOUNDED, tenure = flags & COLLECT_TENURE;
    if (!bounded || collector->roots->lost)
        bs_batches_drop(collector);
    YoungMoves moves = choose_young_moves(collector, bounded);
    if (moves != MOVE_LATER)
        space->young_claimed = 0;
    bs_large_sweep_marked(space, moves != MOVE_LATER, tenure);
    swap_bitmaps(space);
    plan_segments(collector, moves, tenure);
    bs_batches_begin(collector);
    if (space->generational)
        move_young(collector, bounded);
}
