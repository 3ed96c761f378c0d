/* The evacuator's inner loop: copies, updates and traces in one pass, depth first.
 *
 * Its work list holds slots that point into condemned segments. An object that is pinned, or for
 * which there is no room, stays where it is, so moving needs no reserve. Every slot that it
 * leaves pointing to a younger generation gets its card. */
#include "evacuator.h"

#include "../base/shape.h"
#include "../roots/dependents.h"
#include "../space/candidates.h"
#include "../space/starts.h"
#include "loop.h"

#define DESTINATION_BYTES (32 * KIB) /* taken at a time, so that small gaps get their turn */
#define DRAIN_ABOVE 1024             /* entries: a card scan never needs the list to grow */
#define QUEUE_DEPTH 16               /* slots whose targets are being fetched */
#define CHUNK 16                     /* bytes copied at a time */
#define CALL_COPY_BYTES 256
#define USER_ADDRESS_BITS (((uintptr_t)1 << 47) - 1)

/* Where a worker puts the survivors of one generation. */
typedef struct {
    char *next, *limit, *start;
    size_t unsettled; /* bytes copied that the space's count lacks */
} Destination;

struct CopyWorker {
    _Alignas(CACHE_LINE) Evacuator *evacuator;
    Worker *worker;
    Space *space;
    Destination to[2];    /* gen1, gen2 */
    const Object *traced; /* the last under a card whose trace callback it called in this job */
};

typedef struct {
    Cursor at; /* first: the work loop hands it back */
    CopyWorker *own;
    uint32_t rare; /* type flags */
    Dependents *dependents;
    bool tagged; /* a constant: a queued slot may hold a tag, and shaped types are not rare */
} Copying;

INLINE Copying copying_open(CopyWorker *own, bool shares) {
    return (Copying){cursor_open(own->worker, own->space, shares), own,
                     own->space->platform->rare_flags, own->evacuator->tracer.dependents, false};
}

static Object *reach(CopyWorker *own, Object *object);

/* Whether a young large object dies unless it is reached. */
static bool is_doomed(const Evacuator *evacuator, const Large *large) {
    return !evacuator->terms.updating && large->generation <= evacuator->terms.generation &&
           !ACQUIRE(large->kept); /* pairs with reach_large, which set next_generation before */
}

/* `slot` is in the heap, and refers to an object of `generation`. */
static void remember(CopyWorker *own, int holder, const void *slot, int generation) {
    if (holder <= generation)
        return;
    own->worker->work.pin_cards += generation == BESOM_GEN0;
    card_set(&own->space->cards[generation == BESOM_GEN0 ? CARDS_DIRTY : CARDS_REMEMBERED], slot);
}

INLINE void remember_gen1(Cursor *cursor, Object **slot) {
    if (LOAD(cursor->space->barrier.generations[(uintptr_t)slot >> cursor->shift]) >= OLDEST)
        card_set(&cursor->space->cards[CARDS_REMEMBERED], slot);
}

INLINE Object *with_tag_of(const CopyWorker *own, const Object *word, const Object *object) {
    return (Object *)(((uintptr_t)word & ~own->space->platform->address_bits) | (uintptr_t)object);
}

/* The general case of one slot of the heap. */
static NOINLINE void update_slot(CopyWorker *own, Object **slot, Object *object) {
    Object *now = reach(own, object);
    if (now != object) /* another worker may have been first, so only the tag is taken over */
        STORE(*slot, with_tag_of(own, LOAD(*slot), now));
    if (LOAD(*plan_at(own->space, object)) == PLAN_CANDIDATE)
        note_due(own->space, slot, object);
    remember(own, generation_at(own->space, slot), slot, generation_of(own->space, now));
}

/* The card of the holder's first word stands for its hidden reference. */
static NOINLINE void reach_hidden(CopyWorker *own, Object *holder, const besom_type *type) {
    const Space *space = own->space;
    Object *loader = reach(own, hidden_reference(space->platform, holder, type));
    if (in_heap(space, holder))
        remember(own, generation_of(space, holder), holder, generation_of(space, loader));
}

INLINE void visit_reference(Object **slot, Object *object, void *argument) {
    Copying *copying = argument;
    Cursor *cursor = &copying->at;
    if (!cursor_covers(cursor, object))
        return;
    uint8_t plan = cursor_plan(cursor, object);
    if (plan >= PLAN_MOVE_TO_GEN1) {
        prefetch_to_write(header_of(object));
        if (UNLIKELY(!cursor_push(cursor, (uintptr_t)slot))) {
            card_set(&cursor->space->cards[CARDS_DIRTY], slot); /* drain_all scans it again */
            STORE(copying->own->evacuator->overflowed, true);
        }
    } else if (plan == PLAN_GEN1) {
        remember_gen1(cursor, slot);
    } else if (UNLIKELY(plan != PLAN_OLD)) {
        cursor_close(cursor);
        update_slot(copying->own, slot, object);
        cursor_reload(cursor);
    }
}

INLINE void visit_slot(Object **slot, void *copying) {
    visit_reference(slot, LOAD(*slot), copying);
}

static void visit_traced(Object **slot, Object *object, void *copying) {
    visit_reference(slot, object, copying);
}

/* What a guess points into was pinned, unless it is a young large object, which never moves. The
 * word before counts, as a pointer past an object's end may lie in the next segment. */
static void visit_guess(Object **slot, Object *guess, void *argument) {
    CopyWorker *own = argument;
    Space *space = own->space;
    const char *inside = (const char *)((uintptr_t)guess - WORD);
    if (!bs_used_segment(space, inside))
        return;
    int generation = generation_at(space, inside);
    if (LOAD(*plan_at(space, inside)) == PLAN_RAW) {
        Object *large = bs_object_holding(space, guess);
        generation = generation_of(space, reach(own, large));
    }
    remember(own, OLDEST, slot, generation);
}

/* Queues what a shape describes. A callback cannot scan a part, so it gets the whole object. */
static NOINLINE void scan_shaped(CopyWorker *own, Object *object, Window window) {
    const Platform *platform = own->space->platform;
    const besom_type *type = type_of(object);
    const besom_shape *shape = shape_of(platform, type);
    if (shape->conservative) {
        bs_scan_guesses(platform, object, window, visit_guess, own);
        return;
    }
    Copying copying = copying_open(own, false);
    scan_declared(&platform->settings.tagging, object, type, shape, window, visit_reference,
                  &copying);
    cursor_close(&copying.at);
    if (!shape->trace || (window.clipped && own->traced == object))
        return;
    if (window.clipped)
        own->traced = object;
    Copying escaping = copying_open(own, false);
    bs_scan_traced(platform, object, shape, visit_traced, &escaping);
    cursor_close(&escaping.at);
}

static NOINLINE void scan_rare(CopyWorker *own, Object *object, const besom_type *type) {
    if (shape_of(own->space->platform, type))
        scan_shaped(own, object, WHOLE_OBJECT);
    reach_hidden(own, object, type);
}

/* Queues the references of a survivor. */
INLINE void scan_survivor(Copying *copying, Object *object, const besom_type *type, size_t size) {
    if (type->flags & BESOM_TYPE_HAS_REFERENCES)
        scan_object(object, type, size, WHOLE_OBJECT, visit_slot, copying);
    if (LIKELY(!(type->flags & copying->rare)))
        return;
    const Platform *platform = copying->at.space->platform;
    if (copying->tagged && !(type->flags & platform->settings.collectible_flag) &&
        is_declared(shape_of(platform, type))) {
        scan_declared(&platform->settings.tagging, object, type, shape_of(platform, type),
                      WHOLE_OBJECT, visit_reference, copying);
        return;
    }
    cursor_close(&copying->at);
    scan_rare(copying->own, object, type);
    cursor_reload(&copying->at);
}

static void scan_in_place(CopyWorker *own, Object *object) {
    Copying copying = copying_open(own, own->worker->shares);
    scan_survivor(&copying, object, type_of(object), size_of(object));
    cursor_close(&copying.at);
}

static void count_survivor(CopyWorker *own, const Object *object) {
    own->worker->work.objects++;
    if (own->evacuator->tracer.dependents)
        bs_dependents_reached(own->evacuator->tracer.dependents, object);
}

/* Makes an object stay. False if its fate was settled before. */
static bool hold(CopyWorker *own, Object *object) {
    Space *space = own->space;
    Segment *segment = segment_of(space, object);
    uintptr_t header = LOAD(*header_of(object));
    if (header & (HEADER_FORWARDED | HEADER_KEPT))
        return false;
    if (!own->worker->shares) {
        STORE(*header_of(object), header | HEADER_KEPT);
        segment->kept = true;
        segment->marked += (uint32_t)size_of(object);
        bit_set(space->marks, bit_of(object));
    } else if (REPLACE(*header_of(object), &header, header | HEADER_KEPT)) { /* as in evacuate */
        STORE(segment->kept, true);
        ADD(segment->marked, (uint32_t)size_of(object));
        bit_claim(space->marks, bit_of(object));
    } else {
        return false;
    }
    count_survivor(own, object);
    return true;
}

static FreeLists *blocks_of(const CopyWorker *own, int generation) {
    return &own->space->survivor_blocks[own->worker->index].of[generation - BESOM_GEN1];
}

static void retire(CopyWorker *own, int generation) {
    Destination *to = &own->to[generation - BESOM_GEN1];
    size_t used = (size_t)(to->next - to->start);
    if (used) {
        segment_of(own->space, to->start)->live += (uint32_t)used; /* it is this worker's */
        own->worker->work.copied_bytes[generation] += used;
        to->unsettled += used;
    }
    bs_blocks_add(blocks_of(own, generation), (Span){to->next, to->limit});
    to->start = to->next = to->limit = NULL;
}

static NOINLINE bool refill(CopyWorker *own, int generation, size_t size) {
    Destination *to = &own->to[generation - BESOM_GEN1];
    retire(own, generation);
    Span span = bs_span_new(own->space, blocks_of(own, generation), (besom_space)generation, size,
                            DESTINATION_BYTES, &own->evacuator->supply);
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

static NOINLINE Object *leave_in_place(CopyWorker *own, Object *object) {
    if (hold(own, object))
        scan_in_place(own, object);
    return settled(object, ACQUIRE(*header_of(object))); /* pairs with the forwarding below */
}

/* Gives an object of a condemned segment its new address. */
INLINE Object *evacuate(Copying *copying, Object *object, uint8_t plan) {
    Cursor *cursor = &copying->at;
    uintptr_t header = ACQUIRE(*header_of(object)); /* pairs with the forwarding below */
    if (header & (HEADER_FORWARDED | HEADER_KEPT))
        return settled(object, header);
    const besom_type *type = type_of(object);
    size_t size = size_with(object, type);
    Destination *to = &copying->own->to[plan - PLAN_MOVE_TO_GEN1];
    if (UNLIKELY(size > (size_t)(to->limit - to->next)) &&
        !refill(copying->own, plan - PLAN_MOVE_TO_GEN1 + BESOM_GEN1, size)) {
        cursor_close(cursor);
        object = leave_in_place(copying->own, object);
        cursor_reload(cursor);
        return object;
    }
    Object *copy = (Object *)to->next;
    uintptr_t forwarding = (uintptr_t)copy | HEADER_FORWARDED;
    /* Claiming before copying keeps the locked instruction from waiting for the copy's stores. No
     * other worker reads the copy before its start bit is set. The exchange publishes only the
     * destination segment's generation. */
    if (!cursor->shares)
        STORE(*header_of(object), forwarding);
    else if (UNLIKELY(!REPLACE(*header_of(object), &header, forwarding)))
        return settled(object, header);
    to->next += size;
    prefetch_to_write((char *)copy + STREAM_BYTES);
    *header_of(copy) = header;
    copy_body((char *)copy, (char *)object, size - BESOM_HEADER_BYTES);
    bit_set(cursor->space->starts, bit_of(copy));
    cursor->worker->work.objects++;
    if (UNLIKELY(copying->dependents))
        bs_dependents_reached(copying->dependents, object);
    scan_survivor(copying, copy, type, size);
    return copy;
}

static Object *reach_large(CopyWorker *own, Object *object) {
    Large *large = large_of(object);
    if (is_doomed(own->evacuator, large)) {
        STORE(large->next_generation,
              (uint8_t)promoted(large->generation, own->evacuator->terms.tenure));
        if (!SWAP(large->kept, true)) { /* pairs with is_doomed */
            count_survivor(own, object);
            scan_in_place(own, object);
        }
    }
    return settled(object, LOAD(*header_of(object)));
}

/* Keeps any reference's target alive, and returns its address. */
static Object *reach(CopyWorker *own, Object *object) {
    if (!in_heap(own->space, object))
        return object;
    uint8_t plan = LOAD(*plan_at(own->space, object));
    if (plan < PLAN_MOVE_TO_GEN1)
        return plan >= PLAN_RAW ? reach_large(own, object) : object;
    Copying copying = copying_open(own, own->worker->shares);
    object = evacuate(&copying, object, plan);
    cursor_close(&copying.at);
    return object;
}

/* Only for fetching ahead, so a low tag may stay. */
INLINE const void *entry_target(const Cursor *cursor, uintptr_t entry) {
    uintptr_t word = LOAD(*(uintptr_t *)entry);
    return (const void *)(((const Copying *)cursor)->tagged ? word & USER_ADDRESS_BITS : word);
}

INLINE bool take_entry(Cursor *cursor, uintptr_t entry) {
    Copying *copying = (Copying *)cursor;
    Object **slot = (Object **)entry, *word = LOAD(*slot), *object = word;
    if (copying->tagged)
        object = (Object *)((uintptr_t)word & cursor->space->platform->address_bits);
    uint8_t plan = cursor_plan(cursor, object);
    if (UNLIKELY(plan < PLAN_MOVE_TO_GEN1)) /* it was queued twice */
        return false;
    Object *now = evacuate(copying, object, plan);
    STORE(*slot, retargeted(word, object, now));
    if (UNLIKELY(now == object))
        remember(copying->own, generation_at(cursor->space, slot), slot,
                 generation_at(cursor->space, object));
    else if (plan == PLAN_MOVE_TO_GEN1)
        remember_gen1(cursor, slot);
    return false;
}

INLINE bool top_up(Cursor *cursor) {
    (void)cursor;
    return false;
}

INLINE bool drain_as(CopyWorker *own, bool shares, bool tagged) {
    Copying copying = copying_open(own, shares);
    copying.tagged = tagged;
    /* An object's parts are more often allocated before it than after. */
    Fetcher fetcher = {.writes = true, .lines_before = 6, .lines_after = 2};
    bool goes_on = work_loop(&copying.at, fetcher, QUEUE_DEPTH);
    cursor_close(&copying.at);
    return goes_on;
}

static NOINLINE bool drain_tagged(CopyWorker *own) {
    return own->worker->shares ? drain_as(own, true, true) : drain_as(own, false, true);
}

static bool drain(void *self) {
    CopyWorker *own = self;
    if (has_tagging(own->space->platform))
        return drain_tagged(own);
    return own->worker->shares ? drain_as(own, true, false) : drain_as(own, false, false);
}

static bool drain_batch(void *own) {
    return drain(own) && bs_work_poll(((CopyWorker *)own)->worker);
}

static NOINLINE void scan_rare_under_cards(CopyWorker *own, Object *object, Window cards) {
    if (shape_of(own->space->platform, type_of(object)))
        scan_shaped(own, object, cards);
    if ((char *)object >= cards.from &&
        !(*plan_at(own->space, object) == PLAN_RAW && is_doomed(own->evacuator, large_of(object))))
        reach_hidden(own, object, type_of(object));
}

static void scan_under_cards(void *self, Object *const *objects, size_t count, Window cards) {
    CopyWorker *own = self;
    Copying copying = copying_open(own, false);
    cards.clipped = true;
    for (size_t index = 0; index < count; index++) {
        Object *object = objects[index];
        const besom_type *type = type_of(object);
        if (type->flags & BESOM_TYPE_HAS_REFERENCES)
            scan_object(object, type, size_with(object, type), cards, visit_slot, &copying);
        if (UNLIKELY(type->flags & copying.rare)) {
            cursor_close(&copying.at);
            scan_rare_under_cards(own, object, cards);
            cursor_reload(&copying.at);
        }
    }
    cursor_close(&copying.at);
    if (UNLIKELY(copying.at.top - own->worker->list.bottom > DRAIN_ABOVE))
        drain(own);
}

/* In a condemned segment, only what stays counts. */
static const uint64_t *card_holders(const Space *space, const Segment *segment) {
    if (LOAD(*plan_at(space, segment_start(space, segment))) < PLAN_MOVE_TO_GEN1)
        return space->starts;
    return LOAD(segment->kept) ? space->marks : NULL;
}

static void evacuate_job(Worker *worker, void *argument) {
    CopyWorker *own = &((Evacuator *)argument)->workers[worker->index];
    CardScan taken = {CARDS_TAKEN, card_holders, scan_under_cards,
                      drain_batch, own,          &worker->work.cards};
    own->traced = NULL;
    work_share(worker, own->space, &taken, drain);
}

static void drain_all(Tracer *tracer) {
    Evacuator *evacuator = (Evacuator *)tracer;
    for (;;) {
        bs_gang_trace(evacuator->gang, evacuate_job, evacuator,
                      tracer->dependents ? 1 : evacuator->terms.workers);
        if (!evacuator->overflowed)
            return;
        evacuator->overflowed = false;
        bs_cards_move(evacuator->space, CARDS_DIRTY, CARDS_TAKEN);
    }
}

static Object *survivor(Tracer *tracer, Object *object) {
    const Evacuator *evacuator = (Evacuator *)tracer;
    const Space *space = evacuator->space;
    uint8_t plan = in_heap(space, object) ? *plan_at(space, object) : PLAN_OLD;
    if (plan < PLAN_RAW)
        return object;
    uintptr_t header = *header_of(object);
    bool dead = plan >= PLAN_MOVE_TO_GEN1 ? !(header & (HEADER_FORWARDED | HEADER_KEPT))
                                          : is_doomed(evacuator, large_of(object));
    return dead ? NULL : settled(object, header);
}

static Object *keep(Tracer *tracer, Object *object) {
    return reach(((Evacuator *)tracer)->workers, object);
}

void bs_copy_pin(Evacuator *evacuator, Object *object) {
    Segment *segment = segment_of(evacuator->space, object);
    uint32_t rare = evacuator->space->platform->rare_flags;
    if (!hold(evacuator->workers, object))
        return;
    segment->pins += segment->pins < UINT16_MAX;
    if (type_of(object)->flags & (BESOM_TYPE_HAS_REFERENCES | rare))
        segment->pins_refer = true;
}

void bs_copy_scan(Evacuator *evacuator, Object *object) {
    scan_in_place(evacuator->workers, object);
}

static Object *reach_from_foreign(Object *object, void *own) {
    return reach(own, object);
}

static bool update_foreign(Object *object, void *own) {
    bs_update_references(((CopyWorker *)own)->space->platform, object, reach_from_foreign, own);
    reach_hidden(own, object, type_of(object));
    return true;
}

void bs_copy_from_foreign(Evacuator *evacuator) {
    walk_foreign(evacuator->space->platform, update_foreign, evacuator->workers);
}

void bs_copy_finish(Evacuator *evacuator) {
    for (uint32_t index = 0; index < evacuator->gang->count; index++) {
        CopyWorker *own = &evacuator->workers[index];
        for (int generation = BESOM_GEN1; generation <= OLDEST; generation++) {
            retire(own, generation);
            ADD(evacuator->space->bytes[generation], own->to[generation - BESOM_GEN1].unsettled);
            own->to[generation - BESOM_GEN1].unsettled = 0;
        }
    }
}

static size_t workers_bytes(const Platform *platform) {
    return round_up(platform->settings.workers * sizeof(CopyWorker), BESOM_PAGE_BYTES);
}

bool bs_evacuator_create(Evacuator *evacuator, Roots *roots) {
    Platform *platform = roots->space->platform;
    *evacuator = (Evacuator){.tracer = {.survivor = survivor, .keep = keep, .drain = drain_all},
                             .space = roots->space,
                             .gang = roots->gang,
                             .roots = roots,
                             .workers = bs_pages_new(platform, workers_bytes(platform))};
    for (uint32_t index = 0; evacuator->workers && index < platform->settings.workers; index++)
        evacuator->workers[index] =
            (CopyWorker){evacuator, &roots->gang->workers[index], .space = roots->space};
    return evacuator->workers;
}

void bs_evacuator_destroy(Evacuator *evacuator) {
    if (evacuator->workers)
        bs_pages_free(evacuator->space->platform, evacuator->workers,
                      workers_bytes(evacuator->space->platform));
}
