/* Segments: committing them within the limit, handing them out and giving them back.
 * The lowest idle segment is reused first, so the nursery keeps to the same warm memory. */
#include "memory.h"

#define BITMAP_RATIO (WORD * 8) /* heap bytes per bitmap byte */
#define RESERVE_SHARE 128       /* of the limit, kept so that compaction can start in a full heap */

static size_t segment_cost(const Heap *heap) {
    return heap->segment_bytes + COUNT(heap->bitmaps) * heap->segment_bytes / BITMAP_RATIO;
}

/* How many more segments the limit allows. */
static size_t affordable(const Heap *heap, bool collecting) {
    size_t limit = LOAD(heap->settings.limit_bytes);
    size_t committed = LOAD(heap->committed_bytes);
    size_t in_range = (heap->barrier.bytes - committed) / heap->segment_bytes;
    if (!limit)
        return in_range;
    if (!collecting && is_generational(heap))
        limit = excess(limit, larger(limit / RESERVE_SHARE, segment_cost(heap)));
    size_t left = excess(limit, committed + LOAD(heap->table_bytes));
    return smaller(in_range, left / segment_cost(heap));
}

size_t bs_segments_room(const Heap *heap, bool collecting) {
    return (affordable(heap, collecting) + LOAD(heap->idle_count)) * heap->segment_bytes;
}

/* The part of each bitmap that an uncommitted segment shares with no committed one. */
static size_t own_bitmap_bytes(const Heap *heap, size_t index, size_t *offset) {
    size_t group = larger(heap->page_bytes * BITMAP_RATIO / heap->segment_bytes, 1);
    size_t first = round_down(index, group);
    *offset = first * heap->segment_bytes / BITMAP_RATIO;
    for (size_t other = first; other < smaller(first + group, heap->frontier); other++)
        if (bit_test(heap->in_use, other) || bit_test(heap->idle, other))
            return 0;
    return group * heap->segment_bytes / BITMAP_RATIO;
}

static bool commit_segment(Heap *heap, size_t index) {
    const besom_host *host = &heap->host;
    Segment *segment = &heap->segments[index];
    size_t offset, bitmap = own_bitmap_bytes(heap, index, &offset);
    Span pieces[] = {
        {segment_start(heap, segment), segment_start(heap, segment) + heap->segment_bytes},
        {heap->bitmaps[0].start + offset, heap->bitmaps[0].start + offset + bitmap},
        {heap->bitmaps[1].start + offset, heap->bitmaps[1].start + offset + bitmap},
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
    bit_set(heap->idle, index);
    bit_set(heap->fresh, index);
    heap->fresh_count++;
    ADD(heap->idle_count, 1);
    ADD(heap->committed_bytes, heap->segment_bytes);
    ADD(heap->table_bytes, COUNT(heap->bitmaps) * bitmap);
    return true;
}

static void end_freshness(Heap *heap, size_t index) {
    heap->fresh_count -= bit_test(heap->fresh, index);
    bit_clear(heap->fresh, index);
}

static void end_idleness(Heap *heap, size_t index) {
    end_freshness(heap, index);
    bit_clear(heap->idle, index);
    SUBTRACT(heap->idle_count, 1);
}

static void decommit_segment(Heap *heap, size_t index) {
    const besom_host *host = &heap->host;
    char *start = segment_start(heap, &heap->segments[index]);
    end_idleness(heap, index);
    UNPOISON(start, heap->segment_bytes);
    host->decommit(host->self, start, heap->segment_bytes);
    SUBTRACT(heap->committed_bytes, heap->segment_bytes);
    size_t offset, bitmap = own_bitmap_bytes(heap, index, &offset);
    for (size_t which = 0; bitmap && which < COUNT(heap->bitmaps); which++) {
        host->decommit(host->self, heap->bitmaps[which].start + offset, bitmap);
        SUBTRACT(heap->table_bytes, bitmap);
    }
}

/* Gives back the highest idle segment outside [first, end). */
static bool release_outside(Heap *heap, size_t first, size_t end) {
    size_t index =
        heap->frontier > end ? previous_set(heap->idle, heap->frontier - 1, end) : NO_BIT;
    if (index == NO_BIT && first)
        index = previous_set(heap->idle, first - 1, 0);
    if (index == NO_BIT)
        return false;
    decommit_segment(heap, index);
    return true;
}

bool bs_segment_release_one(Heap *heap) {
    return release_outside(heap, 0, 0);
}

bool bs_segments_commit(Heap *heap, size_t first, size_t end, bool collecting) {
    size_t needed = 0;
    for (size_t index = first; index < end; index++)
        needed += index >= heap->frontier || !bit_test(heap->in_use, index);
    if (needed * heap->segment_bytes > bs_segments_room(heap, collecting))
        return false;
    while (!bs_tables_cover(heap, end))
        if (!bs_segment_release_one(heap))
            return false;
    /* Idle memory elsewhere serves a run that must be contiguous, by way of the host. */
    for (size_t index = first; index < end; index++) {
        if (bit_test(heap->in_use, index) || bit_test(heap->idle, index))
            continue;
        while (!affordable(heap, collecting) || !commit_segment(heap, index))
            if (!release_outside(heap, first, end))
                return false;
    }
    return true;
}

bool bs_segments_prepare(Heap *heap, size_t bytes) {
    if (bytes > bs_segments_room(heap, false))
        return false;
    for (size_t index = 0; heap->idle_count * heap->segment_bytes < bytes; index++) {
        if (!affordable(heap, false) || !bs_tables_cover(heap, index + 1))
            return false;
        if (!bit_test(heap->in_use, index) && !bit_test(heap->idle, index) &&
            !commit_segment(heap, index))
            return false;
    }
    return true;
}

static void clear_bitmap(Heap *heap, uint64_t *bitmap, const Segment *segment) {
    zero_bytes(bitmap + bit_of(segment_start(heap, segment)) / WORD_BITS,
               heap->segment_bytes / BITMAP_RATIO);
}

void bs_segment_clean_marks(Heap *heap, Segment *segment) {
    if (!segment->stale_marks)
        return;
    clear_bitmap(heap, heap->marks, segment);
    segment->stale_marks = false;
}

besom_space bs_segment_space(const Segment *segment) {
    if (segment->kind == SEGMENT_SMALL)
        return (besom_space)segment->generation;
    return segment->kind == SEGMENT_PINNED ? BESOM_PINNED : BESOM_LARGE;
}

static void set_generation(Heap *heap, Segment *segment, SegmentKind kind, int generation) {
    static const uint8_t plans[GENERATIONS] = {PLAN_GEN0, PLAN_GEN1, PLAN_OLD};
    const char *start = segment_start(heap, segment);
    segment->generation = (uint8_t)generation;
    STORE(*plan_at(heap, start), kind == SEGMENT_RAW ? PLAN_RAW : plans[generation]);
    /* With every byte 0 the barrier does nothing, as mark-and-sweep mode wants. */
    set_generation_at(heap, start, is_generational(heap) ? generation : 0);
    if (kind == SEGMENT_SMALL && generation < OLDEST) {
        segment->next = heap->young[generation];
        heap->young[generation] = segment;
    }
}

void bs_segment_open(Heap *heap, Segment *segment, SegmentKind kind, int generation) {
    size_t index = (size_t)(segment - heap->segments);
    end_idleness(heap, index);
    bit_set(heap->in_use, index);
    bs_segment_clean_marks(heap, segment);
    if (segment->stale_starts)
        clear_bitmap(heap, heap->starts, segment);
    segment->stale_starts = false;
    set_generation(heap, segment, kind, generation);
    RELEASE(segment->kind, kind); /* pairs with the card scan, which may meet a stale card */
    heap->segment_counts[bs_segment_space(segment)]++;
}

/* Resident: idle, and touched before. Fresh: idle, and not. */
typedef enum { RESIDENT, FRESH, UNCOMMITTED } Warmth;

/* The lowest such segment from `from` on, or else the frontier. */
static size_t lowest(const Heap *heap, Warmth warmth, size_t from) {
    for (; from < heap->frontier; from = round_up(from + 1, WORD_BITS)) {
        size_t at = from / WORD_BITS;
        uint64_t idle = heap->idle[at], fresh = heap->fresh[at];
        uint64_t word = warmth == UNCOMMITTED ? ~(idle | heap->in_use[at])
                        : warmth == FRESH     ? fresh
                                              : idle & ~fresh;
        if ((word >>= from % WORD_BITS))
            return smaller(from + lowest_bit(word), heap->frontier);
    }
    return heap->frontier;
}

/* A fresh segment from `from` on, committed now if need be, or NO_BIT. */
static size_t choose_fresh(Heap *heap, size_t from, bool collecting) {
    size_t index = lowest(heap, FRESH, from);
    if (index < heap->frontier)
        return index;
    index = lowest(heap, UNCOMMITTED, from);
    bool granted = affordable(heap, collecting) &&
                   (index + 1) * heap->segment_bytes <= heap->barrier.bytes &&
                   bs_tables_cover(heap, index + 1) && commit_segment(heap, index);
    return granted ? index : NO_BIT;
}

static size_t resident_bytes(const Heap *heap) {
    return (heap->idle_count - heap->fresh_count) * heap->segment_bytes;
}

/* The first touch of a page can cost more than copying into it. So the program takes the faults,
 * a few at a time, and leaves the next collection enough resident segments for its survivors. */
static size_t choose(Heap *heap, bool collecting) {
    if (resident_bytes(heap) > (collecting ? 0 : LOAD(heap->budget.copy_reserve)))
        return lowest(heap, RESIDENT, 0);
    /* Two threads that fault on one huge page each clear one. */
    size_t past_warming = round_up(heap->warming, BUNDLE_BYTES / heap->segment_bytes);
    size_t index = choose_fresh(heap, past_warming, collecting);
    if (index == NO_BIT && past_warming)
        index = choose_fresh(heap, 0, collecting);
    return index == NO_BIT && resident_bytes(heap) ? lowest(heap, RESIDENT, 0) : index;
}

bool bs_segments_are_cold(const Heap *heap) {
    size_t floor = LOAD(heap->budget.warm_floor);
    /* Marking that is late stops every thread, and a fault only one. */
    size_t unclaimed =
        LOAD(heap->cycle.running) ? 0 : excess(LOAD(heap->budget.nursery), heap->young_claimed);
    return floor && resident_bytes(heap) < floor + excess(unclaimed, heap->reusable[BESOM_GEN0]);
}

bool bs_warming_begin(Heap *heap) {
    lock(heap, &heap->lock);
    heap->warming = bs_segments_are_cold(heap) ? choose_fresh(heap, 0, false) + 1 : 0;
    unlock(heap, &heap->lock);
    return heap->warming;
}

void bs_warming_touch(const Heap *heap) {
    const besom_host *host = &heap->host;
    size_t index = heap->warming - 1, bitmap = heap->segment_bytes / BITMAP_RATIO;
    host->prefault(host->self, segment_start(heap, &heap->segments[index]), heap->segment_bytes);
    for (size_t which = 0; bitmap >= BESOM_PAGE_BYTES && which < COUNT(heap->bitmaps); which++)
        host->prefault(host->self, heap->bitmaps[which].start + index * bitmap, bitmap);
}

void bs_warming_end(Heap *heap) {
    lock(heap, &heap->lock);
    size_t index = heap->warming - 1;
    heap->warming = 0;
    end_freshness(heap, index);
    if (!bit_test(heap->in_use, index) && !bit_test(heap->idle, index) &&
        commit_segment(heap, index)) /* it was decommitted meanwhile, and has pages again */
        decommit_segment(heap, index);
    unlock(heap, &heap->lock);
}

Segment *bs_segment_new(Heap *heap, besom_space space, bool collecting) {
    size_t index = choose(heap, collecting);
    if (index == NO_BIT)
        return NULL;
    Segment *segment = &heap->segments[index];
    segment->zeroed = false;
    if (space == BESOM_PINNED)
        bs_segment_open(heap, segment, SEGMENT_PINNED, OLDEST);
    else
        bs_segment_open(heap, segment, SEGMENT_SMALL, (int)space);
    return segment;
}

void bs_segment_free(Heap *heap, Segment *segment) {
    size_t index = (size_t)(segment - heap->segments);
    const char *start = segment_start(heap, segment);
    heap->segment_counts[bs_segment_space(segment)]--;
    /* Large objects clear their own bits, which spares the bitmaps' untouched pages. */
    *segment =
        (Segment){.stale_starts = !holds_large(segment), .stale_marks = segment->stale_marks};
    *plan_at(heap, start) = PLAN_OLD;
    POISON(start, heap->segment_bytes);
    bit_clear(heap->in_use, index);
    bit_set(heap->idle, index);
    ADD(heap->idle_count, 1);
}

void bs_segment_assign(Heap *heap, Segment *segment, int generation) {
    heap->segment_counts[segment->generation]--;
    SUBTRACT(heap->bytes[segment->generation], segment->live);
    set_generation(heap, segment, SEGMENT_SMALL, generation);
    heap->segment_counts[generation]++;
    ADD(heap->bytes[generation], segment->live);
}
