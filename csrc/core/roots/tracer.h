/* What roots and weak references need of a trace, so that they serve the marker and the evacuator.
 */
#ifndef BESOM_TRACER_H
#define BESOM_TRACER_H

#include "../base/object.h"

typedef struct Tracer Tracer;
typedef struct Dependents Dependents;
typedef Object *Resolve(Tracer *tracer, Object *object);

/* Only the first worker calls these, and only between jobs. */
struct Tracer {
    Resolve *survivor;             /* an object's address now, or NULL if it is unreached */
    Resolve *keep;                 /* reaches it, and returns its address now */
    void (*drain)(Tracer *tracer); /* traces all that is reached */
    int generation;                /* the oldest one that is condemned */
    /* While this is set, the tracer works alone and calls bs_dependents_reached. */
    Dependents *dependents;
};

#endif
