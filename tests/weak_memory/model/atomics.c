/* Atomic accesses and fences.
 *
 * Memory holds the newest values, and each store remembers what it replaced. A load may miss any
 * number of the newest stores, up to the first that C11 obliges it to see. Stores to a word take
 * effect in the order that they ran, and no load reads a store that has yet to run. Accesses of
 * different sizes may share a word, as the watch table's do. */
#include "parts.h"

#include <string.h>

#define MOST_MISSED_STORES 32

typedef struct Store {
    struct Store *older;
    Access access;
    Bytes beneath;             /* the bytes of this and all older stores */
    uint64_t replaced;         /* the whole word */
    Time sequenced;            /* when it ran, if it is sequentially consistent */
    Time known[MODEL_THREADS]; /* when each thread made or first read it, or 0 */
    View released;
} Store;

static View all_fences;     /* what the sequentially consistent fences have made visible */
static uint32_t fresh_odds; /* one load in this many misses nothing that it could */

void atomics_reset(void) {
    all_fences = (View){0};
    fresh_odds = 2U << model_random(2);
}

static bool acquires(int order) {
    return order != __ATOMIC_RELAXED && order != __ATOMIC_RELEASE;
}

static bool releases(int order) {
    return order >= __ATOMIC_RELEASE;
}

static char *word_of(Atomic atomic) {
    return (char *)atomic.address - (uintptr_t)atomic.address % WORD_BYTES;
}

static uint64_t value_in(const void *word, Atomic atomic) {
    uint64_t value = 0;
    memcpy(&value, (const char *)word + (uintptr_t)atomic.address % WORD_BYTES, atomic.size);
    return value;
}

/* Checks the access for races. Returns its cell, or NULL for memory that is not modelled. */
static Cell *open_access(Atomic atomic, int kind, Access *access) {
    *access = access_now(atomic.site, kind, bytes_at((uintptr_t)atomic.address, atomic.size));
    Cell *cell = cell_for((uintptr_t)atomic.address, access);
    if (cell)
        note_access(cell, access);
    return cell;
}

static Store *newest_in(Store *store, Bytes bytes) {
    for (; store && store->beneath & bytes; store = store->older)
        if (store->access.bytes & bytes)
            return store;
    return NULL;
}

static bool must_see(const Store *store, const View *view) {
    for (int thread = 0; thread < thread_count; thread++)
        if (store->known[thread] && store->known[thread] <= view->visible[thread])
            return true;
    return store->sequenced && store->sequenced <= view->sequenced;
}

static bool can_miss(const Store *store, int order) {
    return !must_see(store, &me->view) &&
           !(order == __ATOMIC_SEQ_CST && (store->sequenced || must_see(store, &all_fences)));
}

/* Reads each byte from the newest store to it, from `store` back. Adds what they released. */
static void read_from(Store *store, Bytes bytes, View *taken) {
    for (; (store = newest_in(store, bytes)); bytes &= ~store->access.bytes) {
        if (!store->known[me->id])
            store->known[me->id] = me->view.visible[me->id];
        join(taken, &store->released);
    }
}

static View *taker(int order) {
    return acquires(order) ? &me->view : &me->pending;
}

static void undo(const Store *store, uint64_t *word) {
    for (int byte = 0; byte < WORD_BYTES; byte++)
        if (store->access.bytes >> byte & 1)
            ((char *)word)[byte] = ((const char *)&store->replaced)[byte];
}

static uint32_t stores_to_miss(Site site) {
    if (!model_random(fresh_odds) || !may_be_stale(site))
        return 0;
    return model_random(2) ? MOST_MISSED_STORES : 1 + model_random(3);
}

uint64_t atomic_load(Atomic atomic, int order) {
    offer_turn(atomic.site);
    Access access;
    Cell *cell = open_access(atomic, READS, &access);
    Store *store = cell ? newest_in(cell->stores, access.bytes) : NULL;
    tick(me);
    if (!store)
        return value_in(word_of(atomic), atomic);
    uint64_t word = *(uint64_t *)word_of(atomic);
    uint32_t misses = can_miss(store, order) ? stores_to_miss(atomic.site) : 0;
    for (; misses && store && can_miss(store, order); misses--) {
        note_stale(&access, &store->access);
        undo(store, &word);
        store = newest_in(store->older, access.bytes);
    }
    read_from(store, access.bytes, taker(order));
    return value_in(&word, atomic);
}

static void write_value(Atomic atomic, uint64_t value, int order, bool modifies) {
    Access access;
    Cell *cell = open_access(atomic, WRITES, &access);
    if (cell) {
        Store *store = scratch(sizeof *store);
        *store = (Store){.older = cell->stores,
                         .access = access,
                         .beneath = access.bytes | (cell->stores ? cell->stores->beneath : 0),
                         .replaced = *(uint64_t *)word_of(atomic),
                         .sequenced = order == __ATOMIC_SEQ_CST ? ++now : 0};
        store->known[me->id] = access.time;
        if (modifies) { /* it carries on the release sequence of what it read */
            read_from(cell->stores, access.bytes, &store->released);
            join(taker(order), &store->released);
        }
        join(&store->released, releases(order) ? &me->view : &me->fenced);
        cell->stores = store;
    }
    memcpy(atomic.address, &value, atomic.size);
    tick(me);
}

void atomic_store(Atomic atomic, uint64_t value, int order) {
    offer_turn(atomic.site);
    write_value(atomic, value, order, false);
}

uint64_t atomic_begin(Atomic atomic) {
    offer_turn(atomic.site);
    return value_in(word_of(atomic), atomic);
}

void atomic_modify(Atomic atomic, uint64_t value, int order) {
    write_value(atomic, value, order, true);
}

void atomic_leave(Atomic atomic, int order) {
    Access access;
    Cell *cell = open_access(atomic, READS, &access);
    if (cell)
        read_from(cell->stores, access.bytes, taker(order));
    tick(me);
}

/* Sequentially consistent fences make stores visible to one another, but by themselves put no
 * plain access before another. */
void atomic_fence(Observer *observer, int order) {
    if (acquires(order))
        join(&observer->view, &observer->pending);
    if (order == __ATOMIC_SEQ_CST) {
        observer->view.sequenced = now;
        see(&observer->view, &all_fences);
        see(&all_fences, &observer->view);
    }
    if (releases(order))
        observer->fenced = observer->view;
    tick(observer);
}

void forget_stores(Cell *cell, Bytes bytes) {
    for (Store *store = cell->stores; store && store->beneath & bytes; store = store->older) {
        store->access.bytes &= ~bytes;
        store->beneath &= ~bytes;
    }
    if (cell->stores && !cell->stores->beneath)
        cell->stores = NULL;
}
