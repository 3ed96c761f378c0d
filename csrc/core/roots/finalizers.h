/* Finalizable objects: the registered ones, and those whose finalizers are due. */
#ifndef BESOM_FINALIZERS_H
#define BESOM_FINALIZERS_H

#include "../base/vector.h"
#include "../space/space.h"
#include "tracer.h"

typedef struct {
    Vector objects;
    size_t taken;           /* entries already handed out */
    size_t settled[OLDEST]; /* entries before this one are older than that generation */
} ReadyQueue;

/* Only running threads and holders of the collector lock take the two locks, so a pause needs
 * neither. The two counts are also read without them. */
typedef struct {
    Space *space;
    SpinLock lock; /* guards the next two */
    Vector registered;
    uint64_t registered_count;
    size_t first[GENERATIONS]; /* the entry at which each generation starts; only pauses write */
    uint64_t visited;          /* in pauses only */
    _Alignas(CACHE_LINE) SpinLock ready_lock; /* guards the rest */
    ReadyQueue ready[2];                      /* ordinary, critical */
    uint64_t ready_count;
} Finalizers;

/* ---- Beside running threads ---- */

bool bs_finalizer_add(Finalizers *finalizers, Object *object);
Object *bs_finalizer_next(Finalizers *finalizers);
void bs_finalizers_shrink(Finalizers *finalizers);

/* ---- With the world stopped ---- */

/* Reaches the objects of `generation` and younger whose finalizers are due. */
void bs_finalizers_keep_ready(Finalizers *finalizers, Tracer *tracer, int generation);
/* Queues the unreached registered objects and reaches them. False if there was none. */
bool bs_finalizers_sift(Finalizers *finalizers, Tracer *tracer);
/* As bs_handles_settle, for the registered objects. */
void bs_finalizers_settle(Finalizers *finalizers, int generation, Resolve *resolve, Tracer *tracer);
/* Visits the objects whose finalizers are due, while visit() returns true. */
void bs_finalizers_walk(const Finalizers *finalizers, bool (*visit)(Object **, void *),
                        void *argument);
void bs_finalizers_destroy(Finalizers *finalizers);

#endif
