/* The evacuator: copies, updates and traces in one pass, depth first.
 *
 * Its work list holds slots that point into condemned segments. An object that is pinned, or for
 * which there is no room, stays where it is, so moving needs no reserve. Every slot that it
 * leaves pointing to a younger generation gets its card. */
#include "fetch.h"
#include "trace.h"

#define DESTINATION_BYTES (32 * KIB) /* taken at a time, so that small gaps get their turn */
#define DRAIN_ABOVE 1024             /* entries: a card scan never needs the list to grow */
#define QUEUE_DEPTH 16               /* slots whose targets are being fetched */
#define CHUNK 16                     /* bytes copied at a time */
#define CALL_COPY_BYTES 256

static Object *reach(Worker *worker, Object *object);

/* `slot` is in the heap, and refers to an object of `generation`. */
static void remember(Worker *worker, int holder, const void *slot, int generation) {
    if (holder <= generation)
        return;
    worker->work.pin_cards += generation == BESOM_GEN0;
    card_set(&worker->heap->cards[generation == BESOM_GEN0 ? CARDS_DIRTY : CARDS_REMEMBERED], slot);
}

INLINE void remember_gen1(Cursor *cursor, Object **slot) {
    if (LOAD(cursor->heap->barrier.generations[(uintptr_t)slot >> cursor->shift]) == OLD_BYTE)
        card_set(&cursor->heap->cards[CARDS_REMEMBERED], slot);
}

/* The general case of one slot of the heap. */
static NOINLINE void update_slot(Worker *worker, Object **slot, Object *object) {
    Object *now = reach(worker, object);
    if (now != object)
        STORE(*slot, now);
    remember(worker, generation_at(worker->heap, slot), slot, generation_of(worker->heap, now));
}

/* The card of the holder's first word stands for its hidden reference. */
static NOINLINE void reach_hidden(Worker *worker, Object *holder, const besom_type *type) {
    Heap *heap = worker->heap;
    Object *loader = reach(worker, hidden_reference(heap, holder, type));
    if (in_heap(heap, holder))
        remember(worker, generation_of(heap, holder), holder, generation_of(heap, loader));
}

INLINE void visit_slot(Object **slot, void *argument) {
    Cursor *cursor = argument;
    Object *object = LOAD(*slot);
    if (!cursor_covers(cursor, object))
        return;
    uint8_t plan = cursor_plan(cursor, object);
    if (plan >= PLAN_MOVE_TO_GEN1) {
        prefetch_to_write(header_of(object));
        if (UNLIKELY(!cursor_push(cursor, (uintptr_t)slot))) {
            card_set(&cursor->heap->cards[CARDS_DIRTY], slot); /* drain_all scans it again */
            STORE(cursor->heap->pause.overflowed, true);
        }
    } else if (plan == PLAN_GEN1) {
        remember_gen1(cursor, slot);
    } else if (UNLIKELY(plan > PLAN_GEN1)) {
        cursor_close(cursor);
        update_slot(cursor->worker, slot, object);
        cursor_reload(cursor);
    }
}

/* Queues the references of a survivor. */
INLINE void scan_survivor(Cursor *cursor, Object *object, const besom_type *type, size_t size) {
    if (type->flags & BESOM_TYPE_HAS_REFERENCES)
        scan_object(object, type, size, WHOLE_OBJECT, visit_slot, cursor);
    if (UNLIKELY(type->flags & cursor->heap->settings.collectible_flag)) {
        cursor_close(cursor);
        reach_hidden(cursor->worker, object, type);
        cursor_reload(cursor);
    }
}

static void scan_in_place(Worker *worker, Object *object) {
    Cursor cursor = cursor_open(worker, worker->shares);
    scan_survivor(&cursor, object, type_of(object), size_of(object));
    cursor_close(&cursor);
}

static void count_survivor(Worker *worker, const Object *object) {
    worker->work.objects++;
    if (worker->heap->pause.dependents)
        bs_dependents_reached(worker->heap, object);
}

/* Makes an object stay. False if its fate was settled before. */
static bool hold(Worker *worker, Object *object) {
    Heap *heap = worker->heap;
    Segment *segment = segment_of(heap, object);
    uintptr_t header = LOAD(*header_of(object));
    if (header & (HEADER_FORWARDED | HEADER_KEPT))
        return false;
    if (!worker->shares) {
        STORE(*header_of(object), header | HEADER_KEPT);
        segment->kept = true;
        segment->marked += (uint32_t)size_of(object);
        bit_set(heap->marks, bit_of(object));
    } else if (REPLACE(*header_of(object), &header, header | HEADER_KEPT)) {
        STORE(segment->kept, true);
        ADD(segment->marked, (uint32_t)size_of(object));
        bit_claim(heap->marks, bit_of(object));
    } else {
        return false;
    }
    count_survivor(worker, object);
    return true;
}

static void retire(Worker *worker, int generation) {
    Heap *heap = worker->heap;
    Destination *to = &worker->to[generation - BESOM_GEN1];
    size_t used = (size_t)(to->next - to->start);
    if (used) {
        segment_of(heap, to->start)->live += (uint32_t)used; /* the segment is this worker's */
        worker->work.copied_bytes[generation] += used;
        to->unsettled += used;
    }
    bs_blocks_add(&to->blocks, (Span){to->next, to->limit});
    to->start = to->next = to->limit = NULL;
}

static NOINLINE bool refill(Worker *worker, int generation, size_t size) {
    Destination *to = &worker->to[generation - BESOM_GEN1];
    retire(worker, generation);
    Span span = bs_span_new(worker->heap, &to->blocks, (besom_space)generation, size,
                            DESTINATION_BYTES, true);
    to->start = to->next = span.start;
    to->limit = span.end;
    return span.start;
}

/* All but the header: at least 16 bytes, so the last chunk may overlap the one before. */
INLINE void copy_body(char *to, const char *from, size_t bytes) {
    if (UNLIKELY(bytes > CALL_COPY_BYTES)) {
        __builtin_memcpy(to, from, bytes);
        return;
    }
    __builtin_memcpy(to, from, CHUNK);
    for (size_t at = CHUNK; at + CHUNK < bytes; at += CHUNK) {
        __builtin_memcpy(to + at, from + at, CHUNK);
        __asm__(""); /* keeps the compiler from turning the loop into a call */
    }
    __builtin_memcpy(to + bytes - CHUNK, from + bytes - CHUNK, CHUNK);
}

/* The address of an object whose fate is settled. */
INLINE Object *settled(Object *object, uintptr_t header) {
    return header & HEADER_FORWARDED ? (Object *)(header - HEADER_FORWARDED) : object;
}

static NOINLINE Object *leave_in_place(Worker *worker, Object *object) {
    if (hold(worker, object))
        scan_in_place(worker, object);
    return settled(object, ACQUIRE(*header_of(object)));
}

/* Gives an object of a condemned segment its new address. */
INLINE Object *evacuate(Cursor *cursor, Object *object, uint8_t plan) {
    Worker *worker = cursor->worker;
    uintptr_t header = ACQUIRE(*header_of(object)); /* pairs with the forwarding below */
    if (header & (HEADER_FORWARDED | HEADER_KEPT))
        return settled(object, header);
    const besom_type *type = type_of(object);
    size_t size = size_with(object, type);
    Destination *to = &worker->to[plan - PLAN_MOVE_TO_GEN1];
    if (UNLIKELY(size > (size_t)(to->limit - to->next)) &&
        !refill(worker, plan - PLAN_MOVE_TO_GEN1 + BESOM_GEN1, size)) {
        cursor_close(cursor);
        object = leave_in_place(worker, object);
        cursor_reload(cursor);
        return object;
    }
    Object *copy = (Object *)to->next;
    uintptr_t forwarding = (uintptr_t)copy | HEADER_FORWARDED;
    /* Claiming before copying keeps the locked instruction from waiting for the copy's stores. No
     * other worker reads the copy before its start bit is set. */
    if (!cursor->shares)
        STORE(*header_of(object), forwarding);
    else if (UNLIKELY(!REPLACE(*header_of(object), &header, forwarding)))
        return settled(object, header);
    to->next += size;
    prefetch_to_write((char *)copy + STREAM_BYTES);
    *header_of(copy) = header;
    copy_body((char *)copy, (char *)object, size - BESOM_HEADER_BYTES);
    bit_set(cursor->heap->starts, bit_of(copy));
    worker->work.objects++;
    if (UNLIKELY(cursor->heap->pause.dependents))
        bs_dependents_reached(cursor->heap, object);
    scan_survivor(cursor, copy, type, size);
    return copy;
}

static Object *reach_large(Worker *worker, Object *object) {
    Heap *heap = worker->heap;
    Large *large = large_of(object);
    if (bs_large_is_doomed(heap, large)) {
        STORE(large->next_generation, (uint8_t)promoted(heap, large->generation));
        if (!SWAP(large->kept, true)) {
            count_survivor(worker, object);
            scan_in_place(worker, object);
        }
    }
    return settled(object, LOAD(*header_of(object)));
}

/* Keeps any reference's target alive, and returns its address. */
static Object *reach(Worker *worker, Object *object) {
    if (!in_heap(worker->heap, object))
        return object;
    uint8_t plan = LOAD(*plan_at(worker->heap, object));
    if (plan < PLAN_MOVE_TO_GEN1)
        return plan >= PLAN_RAW ? reach_large(worker, object) : object;
    Cursor cursor = cursor_open(worker, worker->shares);
    object = evacuate(&cursor, object, plan);
    cursor_close(&cursor);
    return object;
}

INLINE void update_queued(Cursor *cursor, Object **slot, Object *object) {
    uint8_t plan = cursor_plan(cursor, object);
    if (UNLIKELY(plan < PLAN_MOVE_TO_GEN1)) /* it was queued twice */
        return;
    Object *now = evacuate(cursor, object, plan);
    STORE(*slot, now);
    if (UNLIKELY(now == object))
        remember(cursor->worker, generation_at(cursor->heap, slot), slot,
                 generation_at(cursor->heap, object));
    else if (plan == PLAN_MOVE_TO_GEN1)
        remember_gen1(cursor, slot);
}

/* An object near the last one is likely in the cache, and is copied at once, which keeps the two
 * together. Any other waits in a queue while it is fetched. */
INLINE bool drain_as(Worker *worker, bool shares) {
    Cursor cursor = cursor_open(worker, shares);
    struct {
        Object **slot, *object;
    } queue[QUEUE_DEPTH];
    /* An object's parts are more often allocated before it than after. */
    Fetcher fetcher = {.writes = true, .lines_before = 6, .lines_after = 2};
    size_t in = 0, out = 0, steps = 0;
    bool goes_on = true;
    for (Object *last = NULL, *object, **slot;; last = object) {
        if (goes_on && !cursor_is_empty(&cursor)) {
            slot = (Object **)*--cursor.top;
            object = LOAD(*slot);
            if (!is_near(object, last)) {
                fetch_distant(&fetcher, object);
                queue[in % QUEUE_DEPTH].slot = slot;
                queue[in++ % QUEUE_DEPTH].object = object;
                object = last;
                if (in - out < QUEUE_DEPTH)
                    continue;
                slot = queue[out % QUEUE_DEPTH].slot;
                object = queue[out++ % QUEUE_DEPTH].object;
            } else {
                fetch_near(&fetcher, object);
            }
        } else if (in != out) {
            slot = queue[out % QUEUE_DEPTH].slot;
            object = queue[out++ % QUEUE_DEPTH].object;
        } else {
            break;
        }
        update_queued(&cursor, slot, object);
        if (UNLIKELY(++steps % POLL_INTERVAL == 0) && goes_on)
            goes_on = cursor_poll(&cursor);
    }
    cursor_close(&cursor);
    return goes_on;
}

static bool drain(Worker *worker) {
    return worker->shares ? drain_as(worker, true) : drain_as(worker, false);
}

static bool drain_batch(Worker *worker) {
    return drain(worker) && bs_work_poll(worker);
}

static void scan_under_cards(Worker *worker, Object *const *objects, size_t count, Window cards) {
    Heap *heap = worker->heap;
    Cursor cursor = cursor_open(worker, false);
    cards.clipped = true;
    for (size_t index = 0; index < count; index++) {
        Object *object = objects[index];
        const besom_type *type = type_of(object);
        if (type->flags & BESOM_TYPE_HAS_REFERENCES)
            scan_object(object, type, size_with(object, type), cards, visit_slot, &cursor);
        if (UNLIKELY(type->flags & heap->settings.collectible_flag) &&
            (char *)object >= cards.from &&
            !(*plan_at(heap, object) == PLAN_RAW && bs_large_is_doomed(heap, large_of(object)))) {
            cursor_close(&cursor);
            reach_hidden(worker, object, type);
            cursor_reload(&cursor);
        }
    }
    cursor_close(&cursor);
    if (UNLIKELY(cursor.top - worker->list.bottom > DRAIN_ABOVE))
        drain(worker);
}

/* In a condemned segment, only what stays counts. */
static const uint64_t *card_holders(Heap *heap, Segment *segment) {
    if (LOAD(*plan_at(heap, segment_start(heap, segment))) < PLAN_MOVE_TO_GEN1)
        return heap->starts;
    return LOAD(segment->kept) ? heap->marks : NULL;
}

static void evacuate_job(Worker *worker) {
    static const CardScan taken = {CARDS_TAKEN, card_holders, scan_under_cards, drain_batch};
    if (drain(worker) && bs_cards_scan(worker, &taken))
        while (bs_work_refill(worker) && drain(worker)) {
        }
}

static void drain_all(Heap *heap) {
    for (;;) {
        bs_gang_trace(heap, evacuate_job, heap->gang.count);
        if (!heap->pause.overflowed)
            return;
        heap->pause.overflowed = false;
        bs_cards_move(heap, CARDS_DIRTY, CARDS_TAKEN);
    }
}

static Object *survivor(Heap *heap, Object *object) {
    uint8_t plan = in_heap(heap, object) ? *plan_at(heap, object) : PLAN_OLD;
    if (plan < PLAN_RAW)
        return object;
    uintptr_t header = *header_of(object);
    bool dead = plan >= PLAN_MOVE_TO_GEN1 ? !(header & (HEADER_FORWARDED | HEADER_KEPT))
                                          : bs_large_is_doomed(heap, large_of(object));
    return dead ? NULL : settled(object, header);
}

static Object *keep(Heap *heap, Object *object) {
    return reach(first_worker(heap), object);
}

const Tracer bs_evacuator = {survivor, keep, drain_all};

void bs_evacuate_pin(Heap *heap, Object *object) {
    Segment *segment = segment_of(heap, object);
    if (!hold(first_worker(heap), object))
        return;
    segment->pins += segment->pins < UINT16_MAX;
    if (type_of(object)->flags & (BESOM_TYPE_HAS_REFERENCES | heap->settings.collectible_flag))
        segment->pins_refer = true;
}

void bs_evacuate_scan(Heap *heap, Object *object) {
    scan_in_place(first_worker(heap), object);
}

static void update_foreign_slot(Object **slot, void *worker) {
    *slot = reach(worker, *slot);
}

static bool update_foreign(Object *object, void *worker) {
    besom_object_slots(object, update_foreign_slot, worker);
    reach_hidden(worker, object, type_of(object));
    return true;
}

void bs_evacuate_foreign(Heap *heap) {
    if (heap->host.walk_foreign)
        heap->host.walk_foreign(heap->host.self, update_foreign, first_worker(heap));
}

void bs_evacuate_finish(Heap *heap) {
    for (uint32_t index = 0; index < heap->gang.count; index++) {
        Worker *worker = &heap->gang.workers[index];
        for (int generation = BESOM_GEN1; generation <= OLDEST; generation++) {
            retire(worker, generation);
            ADD(heap->bytes[generation], worker->to[generation - BESOM_GEN1].unsettled);
            worker->to[generation - BESOM_GEN1].unsettled = 0;
        }
    }
}
