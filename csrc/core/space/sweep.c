/* Lazy sweeping, and the free blocks that it makes.
 *
 * A segment is swept when an allocator wants its gaps, from its start bits alone: a dead object is
 * never read, and neighbouring dead objects and old blocks come out as one block. */
#include "sweep.h"

#include "../base/cpu.h"
#include "segments.h"

#define SMALLEST_CLASS_SHIFT 4
#define REFILL_SHARE 16     /* a segment with less than 1/16 free counts as full */
#define THRIFTY_SHARE 64    /* the same under a limit */
#define THRIFTY_SWEEPS 16   /* for a collection that may sweep any number */
#define SWEEPS_PER_SPAN 2   /* then a new segment is tried, so that one request stays short */
#define BLOCKS_TRIED 4      /* in the class that may or may not fit */
#define SPLIT_REMAINDER 256 /* bytes: a smaller rest goes with the span */
#define WORDS_AHEAD 8       /* of the bitmap, whose objects a sweep fetches */
#define PREFETCHED_BYTES 512

/* The smallest gap worth a block. A context pays a locked refill for each. */
static size_t smallest_gap(const Space *space, besom_space area) {
    if (area != context_space(space))
        return BESOM_MIN_OBJECT_BYTES;
    return space->generational ? 512 : 64;
}

static unsigned class_of(size_t bytes) {
    return (unsigned)smaller(floor_log2(bytes) - SMALLEST_CLASS_SHIFT, SIZE_CLASSES - 1);
}

void bs_blocks_add(FreeLists *lists, Span span) {
    size_t bytes = (size_t)(span.end - span.start);
    if (bytes < BESOM_MIN_OBJECT_BYTES)
        return;
    unsigned class = class_of(bytes);
    FreeBlock *block = (FreeBlock *)span.start;
    POISON(span.start - BESOM_HEADER_BYTES, bytes);
    UNPOISON(block, sizeof *block);
    *block = (FreeBlock){bytes, lists->heads[class]};
    lists->heads[class] = block;
    lists->filled |= 1U << class;
}

/* The link to a block of the smallest class that fits, or NULL. */
static FreeBlock **find_block(FreeLists *lists, size_t least, size_t tries) {
    unsigned class = class_of(least);
    for (FreeBlock **link = &lists->heads[class]; *link && tries--; link = &(*link)->next)
        if ((*link)->bytes >= least)
            return link;
    uint32_t bigger = lists->filled >> (class + 1);
    return bigger ? &lists->heads[class + 1 + lowest_bit(bigger)] : NULL;
}

/* A locked instruction waits for earlier stores, so an evacuating worker feels each miss. */
static void prefetch_block(const FreeBlock *block) {
    const char *start = (const char *)block - BESOM_HEADER_BYTES;
    for (size_t at = 0; at < smaller(block->bytes + CACHE_LINE, PREFETCHED_BYTES); at += CACHE_LINE)
        prefetch_to_write(start + at);
    prefetch_to_write(block->next);
}

static Span take_block(FreeLists *lists, FreeBlock **link, size_t most) {
    FreeBlock *block = *link;
    Span span = {(char *)block, (char *)block + block->bytes};
    unsigned class = class_of(block->bytes);
    *link = block->next;
    if (block->next)
        prefetch_block(block->next);
    if (!lists->heads[class])
        lists->filled &= ~(1U << class);
    if (block->bytes >= most + SPLIT_REMAINDER) {
        bs_blocks_add(lists, (Span){span.start + most, span.end});
        span.end = span.start + most;
    }
    UNPOISON(span.start - BESOM_HEADER_BYTES, (size_t)(span.end - span.start));
    return span;
}

static Span whole_segment(const Space *space, const Segment *segment) {
    char *first = segment_start(space, segment) + BESOM_HEADER_BYTES;
    return (Span){first, first + space->segment_bytes};
}

typedef void GapVisit(Span gap, void *argument);

/* Fetches the objects of the first word from `word` on that has any. Returns the word after it. */
INLINE size_t prefetch_objects(const Space *space, size_t word, size_t end) {
    uint64_t bits = 0;
    while (word < end && !(bits = LOAD(space->starts[word])))
        word++;
    if (bits & (bits - 1))
        for (size_t bit = 0; bit < WORD_BITS; bit += CACHE_LINE / WORD)
            __builtin_prefetch(object_at(word * WORD_BITS + bit));
    else if (bits)
        __builtin_prefetch(object_at(word * WORD_BITS + lowest_bit(bits)));
    return word + 1;
}

/* Visits the gaps of `least` bytes or more. A live object is read only if the next one starts far
 * enough away for such a gap. */
INLINE void each_gap(Space *space, const Segment *segment, size_t least, GapVisit *visit,
                     void *argument) {
    Span whole = whole_segment(space, segment);
    size_t first = bit_of(whole.start) / WORD_BITS;
    size_t end = first + bit_of((char *)space->segment_bytes) / WORD_BITS;
    size_t ahead = first;
    for (int words = 0; words < WORDS_AHEAD; words++)
        ahead = prefetch_objects(space, ahead, end);
    char *previous = NULL;
    for (size_t index = first; index <= end; index++) {
        /* The bit after the last word stands for the segment's end. */
        uint64_t word = index < end ? LOAD(space->starts[index]) : bit_mask(bit_of(whole.end));
        if (word)
            ahead = prefetch_objects(space, ahead, end);
        for (; word; word &= word - 1) {
            char *next = (char *)object_at(index * WORD_BITS + lowest_bit(word));
            char *free = whole.start;
            if (previous)
                free = (size_t)(next - previous) < BESOM_MIN_OBJECT_BYTES + least
                           ? next
                           : previous + size_of((Object *)previous);
            if ((size_t)(next - free) >= least)
                visit((Span){free, next}, argument);
            previous = next;
        }
    }
}

static void add_gap(Span gap, void *lists) {
    bs_blocks_add(lists, gap);
}

static void discard_gap(Span gap, void *argument) {
    const Space *space = argument;
    uintptr_t from = round_up((uintptr_t)gap.start, space->platform->page_bytes);
    uintptr_t to = round_down((uintptr_t)gap.end - BESOM_HEADER_BYTES, space->platform->page_bytes);
    if (from < to)
        space->platform->host.discard(space->platform->host.self, (void *)from, to - from);
}

void bs_sweep_discard(Space *space, Segment *segment) {
    each_gap(space, segment, space->platform->page_bytes, discard_gap, space);
}

void bs_sweep_later(Space *space, Segment *segment) {
    size_t gaps = space->segment_bytes - segment->live;
    besom_space area = bs_segment_space(segment);
    if (gaps <
        space->segment_bytes / (LOAD(space->platform->limit_bytes) ? THRIFTY_SHARE : REFILL_SHARE))
        return;
    segment->next_partial = space->partial[area];
    space->partial[area] = segment;
    space->partial_count++;
    space->reusable[area] += gaps;
}

Segment *bs_sweep_unqueue(Space *space, Segment **link) {
    Segment *segment = *link;
    if (!segment)
        return NULL;
    *link = segment->next_partial;
    segment->hollow = false;
    space->partial_count--;
    space->reusable[bs_segment_space(segment)] -= space->segment_bytes - segment->live;
    return segment;
}

void bs_sweep_reset(Space *space, besom_space area) {
    while (space->partial[area])
        bs_sweep_unqueue(space, &space->partial[area]);
    if (area == context_space(space))
        space->nursery = (FreeLists){0};
    else if (area == BESOM_PINNED)
        space->pinned = (FreeLists){0};
    else if (area == BESOM_GEN1 || area == BESOM_GEN2)
        for (uint32_t index = 0; index < space->platform->settings.workers; index++)
            space->survivor_blocks[index].of[area - BESOM_GEN1] = (FreeLists){0};
}

void bs_sweep_requeue_gen2(Space *space) {
    bs_sweep_reset(space, BESOM_GEN2);
    for (size_t index = space->frontier; index--;) {
        Segment *segment = &space->segments[index];
        if (segment->kind == SEGMENT_SMALL && segment->generation == OLDEST)
            bs_sweep_later(space, segment);
    }
}

/* A partly used segment, or a new one. */
static Segment *next_segment(Space *space, besom_space area, bool fresh, Supply *supply) {
    if (!supply)
        return fresh ? bs_segment_new(space, area, false)
                     : bs_sweep_unqueue(space, &space->partial[area]);
    Segment *segment = NULL;
    space_lock(space);
    if (!fresh) {
        segment = bs_sweep_unqueue(space, &space->partial[area]);
        ADD(supply->segments_swept, segment != NULL);
    } else if (!supply->exhausted) {
        segment = bs_segment_new(space, area, true);
        supply->exhausted = !segment;
        supply->segments_taken += segment != NULL;
    }
    space_unlock(space);
    return segment;
}

/* Adds the gaps of one more segment to the lists. */
static bool add_segment(Space *space, FreeLists *lists, besom_space area, bool fresh,
                        Supply *supply) {
    Segment *segment = next_segment(space, area, fresh, supply);
    if (!segment)
        return false;
    segment->hollowed_live = 0;
    if (fresh)
        bs_blocks_add(lists, whole_segment(space, segment));
    else
        each_gap(space, segment, smallest_gap(space, area), add_gap, lists);
    return true;
}

static bool has_swept_enough(const Supply *supply) {
    return supply && supply->most_swept && LOAD(supply->segments_swept) >= supply->most_swept;
}

Span bs_span_new(Space *space, FreeLists *lists, besom_space area, size_t least, size_t most,
                 Supply *supply) {
    FreeBlock **link = find_block(lists, least, BLOCKS_TRIED);
    int most_sweeps = supply && !supply->most_swept ? THRIFTY_SWEEPS : SWEEPS_PER_SPAN;
    for (int sweeps = 0; !link; sweeps++) {
        bool fresh = sweeps == most_sweeps || has_swept_enough(supply);
        if (!add_segment(space, lists, area, fresh, supply) &&
            !add_segment(space, lists, area, !fresh, supply)) {
            /* A worker has a cheap way out: it leaves the object where it is. */
            link = supply ? NULL : find_block(lists, least, SIZE_MAX);
            break;
        }
        link = find_block(lists, least, BLOCKS_TRIED);
    }
    return link ? take_block(lists, link, larger(least, most)) : (Span){NULL, NULL};
}
