/* The handle table. */
#ifndef BESOM_HANDLES_H
#define BESOM_HANDLES_H

#include "../space/space.h"
#include "../work/gang.h"
#include "tracer.h"

#define HANDLE_TYPES 11
#define HANDLE_BIT(type) (1U << (type))

typedef struct HandleBlock HandleBlock;

typedef struct {
    Space *space;

    /* Under `lock`, which blocked threads take too. So a pause takes it to clear or move targets.
     * `all` only grows, and it and `count` are also read without the lock. */
    Lock lock;
    HandleBlock *all[HANDLE_TYPES], *open[HANDLE_TYPES];
    Span spare[2]; /* unused pages: ordinary ones, and those of host.prepare_dependents */
    Vector chunks;
    uint64_t count;

    /* Blocks with a handle whose target is of that generation. Running threads add to these
     * lists atomically, and only a pause reads them. */
    HandleBlock *young[OLDEST];

    /* Under the collector lock. */
    HandleBlock *proving; /* where the background marker is, and the next type for it */
    size_t proving_type;
    bool has_proofs;
    uint64_t visited;
} Handles;

/* ---- For the program's threads, as besom.h describes them ---- */

besom_handle *bs_handle_new(Handles *handles, besom_handle_type type, Object *target, void *extra);
void bs_handle_free(Handles *handles, besom_handle *handle);
void bs_handle_set(Handles *handles, besom_handle *handle, Object *target);
Object *bs_handle_exchange(Handles *handles, besom_handle *handle, Object *target,
                           Object *expected);
void bs_handle_set_extra(Handles *handles, besom_handle *handle, void *extra);

/* ---- With the world stopped ---- */

typedef void HandleVisit(besom_handle *handle, void *argument);

/* Visits the handles of these types that have a target and may refer to `generation` or younger,
 * but for those that the running cycle has proven. */
void bs_handles_each(Handles *handles, int generation, uint32_t types, HandleVisit *visit,
                     void *argument);
/* Visits every handle while visit() returns true. */
void bs_handles_walk(const Handles *handles, bool (*visit)(besom_handle *, void *), void *argument);
/* Reaches the targets of the handles of these types. */
void bs_handles_keep(Handles *handles, Tracer *tracer, uint32_t types);
/* Clears the short weak handles whose targets are unreached. */
void bs_handles_clear_short(Handles *handles, Tracer *tracer);
/* Passes every reference into `generation` and younger through resolve(), and ages the handles
 * with their targets. */
void bs_handles_settle(Handles *handles, int generation, Resolve *resolve, Tracer *tracer);
/* At the start of a pause: catches up with secondaries that the host stored by itself. */
void bs_handles_notice_secondaries(Handles *handles);
/* Whether a young collection of that generation would visit it. */
bool bs_handle_is_listed(const besom_handle *handle, int generation);
void bs_handles_forget_proofs(Handles *handles);

/* Beside the program: marks what handles keep alive, and notes each handle that refers only to
 * what is marked and stays, so that the closing pause skips it. False if the worker's allowance ran
 * out: the next call goes on from there. */
bool bs_handles_prove(Handles *handles, Tracer *marker, const Worker *worker);
void bs_handles_destroy(Handles *handles);

#endif
