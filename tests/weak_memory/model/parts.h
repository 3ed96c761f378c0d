/* What the parts of the model share. Each section is one file. */
#ifndef WEAK_PARTS_H
#define WEAK_PARTS_H

#include "../model.h"

#define WORD_BYTES 8
#define CALLER ((Site)(uintptr_t)__builtin_return_address(0))

typedef uint32_t Site; /* a return address: the program is linked low */
typedef uint32_t Time; /* from 1, on one clock for all threads */
typedef uint8_t Bytes; /* a bit for each byte of a word */

/* What a thread knows of the others. A release hands it on, and an acquire takes it in. */
typedef struct {
    Time ordered[MODEL_THREADS]; /* each thread's accesses up to then happen before */
    Time visible[MODEL_THREADS]; /* its stores and loads up to then cannot be missed */
    Time sequenced;              /* nor can any sequentially consistent store up to then */
} View;

static inline Time later(Time a, Time b) {
    return a > b ? a : b;
}

static inline void see(View *view, const View *other) {
    for (int thread = 0; thread < MODEL_THREADS; thread++)
        view->visible[thread] = later(view->visible[thread], other->visible[thread]);
    view->sequenced = later(view->sequenced, other->sequenced);
}

static inline void join(View *view, const View *other) {
    for (int thread = 0; thread < MODEL_THREADS; thread++)
        view->ordered[thread] = later(view->ordered[thread], other->ordered[thread]);
    see(view, other);
}

enum { READS = 0, WRITES = 1, PLAIN = 2 }; /* an access's kind */

typedef struct Access {
    struct Access *next;
    Site site;
    Time time;
    uint8_t thread, kind;
    Bytes bytes;
} Access;

/* ---- threads.c ---- */

typedef struct {
    uint8_t id;
    View view;
    View fenced;  /* its view at its last release fence */
    View pending; /* what its next acquire fence takes in */
} Observer;

extern Observer observers[MODEL_THREADS], *me;
extern int thread_count;
extern Time now;

/* Puts the thread's next accesses after all that it has released. */
static inline void tick(Observer *observer) {
    observer->view.ordered[observer->id] = observer->view.visible[observer->id] = ++now;
}

/* Before each atomic access: other threads may run. */
void offer_turn(Site site);
_Noreturn void abandon_execution(void);

/* ---- pages.c ---- */

/* The past of one aligned word. */
typedef struct {
    Access *accesses;     /* those that a later access could still race with */
    struct Store *stores; /* atomic ones, the newest first */
} Cell;

/* The cell of the access's word, or NULL for memory that is not modelled. */
Cell *cell_for(uintptr_t address, const Access *access);
/* Uninitialised memory that lasts until the next execution. */
void *scratch(size_t bytes);
void pages_reset(void);

/* ---- races.c ---- */

static inline Access access_now(Site site, int kind, Bytes bytes) {
    return (Access){NULL, site, me->view.ordered[me->id], me->id, (uint8_t)kind, bytes};
}

static inline Bytes bytes_at(uintptr_t address, size_t size) {
    return (Bytes)(((1U << size) - 1) << address % WORD_BYTES);
}

static inline bool happens_before_now(const Access *access) {
    return access->time <= me->view.ordered[access->thread];
}

/* Fails the execution if the access races with an earlier one. */
void note_access(Cell *cell, const Access *access);
void note_plain(const void *start, size_t size, int kind, Site site);
void races_reset(void);

/* ---- atomics.c: `order` is one of the compiler's __ATOMIC_ constants ---- */

typedef struct {
    void *address;
    size_t size;
    Site site;
} Atomic;

uint64_t atomic_load(Atomic atomic, int order);
void atomic_store(Atomic atomic, uint64_t value, int order);
/* The newest value, which is what a read-modify-write gets. One of the next two must follow. */
uint64_t atomic_begin(Atomic atomic);
void atomic_modify(Atomic atomic, uint64_t value, int order);
void atomic_leave(Atomic atomic, int order);
void atomic_fence(Observer *observer, int order);
/* After a plain write, which nobody may miss. */
void forget_stores(Cell *cell, Bytes bytes);
void atomics_reset(void);

/* ---- report.c ---- */

_Noreturn void fail_race(const Access *first, const Access *second);
_Noreturn void fail_at(const char *message, const Access *access);
bool may_be_stale(Site load);
void note_stale(const Access *load, const Access *missed);
void report_reset(uint64_t seed);

#endif
