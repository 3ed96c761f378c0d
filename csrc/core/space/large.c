/* The large space: each object has a run of 1 KiB pages, which may cross segments.
 *
 * Objects without references lie in segments of their own, whose generation byte is 0. The barrier
 * thus notes every store of one into an old slot, so they can be born young and die in a young
 * collection, and their pages are reused while warm. */
#include "large.h"

#include "cards.h"
#include "density.h"
#include "segments.h"

#define PAGE ((size_t)1 << LARGE_PAGE_SHIFT)

static size_t pages_for(size_t bytes) {
    return round_up(bytes + LARGE_OFFSET - BESOM_HEADER_BYTES, PAGE) / PAGE;
}

static size_t first_page(const Space *space, const Large *large) {
    return ((uintptr_t)large - space->barrier.low) / PAGE;
}

static uint64_t *open_segments(const Space *space, SegmentKind kind) {
    return space->large.open[kind - SEGMENT_LARGE];
}

/* The first segment from `index` on that may have pages for this kind. */
static size_t next_usable(const Space *space, SegmentKind kind, size_t index, bool committed_only) {
    const uint64_t *open = open_segments(space, kind);
    for (; index < space->frontier; index = round_up(index + 1, WORD_BITS)) {
        size_t at = index / WORD_BITS;
        uint64_t word = open[at] | (committed_only ? space->idle[at] : ~space->in_use[at]);
        word >>= index % WORD_BITS;
        if (word)
            return smaller(index + lowest_bit(word), space->frontier);
    }
    return space->frontier;
}

/* First fit from segment `index` on. Returns a page, or NO_BIT. */
static size_t find_run(const Space *space, SegmentKind kind, size_t pages, size_t index,
                       bool committed_only) {
    size_t per_segment = space->segment_bytes / PAGE;
    size_t start = 0, end = 0; /* the free run so far */
    while ((index = next_usable(space, kind, index, committed_only)) < space->frontier) {
        size_t at = index * per_segment, last = ++index * per_segment;
        while ((at = next_clear(space->large.pages, at, last)) < last) {
            start = at == end ? start : at;
            at = end = next_set(space->large.pages, at, last);
            if (end - start >= pages)
                return start;
        }
    }
    if (end != space->frontier * per_segment)
        start = space->frontier * per_segment;
    return !committed_only && start + pages <= space->barrier.bytes / PAGE ? start : NO_BIT;
}

static bool commit_run(Space *space, size_t page, size_t pages) {
    size_t per_segment = space->segment_bytes / PAGE;
    return page != NO_BIT && bs_segments_commit(space, page / per_segment,
                                                (page + pages - 1) / per_segment + 1, false);
}

/* Committed pages are tried first. A rover for each size spares a rescan of what is full. */
static size_t place(Space *space, SegmentKind kind, size_t pages) {
    uint32_t *rover =
        &space->large.rovers[kind - SEGMENT_LARGE][smaller(floor_log2(pages), RUN_CLASSES - 1)];
    for (int attempt = 0; attempt < (*rover ? 4 : 2); attempt++) {
        size_t page = find_run(space, kind, pages, attempt < 2 ? *rover : 0, attempt % 2 == 0);
        if (commit_run(space, page, pages)) {
            *rover = (uint32_t)(page * PAGE / space->segment_bytes);
            return page;
        }
    }
    return NO_BIT;
}

/* How much of [start, end) lies in the segment. */
static size_t overlap(const Space *space, const Segment *segment, const char *start,
                      const char *end) {
    uintptr_t base = (uintptr_t)segment_start(space, segment);
    return smaller((uintptr_t)end, base + space->segment_bytes) - larger((uintptr_t)start, base);
}

/* Takes committed pages. *dirty gets the smallest range that covers all used memory in them. */
static Large *occupy(Space *space, SegmentKind kind, size_t page, size_t pages, Span *dirty) {
    char *start = (char *)space->barrier.low + page * PAGE, *end = start + pages * PAGE;
    *dirty = (Span){NULL, NULL};
    bs_density_admit(space, (Span){start, end});
    bits_fill(space->large.pages, page, page + pages, true);
    Segment *first = segment_of(space, start), *last = segment_of(space, end - 1);
    for (Segment *segment = first; segment <= last; segment++) {
        size_t index = (size_t)(segment - space->segments),
               bytes = overlap(space, segment, start, end);
        char *base = segment_start(space, segment), *from = base > start ? base : start;
        if (segment->kind == SEGMENT_FREE)
            bs_segment_open(space, segment, kind, kind == SEGMENT_RAW ? BESOM_GEN0 : OLDEST);
        if (!segment->zeroed)
            *dirty = (Span){dirty->start ? dirty->start : from, from + bytes};
        segment->live += (uint32_t)bytes;
        segment->hollowed_live = 0;
        bits_fill(open_segments(space, kind), index, index + 1,
                  segment->live < space->segment_bytes);
    }
    UNPOISON(start, pages * PAGE);
    return (Large *)start;
}

/* Lets the object be found from an address. The marker may look at once, for a neighbour that
 * shares a segment, so the prefix must be complete. */
static void publish(Space *space, Large *large) {
    char *start = (char *)large, *end = start + pages_for(large->bytes) * PAGE;
    for (char *base = (char *)round_up((uintptr_t)start, space->segment_bytes); base < end;
         base += space->segment_bytes) /* pairs with the marker's loads of the cover */
        RELEASE(segment_of(space, base)->cover, large_object(large));
    bit_set(space->starts, bit_of(large_object(large)));
}

static void vacate(Space *space, Large *large) {
    size_t page = first_page(space, large), pages = pages_for(large->bytes);
    char *start = (char *)large, *end = start + pages * PAGE;
    bit_clear(space->starts, bit_of(large_object(large)));
    bits_fill(space->large.pages, page, page + pages, false);
    bs_density_dismiss(space, (Span){start, end});
    POISON(start, pages * PAGE);
    Segment *first = segment_of(space, start), *last = segment_of(space, end - 1);
    for (Segment *segment = first; segment <= last; segment++) {
        size_t index = (size_t)(segment - space->segments);
        segment->live -= (uint32_t)overlap(space, segment, start, end);
        segment->zeroed = false;
        if (segment_start(space, segment) >= start)
            segment->cover = NULL;
        bits_fill(open_segments(space, segment->kind), index, index + 1, segment->live != 0);
        if (segment->live)
            continue;
        bs_density_refund(space, segment);
        bs_segment_free(space, segment);
    }
}

void bs_large_discard(Space *space, Segment *segment) {
    const Platform *platform = space->platform;
    size_t per_segment = space->segment_bytes / PAGE, per_page = platform->page_bytes / PAGE;
    size_t at = (size_t)(segment - space->segments) * per_segment, last = at + per_segment;
    segment->zeroed = false;
    while ((at = next_clear(space->large.pages, at, last)) < last) {
        size_t from = round_up(at, per_page);
        at = next_set(space->large.pages, at, last);
        if (from < round_down(at, per_page))
            platform->host.discard(platform->host.self, (char *)space->barrier.low + from * PAGE,
                                   (round_down(at, per_page) - from) * PAGE);
    }
}

besom_space bs_large_space(const Large *large) {
    if (large->pinned_space)
        return BESOM_PINNED;
    return large->counts_as_small ? (besom_space)large->generation : BESOM_LARGE;
}

static void enlist(Space *space, Large *large, int generation) {
    large->generation = large->next_generation = (uint8_t)generation;
    large->kept = false;
    large->next = space->large.lists[generation];
    space->large.lists[generation] = large;
    ADD(space->large.bytes[generation], large->bytes);
    if (generation == OLDEST)
        space->large.biggest = larger(space->large.biggest, large->bytes);
    ADD(space->bytes[bs_large_space(large)], large->bytes);
}

/* Empties a generation's list, and takes its objects out of the heap's counts. */
static Large *delist(Space *space, int generation) {
    Large *list = space->large.lists[generation];
    for (Large *large = list; large; large = large->next)
        SUBTRACT(space->bytes[bs_large_space(large)], large->bytes);
    space->large.lists[generation] = NULL;
    STORE(space->large.bytes[generation], 0);
    if (list)
        zero_bytes(space->large.rovers, sizeof space->large.rovers);
    return list;
}

Object *bs_large_new(Space *space, size_t bytes, uint32_t flags) {
    bool raw = space->generational && !(flags & (BESOM_ALLOC_REFERENCES | BESOM_ALLOC_PINNED));
    SegmentKind kind = raw ? SEGMENT_RAW : SEGMENT_LARGE;
    size_t pages = pages_for(bytes);
    space_lock(space);
    size_t page = place(space, kind, pages);
    if (page == NO_BIT) {
        space_unlock(space);
        return NULL;
    }
    Span dirty;
    Large *large = occupy(space, kind, page, pages, &dirty);
    Object *object = large_object(large);
    zero_bytes(large, LARGE_OFFSET + sizeof(Object));
    large->bytes = bytes;
    large->counts_as_small =
        bytes < space->platform->settings.large_bytes && !(flags & BESOM_ALLOC_LARGE);
    large->pinned_space = flags & BESOM_ALLOC_PINNED;
    enlist(space, large, raw ? BESOM_GEN0 : OLDEST);
    publish(space, large);
    bool sparse = dirty.start && bs_is_sparse(space, dirty);
    space_unlock(space);

    if (dirty.start && !(flags & BESOM_ALLOC_UNZEROED)) {
        char *from = dirty.start > (char *)object ? dirty.start : (char *)object;
        bs_clear(space, (Span){from, dirty.end}, sparse);
    }
    return object;
}

size_t bs_large_sweep_young(Space *space, int generation, bool keep_all, bool tenure) {
    size_t survived = 0;
    for (; generation >= 0; generation--) {
        for (Large *large = delist(space, generation), *next; large; large = next) {
            next = large->next;
            if (!keep_all && !large->kept) {
                vacate(space, large);
                continue;
            }
            survived += large->bytes;
            enlist(space, large, promoted(generation, tenure));
        }
    }
    return survived;
}

void bs_large_sweep_marked(Space *space, bool promotes, bool tenure) {
    for (int generation = OLDEST; generation >= 0; generation--) {
        for (Large *large = delist(space, generation), *next; large; large = next) {
            size_t bit = bit_of(large_object(large));
            next = large->next;
            bit_clear(space->starts, bit); /* these become the next marks */
            if (!bit_test(space->marks, bit)) {
                vacate(space, large);
                continue;
            }
            enlist(space, large, promotes ? promoted(generation, tenure) : generation);
            if (generation < OLDEST) /* for its hidden reference, which may now be younger */
                card_set(&space->cards[CARDS_DIRTY], large_object(large));
        }
    }
}

/* Returns the copy's prefix, or NULL if there is no room lower down. */
static Large *copy_lower(Space *space, Large *large) {
    SegmentKind kind = segment_of(space, large)->kind;
    size_t pages = pages_for(large->bytes), page = find_run(space, kind, pages, 0, false);
    if (page > first_page(space, large) || !commit_run(space, page, pages))
        return NULL;
    Span dirty;
    Large *copy = occupy(space, kind, page, pages, &dirty);
    size_t bytes = LARGE_OFFSET - BESOM_HEADER_BYTES + large->bytes;
    bs_copy_pages(space, (Span){(char *)copy, (char *)copy + bytes}, (char *)large,
                  bs_is_sparse(space, (Span){(char *)large, (char *)large + bytes}));
    publish(space, copy);
    bit_clear(space->starts, bit_of(large_object(large)));
    *header_of(large_object(large)) = (uintptr_t)large_object(copy) | HEADER_FORWARDED;
    if (kind == SEGMENT_LARGE)
        *plan_at(space, large) = PLAN_MOVE_LARGE;
    return copy;
}

Large *bs_large_compact(Space *space) {
    Large *originals = NULL;
    for (Large *large = delist(space, OLDEST), *next; large; large = next) {
        next = large->next;
        Large *copy = large->pinned_space || large->pinned_now ? NULL : copy_lower(space, large);
        large->pinned_now = false;
        enlist(space, copy ? copy : large, OLDEST);
        if (copy) {
            large->next = originals;
            originals = large;
        }
    }
    return originals;
}

size_t bs_large_free_moved(Space *space, Large *originals) {
    size_t bytes = 0;
    for (Large *large = originals, *next; large; large = next) {
        next = large->next;
        if (*plan_at(space, large) == PLAN_MOVE_LARGE)
            *plan_at(space, large) = PLAN_OLD;
        bytes += large->bytes;
        vacate(space, large);
    }
    return bytes;
}
