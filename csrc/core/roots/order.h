/* The order of finalizers by reachability. With the world stopped. */
#ifndef BESOM_ORDER_H
#define BESOM_ORDER_H

#include "../space/space.h"
#include "tracer.h"

/* Sorts objects that the trace has not reached, so that each comes before all that it reaches and
 * that do not reach it. False, with nothing changed, if there was no memory for that. */
bool bs_order_by_reach(Space *space, Tracer *tracer, Object **objects, size_t count);

#endif
