/* The verifier. It needs the world stopped, and changes nothing that it checks. */
#ifndef BESOM_CHECK_H
#define BESOM_CHECK_H

#include "../base/text.h"
#include "../roots/roots.h"

typedef struct {
    char text[400];
} Fault;

/* Adds the holder's type to a message, and unless `slot` is NULL that field and its value. */
void bs_describe_holder(Text *text, const Platform *platform, const Object *holder,
                        Object *const *slot);

/* Checks every structure's invariants. Returns NULL, or the first fault's text. */
const char *bs_check_structure(Roots *roots, Fault *fault);
/* After strong tracing: the same for the first object that is reachable and was not kept. */
const char *bs_check_kept(Roots *roots, Tracer *tracer, Fault *fault);

#endif
