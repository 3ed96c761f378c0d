/* Weak references in a pause, through pause.tracer. */
#ifndef BESOM_WEAK_H
#define BESOM_WEAK_H

#include "collector.h"

/* After strong tracing: settles the fate of all that is weak, in .NET's order. */
void bs_weak_resolve(Collector *collector);
/* When all is known to be live: follows moves, for references into `generation` and younger. */
void bs_weak_update(Collector *collector, int generation);

#endif
