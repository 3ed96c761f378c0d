/* The marker: finds what is reachable and moves nothing.
 *
 * An object is marked when it is first seen and read only later, through a prefetch queue. Beside
 * the program it skips young objects, which may move: their cards bring it back to them. */
#include "fetch.h"
#include "trace.h"

#define QUEUE_DEPTH 32            /* objects in flight: enough to hide a miss to memory */
#define SLICE_BYTES (4 * KIB)     /* of a large array, scanned as one step */
#define FOLLOWING_BYTES (4 * KIB) /* after its holder: a target was then likely made after it */

/* From its holder: a target's mark is then likely out of the cache. */
#define FAR_BYTES (256 * KIB)

static void flush_tally(Worker *worker, size_t entry) {
    if (worker->tally[entry].bytes)
        ADD(worker->heap->segments[worker->tally[entry].segment].marked,
            worker->tally[entry].bytes);
    worker->tally[entry].bytes = 0;
}

INLINE void tally(Cursor *cursor, const Object *object, size_t size) {
    Worker *worker = cursor->worker;
    uint32_t segment = (uint32_t)(((uintptr_t)object - cursor->low) >> cursor->shift);
    size_t entry = segment % TALLY_ENTRIES;
    if (UNLIKELY(worker->tally[entry].segment != segment)) {
        flush_tally(worker, entry);
        worker->tally[entry].segment = segment;
    }
    worker->tally[entry].bytes += (uint32_t)size;
}

static Object *array_holding(const Heap *heap, const char *address) {
    const Segment *segment = segment_of(heap, address);
    size_t bit = previous_set(heap->starts, bit_of(address), bit_of(segment_start(heap, segment)));
    return bit == NO_BIT ? ACQUIRE(segment->cover) : object_at(bit); /* pairs with publish */
}

/* For an entry that no list has room for. Its object stays marked, and rescan() finds it. */
static NOINLINE void defer(Worker *worker, uintptr_t entry) {
    Heap *heap = worker->heap;
    Object *object = (Object *)entry;
    if (entry & SLICE_TAG)
        object = array_holding(heap, (char *)(entry - SLICE_TAG));
    else if (heap->pause.dependents)
        bs_dependents_reached(heap, object);
    STORE(heap->cycle.overflowed, true);
    if (!in_heap(heap, object)) {
        STORE(heap->cycle.foreign_overflowed, true);
        return;
    }
    if (!(entry & SLICE_TAG))
        ADD(segment_of(heap, object)->marked, (uint32_t)size_of(object));
    STORE(segment_of(heap, object)->overflowed, true);
}

INLINE void push(Cursor *cursor, uintptr_t entry) {
    if (UNLIKELY(!cursor_push(cursor, entry)))
        defer(cursor->worker, entry);
}

static bool is_foreign(const Heap *heap, Object *object) {
    return heap->host.find_foreign && heap->host.find_foreign(heap->host.self, object) == object;
}

static NOINLINE bool claim_foreign(Heap *heap, Object *object) {
    return is_foreign(heap, object) &&
           !(__atomic_fetch_or((uintptr_t *)&object->type, FOREIGN_MARK, __ATOMIC_RELAXED) &
             FOREIGN_MARK);
}

/* Two workers may both have claimed an object. Scanning it twice does no harm, and whoever is
 * second here takes its bytes back. */
static NOINLINE void merge_claims(Worker *worker, const Claims *claims) {
    Heap *heap = worker->heap;
    uint64_t own = claims->bits & ~claims->before;
    /* Pairs with a card scan that finds the object by its mark. */
    uint64_t twice = own & __atomic_fetch_or(claims->word, own, __ATOMIC_RELEASE);
    for (; UNLIKELY(twice); twice &= twice - 1) {
        Object *object =
            object_at((size_t)(claims->word - heap->marks) * WORD_BITS + lowest_bit(twice));
        SUBTRACT(segment_of(heap, object)->marked, (uint32_t)size_of(object));
        worker->work.objects--;
    }
}

/* Mostly no other worker has touched the word since it was copied. */
INLINE void flush_claims(Worker *worker, const Claims *claims) {
    uint64_t expected = claims->before;
    if (claims->word && UNLIKELY(!REPLACE(*claims->word, &expected, claims->bits)))
        merge_claims(worker, claims);
}

/* Marks an object of the heap, and returns whether it was unmarked. A locked instruction for each
 * would stop the misses from overlapping, so workers gather a word's marks and set them at once. */
INLINE bool claim(Cursor *cursor, const Object *object) {
    size_t word = bit_of(object) / WORD_BITS;
    uint64_t *marks = &cursor->heap->marks[word], mask = bit_mask(bit_of(object));
    Claims *claims = &cursor->worker->claims[word % CLAIM_ENTRIES];
    if (cursor->shares && claims->word == marks) {
        if (claims->bits & mask)
            return false;
        claims->bits |= mask;
        return true;
    }
    uint64_t bits = LOAD(*marks);
    if (bits & mask)
        return false;
    if (!cursor->shares) {
        STORE(*marks, bits | mask);
        return true;
    }
    flush_claims(cursor->worker, claims);
    *claims = (Claims){marks, bits | mask, bits};
    prefetch_to_write(marks);
    return true;
}

/* `slot` is NULL for a reference that is not in the heap. */
INLINE void mark(Cursor *cursor, Object **slot, Object *object) {
    Heap *heap = cursor->heap;
    if (!cursor_covers(cursor, object)) {
        if (UNLIKELY(object && heap->host.find_foreign) && claim_foreign(heap, object))
            push(cursor, (uintptr_t)object);
        return;
    }
    uint8_t plan = cursor_plan(cursor, object);
    if (UNLIKELY(plan != PLAN_OLD)) {
        if (plan == PLAN_CANDIDATE && cursor_covers(cursor, slot))
            card_set(&heap->cards[CARDS_MOVING], slot);
        if (!heap->pause.marks_young && generation_of(heap, object) != OLDEST)
            return;
    }
    if (cursor->edges && (uintptr_t)object - (uintptr_t)slot + FAR_BYTES > 2 * FAR_BYTES) {
        /* It waits for its line of the bitmap, and the longest waiting takes its turn. */
        __builtin_prefetch(&heap->marks[bit_of(object) / WORD_BITS]);
        Edges *edges = cursor->edges;
        Object **place = &edges->objects[edges->in++ % EDGE_DEPTH], *oldest = *place;
        *place = object;
        if (edges->in - edges->out <= EDGE_DEPTH)
            return;
        edges->out++;
        object = oldest;
    }
    if (claim(cursor, object)) {
        if (cursor->edges)
            __builtin_prefetch(object);
        push(cursor, (uintptr_t)object);
    }
}

INLINE void mark_slot(Object **slot, void *cursor) {
    mark(cursor, slot, ACQUIRE(*slot)); /* pairs with besom_write */
}

/* Scans the parts of objects in a window. The hidden reference counts as an object's first word.
 * Distant targets may be left among the worker's edges, so a drain must follow. */
static void scan_parts(Worker *worker, Object *const *objects, size_t count, Window window) {
    Cursor cursor = cursor_open(worker, worker->shares);
    cursor.edges = &worker->edges;
    window.clipped = true;
    for (size_t index = 0; index < count; index++) {
        Object *object = objects[index];
        const besom_type *type = type_of(object);
        if (UNLIKELY(cursor_is_special(&cursor, type)) && (char *)object >= window.from)
            mark(&cursor, NULL, hidden_reference(worker->heap, object, type));
        if (type->flags & BESOM_TYPE_HAS_REFERENCES)
            scan_object(object, type, size_with(object, type), window, mark_slot, &cursor);
    }
    cursor_close(&cursor);
}

static void scan_part(Worker *worker, Object *object, char *from, char *to) {
    scan_parts(worker, &object, 1, (Window){true, from, to});
}

/* The rest of the array goes on the list first, where a thief can find it. */
static NOINLINE void scan_slice(Worker *worker, Object *array, char *from) {
    const Heap *heap = worker->heap;
    if (!array) {
        Object *cover = ACQUIRE(segment_of(heap, from)->cover); /* pairs with publish */
        bool covered = cover && from < (char *)cover + large_of(cover)->bytes;
        array = covered ? cover : array_holding(heap, from);
    }
    char *to = from + SLICE_BYTES;
    if (to < (char *)array + size_of(array) - BESOM_HEADER_BYTES &&
        !bs_work_push(worker, (uintptr_t)to + SLICE_TAG))
        defer(worker, (uintptr_t)to + SLICE_TAG);
    worker->work.slices++;
    scan_part(worker, array, from, to);
}

static NOINLINE void scan_special(Worker *worker, Object *object) {
    if (worker->heap->pause.dependents)
        bs_dependents_reached(worker->heap, object);
    scan_part(worker, object, (char *)object, (char *)object);
}

/* The last field's target is popped first, which walks a structure that was built bottom up in
 * address order. For one built top down, whose targets follow their holder, the order is turned. */
INLINE void take_nearer_first(Cursor *cursor, uintptr_t holder) {
    uintptr_t *top = cursor->top;
    if (top - cursor->worker->list.bottom > 1 && top[-2] - holder < FOLLOWING_BYTES &&
        top[-2] < top[-1]) {
        uintptr_t nearer = top[-2];
        top[-2] = top[-1];
        top[-1] = nearer;
    }
}

/* Returns whether the step was a long one. */
INLINE bool scan_entry(Cursor *cursor, uintptr_t entry) {
    Heap *heap = cursor->heap;
    Object *object = NULL;
    if (LIKELY(!(entry & SLICE_TAG))) {
        object = (Object *)entry;
        const besom_type *type = type_of(object);
        size_t size = size_with(object, type);
        bool inside = cursor_covers(cursor, object);
        cursor->worker->work.objects++;
        if (LIKELY(inside))
            tally(cursor, object, size);
        if (UNLIKELY(cursor_is_special(cursor, type))) {
            cursor_close(cursor);
            scan_special(cursor->worker, object);
            cursor_reload(cursor);
        }
        if (!(type->flags & BESOM_TYPE_HAS_REFERENCES))
            return false;
        if (LIKELY(size < heap->small_limit) || !inside) {
            scan_object(object, type, size, WHOLE_OBJECT, mark_slot, cursor);
            take_nearer_first(cursor, entry);
            return false;
        }
    }
    cursor_close(cursor);
    scan_slice(cursor->worker, object, (char *)(entry & ~SLICE_TAG));
    cursor_reload(cursor);
    return true;
}

INLINE void take_edge(Cursor *cursor) {
    Object *object = cursor->edges->objects[cursor->edges->out++ % EDGE_DEPTH];
    if (claim(cursor, object))
        push(cursor, (uintptr_t)object);
}

INLINE void take_edges(Cursor *cursor) {
    while (cursor->edges->out != cursor->edges->in)
        take_edge(cursor);
}

INLINE bool drain_as(Worker *worker, bool shares) {
    Cursor cursor = cursor_open(worker, shares);
    Edges *edges = cursor.edges = &worker->edges;
    uintptr_t queue[QUEUE_DEPTH];
    Fetcher fetcher = {.lines_before = 3, .lines_after = 8}; /* a copy's parts follow it */
    size_t in = 0, out = 0;
    bool goes_on = true;
    for (uintptr_t last = 0, entry, steps = 0; goes_on; last = entry) {
        if (!cursor_is_empty(&cursor)) {
            entry = *--cursor.top;
            if (!is_near((void *)entry, (void *)last)) {
                fetch_distant(&fetcher, (void *)entry);
                queue[in++ % QUEUE_DEPTH] = entry;
                entry = last;
                if (in - out < QUEUE_DEPTH)
                    continue;
                entry = queue[out++ % QUEUE_DEPTH];
            } else {
                fetch_near(&fetcher, (void *)entry);
            }
        } else if (edges->in != edges->out && in - out < QUEUE_DEPTH / 2) {
            take_edge(&cursor);
            entry = last;
            continue;
        } else if (in != out) {
            entry = queue[out++ % QUEUE_DEPTH];
        } else {
            break;
        }
        if (UNLIKELY(scan_entry(&cursor, entry) || ++steps % POLL_INTERVAL == 0))
            goes_on = cursor_poll(&cursor);
    }
    take_edges(&cursor);
    while (out != in)
        push(&cursor, queue[out++ % QUEUE_DEPTH]);
    cursor_close(&cursor);
    return goes_on;
}

static bool drain(Worker *worker) {
    return worker->shares ? drain_as(worker, true) : drain_as(worker, false);
}

static bool drain_batch(Worker *worker) {
    return drain(worker) && bs_work_poll(worker);
}

static const uint64_t *marked_old_objects(Heap *heap, Segment *segment) {
    uint8_t plan = LOAD(*plan_at(heap, segment_start(heap, segment)));
    return plan == PLAN_GEN0 || plan == PLAN_GEN1 ? NULL : heap->marks;
}

static void mark_job(Worker *worker) {
    static const CardScan revisit = {CARDS_REVISIT, marked_old_objects, scan_parts, drain_batch};
    if (drain(worker) && bs_cards_scan(worker, &revisit))
        while (bs_work_refill(worker) && drain(worker)) {
        }
    for (size_t entry = 0; worker->shares && entry < CLAIM_ENTRIES; entry++) {
        flush_claims(worker, &worker->claims[entry]);
        worker->claims[entry].word = NULL;
    }
}

/* Brings what an interrupted trace left with the other workers back to the first. */
static void gather_leftovers(Heap *heap) {
    Worker *first = first_worker(heap);
    for (Worker *worker = first; worker < first + heap->gang.count; worker++) {
        for (; worker->offered_count; worker->offered_count--)
            if (!bs_work_push(first, worker->offered[worker->offered_count - 1]))
                defer(first, worker->offered[worker->offered_count - 1]);
        for (Worklist *list = &worker->list; worker != first && list->top != list->bottom;)
            if (!bs_work_push(first, *--list->top))
                defer(first, *list->top);
    }
}

static void rescan_object(Worker *worker, Object *object) {
    char *end = (char *)object + size_of(object);
    for (char *from = (char *)object; from < end; from += SLICE_BYTES) {
        scan_part(worker, object, from, from + SLICE_BYTES);
        drain(worker);
    }
}

static bool rescan_foreign(Object *object, void *worker) {
    if ((uintptr_t)object->type & FOREIGN_MARK)
        rescan_object(worker, object);
    return true;
}

/* Scans every marked object where one was deferred. It runs to its end, whatever the allowance. */
static void rescan(Heap *heap) {
    Worker *worker = first_worker(heap);
    Allowance allowance = heap->pause.allowance;
    heap->pause.allowance = (Allowance){0};
    heap->cycle.overflowed = false;
    for (size_t index = 0; index < ACQUIRE(heap->frontier); index++) {
        Segment *segment = &heap->segments[index];
        if (!segment->overflowed)
            continue;
        segment->overflowed = false;
        size_t bit = bit_of(segment_start(heap, segment)), end = bit + heap->segment_bytes / WORD;
        for (; (bit = next_set(heap->marks, bit, end)) < end; bit++)
            rescan_object(worker, object_at(bit));
    }
    if (SWAP(heap->cycle.foreign_overflowed, false))
        heap->host.walk_foreign(heap->host.self, rescan_foreign, worker);
    heap->pause.allowance = allowance;
}

bool bs_mark_drain(Heap *heap, uint32_t workers) {
    if (!bs_gang_trace(heap, mark_job, workers)) {
        gather_leftovers(heap);
        return false;
    }
    while (heap->cycle.overflowed)
        rescan(heap);
    return true;
}

static bool scan_whole(Object *object, void *worker) {
    scan_part(worker, object, (char *)object, (char *)object + size_of(object));
    return true;
}

void bs_mark_from_segment(Heap *heap, const Segment *segment) {
    bs_segment_walk(heap, segment, scan_whole, first_worker(heap));
    Cursor cursor = cursor_open(first_worker(heap), false);
    cursor.edges = &first_worker(heap)->edges;
    take_edges(&cursor);
    cursor_close(&cursor);
}

void bs_mark_enter(Heap *heap) {
    Worklist gray = heap->cycle.gray;
    heap->cycle.gray = first_worker(heap)->list;
    first_worker(heap)->list = gray;
}

void bs_mark_leave(Heap *heap) {
    for (uint32_t index = 0; index < heap->gang.count; index++)
        for (size_t entry = 0; entry < TALLY_ENTRIES; entry++)
            flush_tally(&heap->gang.workers[index], entry);
    bs_mark_enter(heap); /* swaps the lists back */
}

static bool sweep_foreign(Object *object, void *argument) {
    Heap *heap = argument;
    bool marked = (uintptr_t)object->type & FOREIGN_MARK;
    object->type = (const besom_type *)((uintptr_t)object->type & ~FOREIGN_MARK);
    if (!marked)
        heap->pause.foreign_freed_bytes += size_of(object);
    return marked;
}

void bs_mark_sweep_foreign(Heap *heap) {
    if (heap->host.walk_foreign)
        heap->host.walk_foreign(heap->host.self, sweep_foreign, heap);
}

static Object *survivor(Heap *heap, Object *object) {
    if (in_heap(heap, object))
        return bit_test(heap->marks, bit_of(object)) ? object : NULL;
    return !is_foreign(heap, object) || (uintptr_t)object->type & FOREIGN_MARK ? object : NULL;
}

static Object *keep(Heap *heap, Object *object) {
    Cursor cursor = cursor_open(first_worker(heap), false);
    mark(&cursor, NULL, object);
    cursor_close(&cursor);
    return object;
}

static void drain_all(Heap *heap) {
    bs_mark_drain(heap, heap->gang.count);
}

const Tracer bs_marker = {survivor, keep, drain_all};
