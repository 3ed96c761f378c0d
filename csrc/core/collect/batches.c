/* Choosing candidates, and emptying them over as many pauses as it takes. */
#include "batches.h"

#include "../roots/guesses.h"
#include "../space/starts.h"
#include "plan.h"
#include "record.h"

#define DENSE_CANDIDATE 11 /* sixteenths: from here on, moving a segment frees too little */
#define SEGMENT_SHARE 32   /* of a segment's bytes take as long to copy as it takes to free it */

static size_t gaps_of(const Space *space, const Segment *segment) {
    return space->segment_bytes - segment->live;
}

static size_t cost_bytes(const Space *space, const Segment *segment) {
    return segment->live + space->segment_bytes / SEGMENT_SHARE;
}

/* Returns whether there is room for more. */
static bool choose_at_density(Collector *collector, size_t step, Emptying wanted, size_t *filled) {
    Space *space = collector->space;
    Batches *batches = &collector->batches;
    for (Segment **link = &space->partial[BESOM_GEN2]; *link;) {
        if (density(space, *link) != step) {
            link = &(*link)->next_partial;
            continue;
        }
        bool opens = !batches->count || *filled + cost_bytes(space, *link) > wanted.batch_bytes;
        if (batches->gaps >= wanted.gaps || (opens && batches->count == BATCHES))
            return false;
        Segment *segment = bs_sweep_unqueue(space, link);
        batches->count += opens;
        batches->gaps += gaps_of(space, segment);
        *filled = (opens ? 0 : *filled) + cost_bytes(space, segment);
        bs_candidate_choose(space, segment, batches->count - 1);
    }
    return true;
}

/* The sparsest go first, as they free the most for what they cost. */
void bs_batches_choose(Collector *collector) {
    Census census = bs_census(collector);
    Emptying wanted = bs_policy_emptying(&collector->policy, &census);
    size_t filled = 0;
    for (size_t step = 0; wanted.gaps && step < DENSE_CANDIDATE; step++)
        if (!choose_at_density(collector, step, wanted, &filled))
            return;
}

void bs_batches_add(Collector *collector, Segment *segment) {
    Batches *batches = &collector->batches;
    segment->next = batches->segments[segment->batch];
    batches->segments[segment->batch] = segment;
}

void bs_batches_begin(Collector *collector) {
    Batches *batches = &collector->batches;
    batches->gaps = 0;
    for (size_t batch = 0; batch < batches->count; batch++) {
        for (Segment *segment = batches->segments[batch]; segment; segment = segment->next) {
            bs_candidate_guard(collector->space, segment);
            batches->gaps += gaps_of(collector->space, segment);
        }
    }
    batches->moving = batches->gaps != 0;
    if (!batches->moving)
        bs_batches_drop(collector);
}

static size_t batch_bytes(const Collector *collector, size_t batch) {
    size_t bytes = 0;
    for (const Segment *each = collector->batches.segments[batch]; each; each = each->next)
        bytes += cost_bytes(collector->space, each);
    return bytes;
}

static bool count_one(Object *object, void *count) {
    (void)object;
    ++*(uint64_t *)count;
    return true;
}

static void condemn_next(Collector *collector) {
    Batches *batches = &collector->batches;
    for (Segment *segment = batches->segments[batches->next++], *next; segment; segment = next) {
        next = segment->next;
        batches->gaps -= gaps_of(collector->space, segment);
        if (collector->platform->settings.count_objects)
            bs_segment_walk(collector->space, segment, count_one, &collector->pause.objects_before);
        bs_condemn(&collector->evacuator, segment, OLDEST);
    }
}

void bs_batches_move(Collector *collector) {
    Batches *batches = &collector->batches;
    Policy *policy = &collector->policy;
    const besom_collection *record = collector->pause.record;
    uint64_t start_ns = collector->pause.phase_start_ns;
    uint64_t used_ns = start_ns - record->start_ns - record->phase_ns[BESOM_PHASE_VERIFY];
    if (!bs_guesses_list(collector->roots)) {
        bs_batches_drop(collector);
        return;
    }
    Census census = bs_census(collector);
    size_t most = bs_policy_moving_bytes(policy, &census, used_ns), bytes = 0;
    do {
        bytes += batch_bytes(collector, batches->next);
        condemn_next(collector);
    } while (batches->next < batches->count &&
             bytes + batch_bytes(collector, batches->next) <= most);
    bs_candidates_take_due(collector->space, batches->next - 1);
    bs_move_condemned(collector, OLDEST, bs_policy_most_swept(policy, &census, bytes));
    bs_policy_learn_moving(policy, bytes, collector->pause.phase_start_ns - start_ns);
    if (batches->next < batches->count)
        return;
    *batches = (Batches){0};
    census = bs_census(collector);
    bs_policy_learn_emptied(policy, &census);
}

void bs_batches_drop(Collector *collector) {
    if (collector->batches.count)
        bs_candidates_drop(collector->space);
    collector->batches = (Batches){0};
}
