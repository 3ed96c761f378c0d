/* Marking.
 *
 * An object is marked when it is first seen and read only later, through a prefetch queue. Beside
 * the program it skips young objects, which may move: their cards bring it back to them. */
#include "mark.h"

#include "../roots/dependents.h"
#include "../roots/guesses.h"
#include "../space/candidates.h"
#include "../space/starts.h"
#include "loop.h"

#define TALLY_ENTRIES 512
#define CLAIM_ENTRIES 32
#define EDGE_DEPTH 16
#define SLICE_BYTES (4 * KIB)     /* of a large array, scanned as one step */
#define FOLLOWING_BYTES (4 * KIB) /* after its holder: a target was then likely made after it */

/* From its holder: a target's mark is then likely out of the cache. */
#define FAR_BYTES (256 * KIB)

/* A worker's copy of a word of the bitmap, with marks that it has not yet set there. */
typedef struct {
    _Alignas(32) uint64_t *word; /* or NULL */
    uint64_t bits, before;
} Claims;

/* Distant targets whose marks are being fetched. Empty after each drain. */
typedef struct {
    size_t in, out;
    Object *objects[EDGE_DEPTH];
} Edges;

struct MarkWorker {
    _Alignas(CACHE_LINE) Marker *marker;
    Worker *worker;
    struct {
        uint32_t segment, bytes;
    } tally[TALLY_ENTRIES]; /* marked bytes not yet added to their segments */
    Claims claims[CLAIM_ENTRIES];
    Edges edges;
    const Object *traced; /* the last whose trace callback it called in this spell */
};

typedef struct {
    Cursor at; /* first: the work loop hands it back */
    MarkWorker *own;
    uint64_t special; /* see is_special */
    bool queues;      /* distant targets among the edges, so a drain must follow */
    bool tagged;      /* a constant: shaped types are not rare */
} Marking;

INLINE Marking marking_open(MarkWorker *own, bool shares, bool queues) {
    const Marker *marker = own->marker;
    uint32_t rare = marker->space->platform->rare_flags;
    return (Marking){cursor_open(own->worker, marker->space, shares), own,
                     marker->tracer.dependents ? UINT64_MAX : rare, queues, false};
}

/* One test for all rare cases: a collectible or shaped type, or any while dependents wait. */
INLINE bool is_special(const Marking *marking, const besom_type *type) {
    return *(const uint64_t *)type & marking->special;
}

static void flush_tally(MarkWorker *own, size_t entry) {
    if (own->tally[entry].bytes)
        ADD(own->marker->space->segments[own->tally[entry].segment].marked,
            own->tally[entry].bytes);
    own->tally[entry].bytes = 0;
}

INLINE void tally(Marking *marking, const Object *object, size_t size) {
    MarkWorker *own = marking->own;
    uint32_t segment = (uint32_t)(((uintptr_t)object - marking->at.low) >> marking->at.shift);
    size_t entry = segment % TALLY_ENTRIES;
    if (UNLIKELY(own->tally[entry].segment != segment)) {
        flush_tally(own, entry);
        own->tally[entry].segment = segment;
    }
    own->tally[entry].bytes += (uint32_t)size;
}

/* The large array that holds the address. Its neighbours may be in the making. */
static Object *array_holding(const Space *space, const char *address) {
    const Segment *segment = segment_of(space, address);
    Object *cover = ACQUIRE(segment->cover); /* pairs with publish */
    if (cover && address < (char *)cover + large_of(cover)->bytes)
        return cover;
    return object_at(
        previous_set(space->starts, bit_of(address), bit_of(segment_start(space, segment))));
}

/* For an entry that no list has room for. Its object stays marked, and rescan() finds it. */
static NOINLINE void defer(Marker *marker, uintptr_t entry) {
    Space *space = marker->space;
    Object *object = (Object *)entry;
    if (entry & SLICE_TAG)
        object = array_holding(space, (char *)(entry - SLICE_TAG));
    else if (marker->tracer.dependents)
        bs_dependents_reached(marker->tracer.dependents, object);
    STORE(marker->overflowed, true);
    if (!in_heap(space, object)) {
        STORE(marker->foreign_overflowed, true);
        return;
    }
    if (!(entry & SLICE_TAG))
        ADD(segment_of(space, object)->marked, (uint32_t)size_of(object));
    STORE(segment_of(space, object)->overflowed, true);
}

INLINE void push(Marking *marking, uintptr_t entry) {
    if (UNLIKELY(!cursor_push(&marking->at, entry)))
        defer(marking->own->marker, entry);
}

static bool is_foreign(const Space *space, Object *object) {
    return object && find_foreign(space->platform, object) == object;
}

static NOINLINE bool claim_foreign(const Space *space, Object *object) {
    return is_foreign(space, object) &&
           !(__atomic_fetch_or((uintptr_t *)&object->type, FOREIGN_MARK, __ATOMIC_RELAXED) &
             FOREIGN_MARK);
}

/* Two workers may both have claimed an object. Scanning it twice does no harm, and whoever is
 * second here takes its bytes back. */
static NOINLINE void merge_claims(MarkWorker *own, const Claims *claims) {
    Space *space = own->marker->space;
    uint64_t mine = claims->bits & ~claims->before;
    /* Pairs with a card scan that finds the object by its mark. */
    uint64_t twice = mine & __atomic_fetch_or(claims->word, mine, __ATOMIC_RELEASE);
    for (; UNLIKELY(twice); twice &= twice - 1) {
        Object *object =
            object_at((size_t)(claims->word - space->marks) * WORD_BITS + lowest_bit(twice));
        SUBTRACT(segment_of(space, object)->marked, (uint32_t)size_of(object));
        own->worker->work.objects--;
    }
}

/* Mostly no other worker has touched the word since it was copied. Pairs as merge_claims does. */
INLINE void flush_claims(MarkWorker *own, const Claims *claims) {
    uint64_t expected = claims->before;
    if (claims->word && UNLIKELY(!REPLACE(*claims->word, &expected, claims->bits)))
        merge_claims(own, claims);
}

/* Marks an object of the heap, and returns whether it was unmarked. A locked instruction for each
 * would stop the misses from overlapping, so workers gather a word's marks and set them at once. */
INLINE bool claim(Marking *marking, const Object *object) {
    size_t word = bit_of(object) / WORD_BITS;
    uint64_t *marks = &marking->at.space->marks[word], mask = bit_mask(bit_of(object));
    Claims *claims = &marking->own->claims[word % CLAIM_ENTRIES];
    if (marking->at.shares && claims->word == marks) {
        if (claims->bits & mask)
            return false;
        claims->bits |= mask;
        return true;
    }
    uint64_t bits = LOAD(*marks);
    if (bits & mask)
        return false;
    if (!marking->at.shares) {
        STORE(*marks, bits | mask);
        return true;
    }
    flush_claims(marking->own, claims);
    *claims = (Claims){marks, bits | mask, bits};
    prefetch_to_write(marks);
    return true;
}

/* `slot` is NULL for a reference that is not in the heap. */
INLINE void mark(Marking *marking, Object **slot, Object *object) {
    Space *space = marking->at.space;
    if (!cursor_covers(&marking->at, object)) {
        if (UNLIKELY(object && space->platform->host.find_foreign) && claim_foreign(space, object))
            push(marking, (uintptr_t)object);
        return;
    }
    uint8_t plan = cursor_plan(&marking->at, object);
    if (UNLIKELY(plan != PLAN_OLD)) {
        if (plan == PLAN_CANDIDATE && cursor_covers(&marking->at, slot))
            note_due(space, slot, object);
        if (!marking->own->marker->marks_young && generation_of(space, object) != OLDEST)
            return;
    }
    if (marking->queues && (uintptr_t)object - (uintptr_t)slot + FAR_BYTES > 2 * FAR_BYTES) {
        /* It waits for its line of the bitmap, and the longest waiting takes its turn. */
        __builtin_prefetch(&space->marks[bit_of(object) / WORD_BITS]);
        Edges *edges = &marking->own->edges;
        Object **place = &edges->objects[edges->in++ % EDGE_DEPTH], *oldest = *place;
        *place = object;
        if (edges->in - edges->out <= EDGE_DEPTH)
            return;
        edges->out++;
        object = oldest;
    }
    if (claim(marking, object)) {
        if (marking->queues)
            __builtin_prefetch(object);
        push(marking, (uintptr_t)object);
    }
}

INLINE void mark_slot(Object **slot, void *marking) {
    mark(marking, slot, ACQUIRE(*slot)); /* pairs with besom_write */
}

INLINE void mark_target(Object **slot, Object *target, void *marking) {
    mark(marking, slot, target);
}

static void mark_reference(Object **slot, Object *target, void *marking) {
    mark_target(slot, target, marking);
}

/* Leaves a part of an object to the next attempt, as if the program had written to it. */
static void put_off(Space *space, const Object *object, Window window) {
    uintptr_t from = larger((uintptr_t)object, (uintptr_t)window.from);
    uintptr_t to = smaller((uintptr_t)object + size_of(object), (uintptr_t)window.to);
    for (uintptr_t page = from >> BESOM_WATCH_SHIFT; page << BESOM_WATCH_SHIFT < to; page++)
        STORE(space->barrier.watch[page], 0xFF);
}

/* A union may change under a trace callback, and a guess can only be looked up in a heap that
 * stands still. A callback cannot scan a part, so one call serves all of its object's parts. */
static NOINLINE void scan_undeclared(MarkWorker *own, Object *object, Window window) {
    Space *space = own->marker->space;
    Marking marking = marking_open(own, own->worker->shares, true);
    if (own->marker->beside_program) {
        put_off(space, object, window);
    } else if (shape_of(space->platform, type_of(object))->conservative) {
        bs_guesses_each(space, object, window, mark_reference, &marking);
    } else if (own->traced != object) {
        own->traced = object;
        bs_each_reference(space->platform, object, mark_reference, &marking);
    }
    cursor_close(&marking.at);
}

/* What a GCDesc does not say. The hidden reference counts as an object's first word. */
static NOINLINE void scan_rare_part(MarkWorker *own, Object *object, Window window) {
    const Platform *platform = own->marker->space->platform;
    const besom_type *type = type_of(object);
    const besom_shape *shape = shape_of(platform, type);
    Marking marking = marking_open(own, own->worker->shares, true);
    window.clipped = true;
    if ((char *)object >= window.from)
        mark_reference(NULL, hidden_reference(platform, object, type), &marking);
    if (shape && is_declared(shape))
        scan_declared(&platform->settings.tagging, object, type, shape, window, mark_target,
                      &marking);
    cursor_close(&marking.at);
    if (shape && !is_declared(shape))
        scan_undeclared(own, object, window);
}

/* Scans the parts of objects in a window. Distant targets may be left among the worker's edges, so
 * a drain must follow. */
static void scan_parts(void *self, Object *const *objects, size_t count, Window window) {
    MarkWorker *own = self;
    Marking marking = marking_open(own, own->worker->shares, true);
    window.clipped = true;
    for (size_t index = 0; index < count; index++) {
        Object *object = objects[index];
        const besom_type *type = type_of(object);
        if (UNLIKELY(is_special(&marking, type))) {
            cursor_close(&marking.at);
            scan_rare_part(own, object, window);
            cursor_reload(&marking.at);
        }
        if (type->flags & BESOM_TYPE_HAS_REFERENCES)
            scan_object(object, type, size_with(object, type), window, mark_slot, &marking);
    }
    cursor_close(&marking.at);
}

static void scan_part(MarkWorker *own, Object *object, char *from, char *to) {
    scan_parts(own, &object, 1, (Window){true, from, to});
}

/* The rest of the array goes on the list first, where a thief can find it. */
static NOINLINE void scan_slice(MarkWorker *own, Object *array, char *from) {
    if (!array)
        array = array_holding(own->marker->space, from);
    char *to = from + SLICE_BYTES;
    if (to < (char *)array + size_of(array) - BESOM_HEADER_BYTES &&
        !bs_work_push(own->worker, (uintptr_t)to + SLICE_TAG))
        defer(own->marker, (uintptr_t)to + SLICE_TAG);
    own->worker->work.slices++;
    scan_part(own, array, from, to);
}

static NOINLINE void scan_special(MarkWorker *own, Object *object) {
    const Space *space = own->marker->space;
    const besom_shape *shape = shape_of(space->platform, type_of(object));
    size_t size = shape ? size_of(object) : 0;
    if (own->marker->tracer.dependents)
        bs_dependents_reached(own->marker->tracer.dependents, object);
    if (shape && !shape->trace && size >= space->small_limit && in_heap(space, object))
        scan_slice(own, object, (char *)object);
    else
        scan_rare_part(own, object, (Window){true, (char *)object, (char *)object + size});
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

INLINE const void *entry_target(const Cursor *cursor, uintptr_t entry) {
    (void)cursor;
    return (const void *)entry;
}

/* Scans a special object in line if it is small and has nothing but runs. */
INLINE bool scan_runs_alone(Marking *marking, Object *object, const besom_type *type, size_t size) {
    const Platform *platform = marking->at.space->platform;
    const besom_shape *shape = shape_of(platform, type);
    if (marking->special == UINT64_MAX || type->flags & platform->settings.collectible_flag ||
        size >= marking->at.space->small_limit || !is_declared(shape))
        return false;
    scan_declared(&platform->settings.tagging, object, type, shape, WHOLE_OBJECT, mark_target,
                  marking);
    take_nearer_first(&marking->at, (uintptr_t)object);
    return true;
}

INLINE bool take_entry(Cursor *cursor, uintptr_t entry) {
    Marking *marking = (Marking *)cursor;
    Object *object = NULL;
    if (LIKELY(!(entry & SLICE_TAG))) {
        object = (Object *)entry;
        const besom_type *type = type_of(object);
        size_t size = size_with(object, type);
        bool inside = cursor_covers(cursor, object);
        cursor->worker->work.objects++;
        if (LIKELY(inside))
            tally(marking, object, size);
        if (marking->tagged && is_special(marking, type) &&
            scan_runs_alone(marking, object, type, size))
            return false;
        if (UNLIKELY(is_special(marking, type))) {
            cursor_close(cursor);
            scan_special(marking->own, object);
            cursor_reload(cursor);
        }
        if (!(type->flags & BESOM_TYPE_HAS_REFERENCES))
            return false;
        if (LIKELY(size < cursor->space->small_limit) || !inside) {
            scan_object(object, type, size, WHOLE_OBJECT, mark_slot, marking);
            take_nearer_first(cursor, entry);
            return false;
        }
    }
    cursor_close(cursor);
    scan_slice(marking->own, object, (char *)(entry & ~SLICE_TAG));
    cursor_reload(cursor);
    return true;
}

/* False if there is none. */
INLINE bool top_up(Cursor *cursor) {
    Marking *marking = (Marking *)cursor;
    Edges *edges = &marking->own->edges;
    if (edges->out == edges->in)
        return false;
    Object *object = edges->objects[edges->out++ % EDGE_DEPTH];
    if (claim(marking, object))
        push(marking, (uintptr_t)object);
    return true;
}

INLINE void marking_close(Marking *marking) {
    while (top_up(&marking->at)) {
    }
    cursor_close(&marking->at);
}

INLINE bool drain_as(MarkWorker *own, bool shares, bool tagged) {
    Marking marking = marking_open(own, shares, true);
    marking.tagged = tagged;
    Fetcher fetcher = {.lines_before = 3, .lines_after = 8}; /* a copy's parts follow it */
    bool goes_on = work_loop(&marking.at, fetcher, MOST_QUEUE_DEPTH);
    marking_close(&marking);
    return goes_on;
}

static NOINLINE bool drain_tagged(MarkWorker *own) {
    return own->worker->shares ? drain_as(own, true, true) : drain_as(own, false, true);
}

static bool drain(void *self) {
    MarkWorker *own = self;
    if (has_tagging(own->marker->space->platform))
        return drain_tagged(own);
    return own->worker->shares ? drain_as(own, true, false) : drain_as(own, false, false);
}

static bool drain_batch(void *own) {
    return drain(own) && bs_work_poll(((MarkWorker *)own)->worker);
}

static const uint64_t *marked_old_objects(const Space *space, const Segment *segment) {
    uint8_t plan = LOAD(*plan_at(space, segment_start(space, segment)));
    return plan == PLAN_GEN0 || plan == PLAN_GEN1 ? NULL : space->marks;
}

static void mark_job(Worker *worker, void *argument) {
    Marker *marker = argument;
    MarkWorker *own = &marker->workers[worker->index];
    CardScan revisit = {CARDS_REVISIT, marked_old_objects, scan_parts, drain_batch,
                        own,           &worker->work.cards};
    work_share(worker, marker->space, &revisit, drain);
    for (size_t entry = 0; worker->shares && entry < CLAIM_ENTRIES; entry++) {
        flush_claims(own, &own->claims[entry]);
        own->claims[entry].word = NULL;
    }
}

/* Brings what an interrupted trace left with the other workers back to the first. */
static void gather_leftovers(Marker *marker) {
    Worker *first = first_worker(marker->gang);
    for (Worker *worker = first; worker < first + marker->gang->count; worker++) {
        for (; worker->offered_count; worker->offered_count--)
            if (!bs_work_push(first, worker->offered[worker->offered_count - 1]))
                defer(marker, worker->offered[worker->offered_count - 1]);
        for (Worklist *list = &worker->list; worker != first && list->top != list->bottom;)
            if (!bs_work_push(first, *--list->top))
                defer(marker, *list->top);
    }
}

static void rescan_object(MarkWorker *own, Object *object) {
    char *end = (char *)object + size_of(object);
    for (char *from = (char *)object; from < end; from += SLICE_BYTES) {
        scan_part(own, object, from, from + SLICE_BYTES);
        drain(own);
    }
}

static bool rescan_foreign(Object *object, void *own) {
    if ((uintptr_t)object->type & FOREIGN_MARK)
        rescan_object(own, object);
    return true;
}

/* Scans every marked object where one was deferred. It runs to its end, whatever the allowance. */
static void rescan(Marker *marker) {
    Space *space = marker->space;
    Allowance allowance = marker->gang->allowance;
    marker->gang->allowance = (Allowance){0};
    marker->overflowed = false;
    /* The acquire pairs with bs_tables_cover. */
    for (size_t index = 0; index < ACQUIRE(space->frontier); index++) {
        Segment *segment = &space->segments[index];
        if (!segment->overflowed)
            continue;
        segment->overflowed = false;
        size_t bit = bit_of(segment_start(space, segment)), end = bit + space->segment_bytes / WORD;
        for (; (bit = next_set(space->marks, bit, end)) < end; bit++)
            rescan_object(marker->workers, object_at(bit));
    }
    if (marker->foreign_overflowed) {
        marker->foreign_overflowed = false;
        walk_foreign(space->platform, rescan_foreign, marker->workers);
    }
    marker->gang->allowance = allowance;
}

bool bs_mark_drain(Marker *marker, uint32_t workers) {
    if (!bs_gang_trace(marker->gang, mark_job, marker, marker->tracer.dependents ? 1 : workers)) {
        gather_leftovers(marker);
        return false;
    }
    while (marker->overflowed)
        rescan(marker);
    return true;
}

static bool scan_whole(Object *object, void *own) {
    scan_part(own, object, (char *)object, (char *)object + size_of(object));
    return true;
}

void bs_mark_from_segment(Marker *marker, const Segment *segment) {
    bs_segment_walk(marker->space, segment, scan_whole, marker->workers);
    Marking marking = marking_open(marker->workers, false, true);
    marking_close(&marking);
}

void bs_mark_enter(Marker *marker) {
    Worklist gray = marker->gray;
    marker->gray = first_worker(marker->gang)->list;
    first_worker(marker->gang)->list = gray;
    for (uint32_t index = 0; index < marker->gang->count; index++)
        marker->workers[index].traced = NULL;
}

void bs_mark_leave(Marker *marker) {
    for (uint32_t index = 0; index < marker->gang->count; index++)
        for (size_t entry = 0; entry < TALLY_ENTRIES; entry++)
            flush_tally(&marker->workers[index], entry);
    bs_mark_enter(marker); /* swaps the lists back */
}

static bool sweep_foreign(Object *object, void *freed_bytes) {
    bool marked = (uintptr_t)object->type & FOREIGN_MARK;
    object->type = (const besom_type *)((uintptr_t)object->type & ~FOREIGN_MARK);
    if (!marked)
        *(uint64_t *)freed_bytes += size_of(object);
    return marked;
}

uint64_t bs_mark_sweep_foreign(Marker *marker) {
    uint64_t freed_bytes = 0;
    walk_foreign(marker->space->platform, sweep_foreign, &freed_bytes);
    return freed_bytes;
}

void bs_mark_abandon(Marker *marker) {
    Space *space = marker->space;
    bs_cards_harvest_watch(space);
    bs_cards_clear(space, CARDS_REVISIT);
    marker->gray.top = marker->gray.bottom;
    marker->overflowed = false;
    for (size_t index = 0; index < space->frontier; index++) {
        Segment *segment = &space->segments[index];
        segment->stale_marks |= segment->kind != SEGMENT_FREE;
        segment->marked = 0;
        segment->overflowed = false;
    }
}

static Object *survivor(Tracer *tracer, Object *object) {
    const Space *space = ((Marker *)tracer)->space;
    if (in_heap(space, object))
        return bit_test(space->marks, bit_of(object)) ? object : NULL;
    return !is_foreign(space, object) || (uintptr_t)object->type & FOREIGN_MARK ? object : NULL;
}

static Object *keep(Tracer *tracer, Object *object) {
    Marking marking = marking_open(((Marker *)tracer)->workers, false, false);
    mark(&marking, NULL, object);
    cursor_close(&marking.at);
    return object;
}

static void drain_all(Tracer *tracer) {
    Marker *marker = (Marker *)tracer;
    bs_mark_drain(marker, marker->gang->count);
}

static size_t workers_bytes(const Platform *platform) {
    return round_up(platform->settings.workers * sizeof(MarkWorker), BESOM_PAGE_BYTES);
}

bool bs_marker_create(Marker *marker, Space *space, Gang *gang) {
    Platform *platform = space->platform;
    *marker = (Marker){.tracer = {survivor, keep, drain_all, .generation = OLDEST},
                       .space = space,
                       .gang = gang,
                       .workers = bs_pages_new(platform, workers_bytes(platform))};
    for (uint32_t index = 0; marker->workers && index < platform->settings.workers; index++) {
        marker->workers[index].marker = marker;
        marker->workers[index].worker = &gang->workers[index];
    }
    return marker->workers && bs_worklist_create(platform, &marker->gray);
}

void bs_marker_destroy(Marker *marker) {
    if (!marker->workers)
        return;
    Platform *platform = marker->space->platform;
    bs_vector_free(platform, &marker->gray.memory);
    bs_pages_free(platform, marker->workers, workers_bytes(platform));
}
