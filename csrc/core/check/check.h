/* The verifier. It needs the world stopped, and changes nothing that it checks. */
#ifndef BESOM_CHECK_H
#define BESOM_CHECK_H

#include "../roots/roots.h"

typedef struct {
    char text[160];
} Fault;

/* Checks every structure's invariants. Returns NULL, or the first fault's text. */
const char *bs_check_structure(Roots *roots, Fault *fault);
/* After strong tracing: the same for the first object that is reachable and was not kept. */
const char *bs_check_kept(Roots *roots, Tracer *tracer, Fault *fault);

#endif
