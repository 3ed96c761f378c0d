/* Segments: committing them within the limit, handing them out and giving them back.
 * The lowest idle segment is reused first, so the nursery keeps to the same warm memory. */
#include "segments.h"

#include "density.h"
#include "sweep.h"

#define RESERVE_SHARE 128 /* of the limit, kept so that compaction can start in a full heap */
#define LIST_SHARE 256    /* of it, left to the work lists, which grow without asking */

static size_t segment_cost(const Space *space) {
    return space->segment_bytes + COUNT(space->bitmaps) * space->segment_bytes / BITMAP_RATIO;
}

/* How many more segments the limit allows. */
static size_t affordable(const Space *space, bool collecting) {
    size_t limit = LOAD(space->platform->limit_bytes);
    size_t committed = LOAD(space->committed_bytes);
    size_t in_range = (space->barrier.bytes - committed) / space->segment_bytes;
    if (!limit)
        return in_range;
    if (space->generational)
        limit -= limit / LIST_SHARE;
    if (!collecting && space->generational)
        limit = excess(limit, larger(limit / RESERVE_SHARE, segment_cost(space)));
    size_t left = excess(limit, committed + LOAD(space->platform->table_bytes));
    return smaller(in_range, left / segment_cost(space));
}

/* The limit has fallen below what is in use. Idle segments are then on their way back to the host,
 * and a program that ran on in them would be collected for each one. */
static bool is_overdrawn(const Space *space, bool collecting) {
    size_t limit = LOAD(space->platform->limit_bytes);
    size_t idle = LOAD(space->idle_count) * space->segment_bytes;
    return !collecting && limit &&
           excess(LOAD(space->committed_bytes), idle) + LOAD(space->platform->table_bytes) > limit;
}

size_t bs_segments_room(const Space *space, bool collecting) {
    if (is_overdrawn(space, collecting))
        return 0;
    return (affordable(space, collecting) + LOAD(space->idle_count)) * space->segment_bytes;
}

/* The part of each bitmap that an uncommitted segment shares with no committed one. */
static size_t own_bitmap_bytes(const Space *space, size_t index, size_t *offset) {
    size_t group = larger(space->platform->page_bytes * BITMAP_RATIO / space->segment_bytes, 1);
    size_t first = round_down(index, group);
    *offset = first * space->segment_bytes / BITMAP_RATIO;
    for (size_t other = first; other < smaller(first + group, space->frontier); other++)
        if (bit_test(space->in_use, other) || bit_test(space->idle, other))
            return 0;
    return group * space->segment_bytes / BITMAP_RATIO;
}

static bool commit_segment(Space *space, size_t index) {
    const besom_host *host = &space->platform->host;
    Segment *segment = &space->segments[index];
    size_t offset, bitmap = own_bitmap_bytes(space, index, &offset);
    Span pieces[] = {
        {segment_start(space, segment), segment_start(space, segment) + space->segment_bytes},
        {space->bitmaps[0].start + offset, space->bitmaps[0].start + offset + bitmap},
        {space->bitmaps[1].start + offset, space->bitmaps[1].start + offset + bitmap},
    };
    for (size_t done = 0; done < (bitmap ? COUNT(pieces) : 1); done++) {
        if (host->commit(host->self, pieces[done].start, pieces[done].end - pieces[done].start))
            continue;
        while (done--)
            host->decommit(host->self, pieces[done].start, pieces[done].end - pieces[done].start);
        return false;
    }
    if (bitmap)
        segment->stale_starts = segment->stale_marks = false;
    segment->zeroed = true;
    segment->density = DENSITY_UNKNOWN;
    bit_set(space->idle, index);
    bit_set(space->fresh, index);
    space->fresh_count++;
    ADD(space->idle_count, 1);
    ADD(space->committed_bytes, space->segment_bytes);
    ADD(space->platform->table_bytes, COUNT(space->bitmaps) * bitmap);
    return true;
}

static void end_freshness(Space *space, size_t index) {
    space->fresh_count -= bit_test(space->fresh, index);
    bit_clear(space->fresh, index);
}

static void end_idleness(Space *space, size_t index) {
    end_freshness(space, index);
    bit_clear(space->idle, index);
    SUBTRACT(space->idle_count, 1);
}

static void decommit_segment(Space *space, size_t index) {
    const besom_host *host = &space->platform->host;
    char *start = segment_start(space, &space->segments[index]);
    end_idleness(space, index);
    UNPOISON(start, space->segment_bytes);
    host->decommit(host->self, start, space->segment_bytes);
    SUBTRACT(space->committed_bytes, space->segment_bytes);
    size_t offset, bitmap = own_bitmap_bytes(space, index, &offset);
    for (size_t which = 0; bitmap && which < COUNT(space->bitmaps); which++) {
        host->decommit(host->self, space->bitmaps[which].start + offset, bitmap);
        SUBTRACT(space->platform->table_bytes, bitmap);
    }
}

/* Gives back the highest idle segment outside [first, end). */
static bool release_outside(Space *space, size_t first, size_t end) {
    size_t index =
        space->frontier > end ? previous_set(space->idle, space->frontier - 1, end) : NO_BIT;
    if (index == NO_BIT && first)
        index = previous_set(space->idle, first - 1, 0);
    if (index == NO_BIT)
        return false;
    decommit_segment(space, index);
    return true;
}

bool bs_segment_release_one(Space *space) {
    return release_outside(space, 0, 0);
}

bool bs_segments_commit(Space *space, size_t first, size_t end, bool collecting) {
    size_t needed = 0;
    for (size_t index = first; index < end; index++)
        needed += index >= space->frontier || !bit_test(space->in_use, index);
    if (needed * space->segment_bytes > bs_segments_room(space, collecting))
        return false;
    while (!bs_tables_cover(space, end))
        if (!bs_segment_release_one(space))
            return false;
    /* Idle memory elsewhere serves a run that must be contiguous, by way of the host. */
    for (size_t index = first; index < end; index++) {
        if (bit_test(space->in_use, index) || bit_test(space->idle, index))
            continue;
        while (!affordable(space, collecting) || !commit_segment(space, index))
            if (!release_outside(space, first, end))
                return false;
    }
    return true;
}

bool bs_segments_prepare(Space *space, size_t bytes) {
    if (bytes > bs_segments_room(space, false))
        return false;
    for (size_t index = 0; space->idle_count * space->segment_bytes < bytes; index++) {
        if (!affordable(space, false) || !bs_tables_cover(space, index + 1))
            return false;
        if (!bit_test(space->in_use, index) && !bit_test(space->idle, index) &&
            !commit_segment(space, index))
            return false;
    }
    return true;
}

/* Large objects set few bits, and the rest of their bitmaps' pages stay untouched. */
static void clear_bitmap(Space *space, uint64_t *bitmap, const Segment *segment) {
    uint64_t *words = bitmap + bit_of(segment_start(space, segment)) / WORD_BITS;
    size_t bytes = space->segment_bytes / BITMAP_RATIO;
    if (!holds_large(segment)) {
        zero_bytes(words, bytes);
        return;
    }
    for (size_t index = 0; index < bytes / WORD; index++)
        if (words[index])
            words[index] = 0;
}

void bs_segment_clean_marks(Space *space, Segment *segment) {
    if (!segment->stale_marks)
        return;
    clear_bitmap(space, space->marks, segment);
    segment->stale_marks = false;
}

besom_space bs_segment_space(const Segment *segment) {
    if (segment->kind == SEGMENT_SMALL)
        return (besom_space)segment->generation;
    return segment->kind == SEGMENT_PINNED ? BESOM_PINNED : BESOM_LARGE;
}

static void set_generation(Space *space, Segment *segment, SegmentKind kind, int generation) {
    static const uint8_t plans[GENERATIONS] = {PLAN_GEN0, PLAN_GEN1, PLAN_OLD};
    const char *start = segment_start(space, segment);
    segment->generation = (uint8_t)generation;
    STORE(*plan_at(space, start), kind == SEGMENT_RAW ? PLAN_RAW : plans[generation]);
    /* With every byte 0 the barrier does nothing, as mark-and-sweep mode wants. */
    set_generation_at(space, start, space->generational ? generation : 0);
    if (kind == SEGMENT_SMALL && generation < OLDEST) {
        segment->next = space->young[generation];
        space->young[generation] = segment;
    }
}

void bs_segment_open(Space *space, Segment *segment, SegmentKind kind, int generation) {
    size_t index = (size_t)(segment - space->segments);
    end_idleness(space, index);
    bit_set(space->in_use, index);
    bs_segment_clean_marks(space, segment);
    if (segment->stale_starts)
        clear_bitmap(space, space->starts, segment);
    segment->stale_starts = false;
    set_generation(space, segment, kind, generation);
    RELEASE(segment->kind, kind); /* pairs with look_at_gen1, clean_marks and the card scan */
    space->segment_counts[bs_segment_space(segment)]++;
}

/* Resident: idle, and touched before. Fresh: idle, and not. */
typedef enum { RESIDENT, FRESH, UNCOMMITTED } Warmth;

/* The lowest such segment from `from` on, or else the frontier. */
static size_t lowest(const Space *space, Warmth warmth, size_t from) {
    for (; from < space->frontier; from = round_up(from + 1, WORD_BITS)) {
        size_t at = from / WORD_BITS;
        uint64_t idle = space->idle[at], fresh = space->fresh[at];
        uint64_t word = warmth == UNCOMMITTED ? ~(idle | space->in_use[at])
                        : warmth == FRESH     ? fresh
                                              : idle & ~fresh;
        if ((word >>= from % WORD_BITS))
            return smaller(from + lowest_bit(word), space->frontier);
    }
    return space->frontier;
}

/* A fresh segment from `from` on, committed now if need be, or NO_BIT. */
static size_t choose_fresh(Space *space, size_t from, bool collecting) {
    size_t index = lowest(space, FRESH, from);
    if (index < space->frontier)
        return index;
    index = lowest(space, UNCOMMITTED, from);
    bool granted = affordable(space, collecting) &&
                   (index + 1) * space->segment_bytes <= space->barrier.bytes &&
                   bs_tables_cover(space, index + 1) && commit_segment(space, index);
    return granted ? index : NO_BIT;
}

static size_t resident_bytes(const Space *space) {
    return (space->idle_count - space->fresh_count) * space->segment_bytes;
}

/* The first touch of a page can cost more than copying into it. So the program takes the faults,
 * a few at a time, and leaves the next collection enough resident segments for its survivors. */
static size_t choose(Space *space, bool collecting) {
    if (is_overdrawn(space, collecting))
        return NO_BIT;
    if (resident_bytes(space) > (collecting ? 0 : LOAD(space->quota.copy_reserve)))
        return lowest(space, RESIDENT, 0);
    /* Two threads that fault on one huge page each clear one. */
    size_t past_warming = round_up(space->warming, BUNDLE_BYTES / space->segment_bytes);
    size_t index = choose_fresh(space, past_warming, collecting);
    if (index == NO_BIT && past_warming)
        index = choose_fresh(space, 0, collecting);
    return index == NO_BIT && resident_bytes(space) ? lowest(space, RESIDENT, 0) : index;
}

bool bs_segments_are_cold(const Space *space) {
    size_t floor = LOAD(space->quota.warm_floor);
    /* Marking that is late stops every thread, and a fault only one. */
    size_t unclaimed =
        is_watching(space) ? 0 : excess(LOAD(space->quota.young), space->young_claimed);
    return floor && !space->large.doubted &&
           resident_bytes(space) < floor + excess(unclaimed, space->reusable[BESOM_GEN0]);
}

bool bs_warming_begin(Space *space) {
    space_lock(space);
    space->warming = bs_segments_are_cold(space) ? choose_fresh(space, 0, false) + 1 : 0;
    if (space->warming)
        bs_density_expect(space, &space->segments[space->warming - 1]);
    space_unlock(space);
    return space->warming;
}

void bs_warming_touch(const Space *space) {
    const besom_host *host = &space->platform->host;
    size_t index = space->warming - 1, bitmap = space->segment_bytes / BITMAP_RATIO;
    host->prefault(host->self, segment_start(space, &space->segments[index]), space->segment_bytes);
    for (size_t which = 0; bitmap >= BESOM_PAGE_BYTES && which < COUNT(space->bitmaps); which++)
        host->prefault(host->self, space->bitmaps[which].start + index * bitmap, bitmap);
}

void bs_warming_end(Space *space) {
    space_lock(space);
    size_t index = space->warming - 1;
    space->warming = 0;
    end_freshness(space, index);
    if (!bit_test(space->in_use, index) && !bit_test(space->idle, index) &&
        commit_segment(space, index)) /* it was decommitted meanwhile, and has pages again */
        decommit_segment(space, index);
    space_unlock(space);
}

Segment *bs_segment_new(Space *space, besom_space area, bool collecting) {
    size_t index = choose(space, collecting);
    if (index == NO_BIT)
        return NULL;
    Segment *segment = &space->segments[index];
    segment->zeroed = false;
    space->large.doubted &= !bit_test(space->fresh, index);
    bs_density_expect(space, segment);
    if (area == BESOM_PINNED)
        bs_segment_open(space, segment, SEGMENT_PINNED, OLDEST);
    else
        bs_segment_open(space, segment, SEGMENT_SMALL, (int)area);
    return segment;
}

void bs_segment_free(Space *space, Segment *segment) {
    size_t index = (size_t)(segment - space->segments);
    const char *start = segment_start(space, segment);
    space->segment_counts[bs_segment_space(segment)]--;
    /* Large objects clear their own bits, which spares the bitmaps' untouched pages. */
    *segment = (Segment){.stale_starts = !holds_large(segment),
                         .stale_marks = segment->stale_marks,
                         .density = segment->density};
    *plan_at(space, start) = PLAN_OLD;
    POISON(start, space->segment_bytes);
    bit_clear(space->in_use, index);
    bit_set(space->idle, index);
    ADD(space->idle_count, 1);
}

void bs_segment_assign(Space *space, Segment *segment, int generation) {
    space->segment_counts[segment->generation]--;
    SUBTRACT(space->bytes[segment->generation], segment->live);
    set_generation(space, segment, SEGMENT_SMALL, generation);
    space->segment_counts[generation]++;
    ADD(space->bytes[generation], segment->live);
}

Segment *bs_take_young(Space *space, int generation) {
    Segment *list = space->young[generation];
    space->young[generation] = NULL;
    bs_sweep_reset(space, (besom_space)generation);
    return list;
}
