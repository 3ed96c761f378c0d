/* Dependent handles: a secondary lives while its primary does. With the world stopped. */
#ifndef BESOM_DEPENDENTS_H
#define BESOM_DEPENDENTS_H

#include "handles.h"

/* Reaches every secondary whose primary is reached, in time linear in the handles. */
void bs_dependents_trace(Handles *handles, Tracer *tracer);
/* A tracer calls it for each object that it reaches while tracer.dependents is set. */
void bs_dependents_reached(Dependents *index, const Object *object);

#endif
