/* The large space: each object has a run of 1 KiB pages, which may cross segments.
 *
 * Objects without references lie in segments of their own, whose generation byte is 0. The barrier
 * thus notes every store of one into an old slot, so they can be born young and die in a young
 * collection, and their pages are reused while warm. */
#include "memory.h"

#define PAGE ((size_t)1 << LARGE_PAGE_SHIFT)

static size_t pages_for(size_t bytes) {
    return round_up(bytes + LARGE_OFFSET - BESOM_HEADER_BYTES, PAGE) / PAGE;
}

static size_t first_page(const Heap *heap, const Large *large) {
    return ((uintptr_t)large - heap->barrier.low) / PAGE;
}

static uint64_t *open_segments(const Heap *heap, SegmentKind kind) {
    return heap->large.open[kind - SEGMENT_LARGE];
}

/* The first segment from `index` on that may have pages for this kind. */
static size_t next_usable(const Heap *heap, SegmentKind kind, size_t index, bool committed_only) {
    const uint64_t *open = open_segments(heap, kind);
    for (; index < heap->frontier; index = round_up(index + 1, WORD_BITS)) {
        size_t at = index / WORD_BITS;
        uint64_t word = open[at] | (committed_only ? heap->idle[at] : ~heap->in_use[at]);
        word >>= index % WORD_BITS;
        if (word)
            return smaller(index + lowest_bit(word), heap->frontier);
    }
    return heap->frontier;
}

/* First fit from segment `index` on. Returns a page, or NO_BIT. */
static size_t find_run(const Heap *heap, SegmentKind kind, size_t pages, size_t index,
                       bool committed_only) {
    size_t per_segment = heap->segment_bytes / PAGE;
    size_t start = 0, end = 0; /* the free run so far */
    while ((index = next_usable(heap, kind, index, committed_only)) < heap->frontier) {
        size_t at = index * per_segment, last = ++index * per_segment;
        while ((at = next_clear(heap->large.pages, at, last)) < last) {
            start = at == end ? start : at;
            at = end = next_set(heap->large.pages, at, last);
            if (end - start >= pages)
                return start;
        }
    }
    if (end != heap->frontier * per_segment)
        start = heap->frontier * per_segment;
    return !committed_only && start + pages <= heap->barrier.bytes / PAGE ? start : NO_BIT;
}

static bool commit_run(Heap *heap, size_t page, size_t pages) {
    size_t per_segment = heap->segment_bytes / PAGE;
    return page != NO_BIT && bs_segments_commit(heap, page / per_segment,
                                                (page + pages - 1) / per_segment + 1, false);
}

/* Committed pages are tried first. A rover for each size spares a rescan of what is full. */
static size_t place(Heap *heap, SegmentKind kind, size_t pages) {
    uint32_t *rover =
        &heap->large.rovers[kind - SEGMENT_LARGE][smaller(floor_log2(pages), RUN_CLASSES - 1)];
    for (int attempt = 0; attempt < (*rover ? 4 : 2); attempt++) {
        size_t page = find_run(heap, kind, pages, attempt < 2 ? *rover : 0, attempt % 2 == 0);
        if (commit_run(heap, page, pages)) {
            *rover = (uint32_t)(page * PAGE / heap->segment_bytes);
            return page;
        }
    }
    return NO_BIT;
}

/* How much of [start, end) lies in the segment. */
static size_t overlap(const Heap *heap, const Segment *segment, const char *start,
                      const char *end) {
    uintptr_t base = (uintptr_t)segment_start(heap, segment);
    return smaller((uintptr_t)end, base + heap->segment_bytes) - larger((uintptr_t)start, base);
}

/* Takes committed pages. *dirty gets the smallest range that covers all used memory in them. */
static Large *occupy(Heap *heap, SegmentKind kind, size_t page, size_t pages, Span *dirty) {
    char *start = (char *)heap->barrier.low + page * PAGE, *end = start + pages * PAGE;
    *dirty = (Span){NULL, NULL};
    bits_fill(heap->large.pages, page, page + pages, true);
    Segment *first = segment_of(heap, start), *last = segment_of(heap, end - 1);
    for (Segment *segment = first; segment <= last; segment++) {
        size_t index = (size_t)(segment - heap->segments),
               bytes = overlap(heap, segment, start, end);
        char *base = segment_start(heap, segment), *from = base > start ? base : start;
        if (segment->kind == SEGMENT_FREE)
            bs_segment_open(heap, segment, kind, kind == SEGMENT_RAW ? BESOM_GEN0 : OLDEST);
        if (!segment->zeroed)
            *dirty = (Span){dirty->start ? dirty->start : from, from + bytes};
        segment->live += (uint32_t)bytes;
        bits_fill(open_segments(heap, kind), index, index + 1, segment->live < heap->segment_bytes);
    }
    UNPOISON(start, pages * PAGE);
    return (Large *)start;
}

/* Lets the object be found from an address. The marker may look at once, for a neighbour that
 * shares a segment, so the prefix must be complete. */
static void publish(Heap *heap, Large *large) {
    char *start = (char *)large, *end = start + pages_for(large->bytes) * PAGE;
    for (char *base = (char *)round_up((uintptr_t)start, heap->segment_bytes); base < end;
         base += heap->segment_bytes) /* pairs with the marker's loads of the cover */
        RELEASE(segment_of(heap, base)->cover, large_object(large));
    bit_set(heap->starts, bit_of(large_object(large)));
}

static void vacate(Heap *heap, Large *large) {
    size_t page = first_page(heap, large), pages = pages_for(large->bytes);
    char *start = (char *)large, *end = start + pages * PAGE;
    bit_clear(heap->starts, bit_of(large_object(large)));
    bits_fill(heap->large.pages, page, page + pages, false);
    POISON(start, pages * PAGE);
    Segment *first = segment_of(heap, start), *last = segment_of(heap, end - 1);
    for (Segment *segment = first; segment <= last; segment++) {
        size_t index = (size_t)(segment - heap->segments);
        segment->live -= (uint32_t)overlap(heap, segment, start, end);
        segment->zeroed = false;
        if (segment_start(heap, segment) >= start)
            segment->cover = NULL;
        bits_fill(open_segments(heap, segment->kind), index, index + 1, segment->live != 0);
        if (!segment->live)
            bs_segment_free(heap, segment);
    }
}

besom_space bs_large_space(const Large *large) {
    if (large->pinned_space)
        return BESOM_PINNED;
    return large->counts_as_small ? (besom_space)large->generation : BESOM_LARGE;
}

static void enlist(Heap *heap, Large *large, int generation) {
    large->generation = large->next_generation = (uint8_t)generation;
    large->kept = false;
    large->next = heap->large.lists[generation];
    heap->large.lists[generation] = large;
    ADD(heap->large.bytes[generation], large->bytes);
    if (generation == OLDEST)
        heap->large.biggest = larger(heap->large.biggest, large->bytes);
    ADD(heap->bytes[bs_large_space(large)], large->bytes);
}

/* Empties a generation's list, and takes its objects out of the heap's counts. */
static Large *delist(Heap *heap, int generation) {
    Large *list = heap->large.lists[generation];
    for (Large *large = list; large; large = large->next)
        SUBTRACT(heap->bytes[bs_large_space(large)], large->bytes);
    heap->large.lists[generation] = NULL;
    STORE(heap->large.bytes[generation], 0);
    if (list)
        zero_bytes(heap->large.rovers, sizeof heap->large.rovers);
    return list;
}

Object *bs_large_new(Heap *heap, size_t bytes, uint32_t flags) {
    bool raw = is_generational(heap) && !(flags & (BESOM_ALLOC_REFERENCES | BESOM_ALLOC_PINNED));
    SegmentKind kind = raw ? SEGMENT_RAW : SEGMENT_LARGE;
    size_t pages = pages_for(bytes);
    lock(heap, &heap->lock);
    size_t page = place(heap, kind, pages);
    if (page == NO_BIT) {
        unlock(heap, &heap->lock);
        return NULL;
    }
    Span dirty;
    Large *large = occupy(heap, kind, page, pages, &dirty);
    Object *object = large_object(large);
    zero_bytes(large, LARGE_OFFSET + sizeof(Object));
    large->bytes = bytes;
    large->counts_as_small = bytes < heap->settings.large_bytes && !(flags & BESOM_ALLOC_LARGE);
    large->pinned_space = flags & BESOM_ALLOC_PINNED;
    enlist(heap, large, raw ? BESOM_GEN0 : OLDEST);
    publish(heap, large);
    unlock(heap, &heap->lock);

    if (dirty.start && !(flags & BESOM_ALLOC_UNZEROED)) {
        char *from = dirty.start > (char *)object ? dirty.start : (char *)object;
        zero_bytes(from, (size_t)(dirty.end - from));
    }
    return object;
}

bool bs_large_is_doomed(const Heap *heap, const Large *large) {
    return !heap->pause.updating && large->generation <= heap->pause.generation &&
           !LOAD(large->kept);
}

size_t bs_large_sweep_young(Heap *heap, int generation, bool keep_all) {
    size_t survived = 0;
    for (; generation >= 0; generation--) {
        for (Large *large = delist(heap, generation), *next; large; large = next) {
            next = large->next;
            if (!keep_all && !large->kept) {
                vacate(heap, large);
                continue;
            }
            survived += large->bytes;
            enlist(heap, large, promoted(heap, generation));
        }
    }
    return survived;
}

void bs_large_sweep_marked(Heap *heap, bool promotes) {
    for (int generation = OLDEST; generation >= 0; generation--) {
        for (Large *large = delist(heap, generation), *next; large; large = next) {
            size_t bit = bit_of(large_object(large));
            next = large->next;
            bit_clear(heap->starts, bit); /* these become the next marks */
            if (!bit_test(heap->marks, bit)) {
                vacate(heap, large);
                continue;
            }
            enlist(heap, large, promotes ? promoted(heap, generation) : generation);
            if (generation < OLDEST) /* for its hidden reference, which may now be younger */
                card_set(&heap->cards[CARDS_DIRTY], large_object(large));
        }
    }
}

/* Returns the copy's prefix, or NULL if there is no room lower down. */
static Large *copy_lower(Heap *heap, Large *large) {
    SegmentKind kind = segment_of(heap, large)->kind;
    size_t pages = pages_for(large->bytes), page = find_run(heap, kind, pages, 0, false);
    if (page > first_page(heap, large) || !commit_run(heap, page, pages))
        return NULL;
    Span dirty;
    Large *copy = occupy(heap, kind, page, pages, &dirty);
    __builtin_memcpy(copy, large, LARGE_OFFSET - BESOM_HEADER_BYTES + large->bytes);
    publish(heap, copy);
    bit_clear(heap->starts, bit_of(large_object(large)));
    *header_of(large_object(large)) = (uintptr_t)large_object(copy) | HEADER_FORWARDED;
    if (kind == SEGMENT_LARGE)
        *plan_at(heap, large) = PLAN_MOVE_LARGE;
    return copy;
}

Large *bs_large_compact(Heap *heap) {
    Large *originals = NULL;
    for (Large *large = delist(heap, OLDEST), *next; large; large = next) {
        next = large->next;
        Large *copy = large->pinned_space || large->pinned_now ? NULL : copy_lower(heap, large);
        large->pinned_now = false;
        enlist(heap, copy ? copy : large, OLDEST);
        if (copy) {
            large->next = originals;
            originals = large;
            heap->pause.record->moved_bytes += large->bytes;
        }
    }
    return originals;
}

void bs_large_free_moved(Heap *heap, Large *originals) {
    for (Large *large = originals, *next; large; large = next) {
        next = large->next;
        if (*plan_at(heap, large) == PLAN_MOVE_LARGE)
            *plan_at(heap, large) = PLAN_OLD;
        vacate(heap, large);
    }
}
