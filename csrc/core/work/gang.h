/* The gang: the collector's worker threads, each with a work list.
 *
 * Whoever holds the collector lock owns the gang and is its first worker. During a job, each worker
 * owns its Worker, but for the offered entries. Between jobs the first owns them all. */
#ifndef BESOM_GANG_H
#define BESOM_GANG_H

#include "../base/lock.h"
#include "../base/vector.h"

#define MAX_WORKERS 256
#define OFFERED_ENTRIES 128

/* A private stack. */
typedef struct {
    uintptr_t *bottom, *top, *end;
    Vector memory;
    uint64_t refused_in; /* the gang's spell in which it last failed to grow */
} Worklist;

typedef struct {
    uint64_t objects, cards, slices;    /* slices: of large arrays */
    uint64_t root_parts;                /* shares of a root scan */
    uint64_t copied_bytes[GENERATIONS]; /* by destination */
    uint64_t pin_cards;                 /* slots remembered for an object left in gen0 */
} Work;

typedef struct Gang Gang;

typedef struct {
    Gang *gang;
    uint32_t index;
    bool shares; /* whether other workers run beside it */
    void *thread;
    Work work;
    Worklist list;
    _Alignas(CACHE_LINE) Lock lock; /* of the oldest entries, put out for thieves */
    uint32_t offered_count;
    uintptr_t offered[OFFERED_ENTRIES];
} Worker;

typedef void Job(Worker *worker, void *argument);

/* When a trace must pause. Zero means never. */
typedef struct {
    uint64_t deadline_ns;
    uint64_t effort;         /* of the first worker */
    const uint32_t *waiters; /* as soon as this word is not zero */
} Allowance;

struct Gang {
    /* The first worker's to write, and only between jobs. */
    Platform *platform;
    Worker *workers;
    uint32_t count;
    bool started;
    Job *job;
    void *argument;
    uint32_t wanted;
    Allowance allowance;
    uint64_t solo_effort; /* at which a trace deserves more workers; 0 for never */
    uint64_t spell;       /* counts the calls of bs_gang_new_spell */
    uint32_t most_woken, most_busy;

    /* Atomic. */
    bool closing;
    uint32_t epoch;   /* idle workers sleep on it */
    uint32_t present; /* workers in the job, and whether more may join */
    uint32_t helped;  /* workers beside the first that found work in the job */
    _Alignas(CACHE_LINE) uint32_t busy;
    uint32_t hungry, sleeping, offers;
    bool interrupted, outgrown;            /* the trace must pause; because of solo_effort */
    _Alignas(CACHE_LINE) size_t next_unit; /* of whatever the job divides */
};

/* What all workers did in a spell. */
typedef struct {
    Work sum;
    uint32_t woken, busy; /* the most at once, the first included */
} Tally;

INLINE Worker *first_worker(const Gang *gang) {
    return gang->workers;
}

/* Whether it fails or not, bs_gang_destroy undoes it. */
bool bs_gang_create(Gang *gang, Platform *platform);
/* Starts the threads, once. Never in a pause: a stopped thread may hold a lock of the host's. */
void bs_gang_start(Gang *gang);
/* In the child of a fork, which has none of them. */
void bs_gang_forget_threads(Gang *gang);
void bs_gang_destroy(Gang *gang);
/* Runs the job here, and on those of `workers` - 1 others that wake before it is done. */
void bs_gang_run(Gang *gang, Job *job, void *argument, uint32_t workers);
/* Runs a tracing job alone, then on up to `workers` if it proves long. The job must be able to
 * go on where it was interrupted. False if the allowance ran out first. */
bool bs_gang_trace(Gang *gang, Job *job, void *argument, uint32_t workers);
Tally bs_gang_tally(const Gang *gang);
/* The counts start again from zero. */
void bs_gang_new_spell(Gang *gang);
/* The sum of bs_work_effort in this spell. */
uint64_t bs_gang_effort(const Gang *gang);

#endif
