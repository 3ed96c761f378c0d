/* Tidying after collections: giving memory back, shrinking lists and clearing bitmaps. */
#include "tidy.h"

#include "../space/hollow.h"
#include "../space/segments.h"
#include "../work/worklist.h"

#define HOLLOW_SHARE 3 /* of a segment: with more alive, its gaps go back only on request */

static bool must_yield(const Collector *collector, bool yields) {
    return yields && LOAD(collector->waiters);
}

static bool has_spare_memory(const Collector *collector) {
    const Space *space = collector->space;
    const Decisions *decided = &collector->policy.decided;
    if (LOAD(space->quota.hold))
        return false;
    if (collector->background.releasing)
        return LOAD(space->idle_count);
    return !collector->platform->settings.retain_memory &&
           LOAD(space->idle_count) * space->segment_bytes > decided->idle_wanted &&
           LOAD(space->committed_bytes) > decided->kept_bytes;
}

static bool release_segments(Collector *collector, bool yields) {
    while (has_spare_memory(collector)) {
        space_lock(collector->space);
        bs_segment_release_one(collector->space);
        space_unlock(collector->space);
        if (must_yield(collector, yields))
            return false;
    }
    return true;
}

/* A steady program goes round gaps of up to its live size, and would fault on each of them anew. */
static size_t wanted_gap_bytes(const Collector *collector) {
    const Policy *policy = &collector->policy;
    size_t live = 0;
    for (besom_space area = 0; area < BESOM_SPACES; area++)
        live += LOAD(collector->space->bytes[area]);
    size_t headroom = excess(policy->decided.old_goal, policy->old.live);
    return larger(live, larger(headroom, policy->decided.whole_nursery));
}

/* Where gen2 can move, compaction empties its sparse segments, and finds those that pins hold. */
static void choose_hollow(Collector *collector, bool all) {
    Space *space = collector->space;
    if (!all && collector->platform->settings.retain_memory)
        return;
    size_t wanted = wanted_gap_bytes(collector);
    for (besom_space area = 0; area < BESOM_SPACES; area++)
        if (all)
            bs_hollow_choose(space, area, space->segment_bytes - space->platform->page_bytes, 0);
        else if (area != BESOM_GEN2 || !space->generational)
            bs_hollow_choose(space, area, space->segment_bytes / HOLLOW_SHARE, wanted);
}

static bool discard_gaps(Collector *collector, bool yields) {
    for (size_t index = 0; bs_hollow_next(collector->space, &index);)
        if (must_yield(collector, yields))
            return false;
    return true;
}

static bool clean_marks(Collector *collector) {
    Space *space = collector->space;
    /* The acquires pair with bs_tables_cover and bs_segment_open. */
    for (size_t index = 0; index < ACQUIRE(space->frontier); index++) {
        Segment *segment = &space->segments[index];
        if (ACQUIRE(segment->kind) == SEGMENT_FREE || !segment->stale_marks)
            continue;
        bs_segment_clean_marks(space, segment);
        if (must_yield(collector, true))
            return false;
    }
    return true;
}

static void shrink_lists(Collector *collector, bool all) {
    bs_worklist_shrink(collector->platform, &collector->marker.gray, all);
    for (uint32_t index = 0; index < collector->gang->count; index++)
        bs_worklist_shrink(collector->platform, &collector->gang->workers[index].list, all);
    if (all)
        bs_roots_shrink(collector->roots);
}

bool bs_needs_tidying(const Collector *collector) {
    return collector->background.untidy || has_spare_memory(collector);
}

void bs_tidy(Collector *collector, bool yields) {
    Background *background = &collector->background;
    bool all = background->releasing;
    if (all)
        STORE(collector->space->quota.warm_floor, 0);
    bool released = release_segments(collector, yields);
    background->releasing = false; /* if it was cut short, the program is awake and wants memory */
    if (!released || !background->untidy)
        return;
    shrink_lists(collector, all);
    choose_hollow(collector, all);
    /* Without a thread, the marks wait for the next marking: the program gains nothing sooner. */
    background->untidy = !discard_gaps(collector, yields) || (yields && !clean_marks(collector));
}
