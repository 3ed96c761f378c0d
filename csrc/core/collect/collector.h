/* The collector: what pauses and background cycles keep between them.
 *
 * Its lock is held for a whole pause, and by the background thread while it works. It guards this
 * struct, the gang, both tracers and the policy. A thread of the program takes it only while it
 * counts as blocked. Every other lock is taken after it, and none of those while another is held,
 * but that a fork holds the handles' and the frozen segments' together. */
#ifndef BESOM_COLLECTOR_H
#define BESOM_COLLECTOR_H

#include "../check/check.h"
#include "../policy/policy.h"
#include "../space/candidates.h"
#include "../trace/evacuator.h"
#include "../trace/mark.h"

/* One stop of the world. */
typedef struct {
    besom_collection records[2]; /* a collection, a slice, or a young collection and a slice */
    int count;
    besom_collection *record; /* the open one */
    Tracer *tracer;           /* while liveness can be asked */
    uint64_t phase_start_ns, lock_wait_ns;
    uint32_t threads;
    uint64_t objects_before, foreign_freed_bytes; /* for the open record */

    uint64_t resumed_ns, resume_ns; /* when the last pause ended, and what its restart took */
    uint64_t program_ns;            /* between pauses, since the nursery was last emptied */
} Pause;

/* What a running cycle is marking from. A round goes from gen1 to its end. */
typedef enum {
    STAGE_ROOTS,
    STAGE_GEN1,
    STAGE_HANDLES,
    STAGE_ROUND_END,
    STAGE_RIPE /* only the closing pause is left */
} Stage;

/* It runs for as long as the barrier watches. */
typedef struct {
    Stage stage;
    besom_reason reason;
    bool releases;    /* all unused memory when it ends */
    size_t next_gen1; /* the segment from which the round goes on looking for gen1 */
    uint32_t attempts, rounds, respites;
    uint64_t round_effort, last_round_effort;
    uint64_t work_ns; /* so far, in pauses and beside the program */
} Cycle;

/* The candidates that a cycle chose. After its marking they are emptied in order. */
typedef struct {
    size_t count, next; /* how many batches there are, and the first that is yet to move */
    bool moving;        /* the marking is done */
    size_t gaps;        /* in the candidates, which nothing refills */
    Segment *segments[BATCHES];
} Batches;

typedef struct {
    void *thread;
    bool releasing; /* the next tidying gives back all unused memory */
    bool untidy;    /* a collection left bitmaps to clear or memory to release */
    /* Atomic, and used without the collector lock. */
    uint32_t signal; /* the thread sleeps on it */
    bool refused;    /* the host could not start it */
    bool closing;
    bool working;       /* it holds the collector lock */
    bool stepped_aside; /* it sleeps on `waiters` */
} Background;

typedef struct {
    /* Fixed once the heap is made. */
    Platform *platform;
    Space *space;
    Gang *gang;
    Roots *roots;

    _Alignas(CACHE_LINE) Lock lock;
    Marker marker;
    Evacuator evacuator;
    Pause pause;
    Cycle cycle;
    Batches batches;
    Background background;
    Policy policy;
    uint64_t load_read_ns;
    Fault fault;

    /* Atomic, and used without the lock. Only its holder writes the first two. */
    besom_stats totals;
    uint64_t pauses;
    uint32_t waiters;                          /* for the lock */
    int64_t external_bytes;                    /* reported, and not taken back */
    uint64_t external_claimed, external_quota; /* reported since the last pause; the most */
    bool avoid_full, compact_once;
} Collector;

INLINE bool has_cycles(const Collector *collector) {
    return LOAD(collector->platform->background) != BESOM_BACKGROUND_OFF;
}

INLINE bool is_ripe(const Collector *collector) {
    return is_watching(collector->space) && collector->cycle.stage == STAGE_RIPE;
}

/* Whether it fails or not, bs_collector_destroy undoes it. */
bool bs_collector_create(Collector *collector, Roots *roots);
void bs_collector_destroy(Collector *collector);

/* The heap as the policy sees it, at the time of the last phase. Needs the collector lock. */
Census bs_census(Collector *collector);
/* Has the policy decide, and tells allocation. Needs the world stopped. */
void bs_renew_budgets(Collector *collector);

#endif
