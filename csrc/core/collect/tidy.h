/* Work between pauses that gives memory back. All of it needs the collector lock. */
#ifndef BESOM_TIDY_H
#define BESOM_TIDY_H

#include "collector.h"

bool bs_needs_tidying(const Collector *collector);
/* If it yields, it returns as soon as a thread waits for the collector lock. Each call makes
 * progress that the next one does not repeat. */
void bs_tidy(Collector *collector, bool yields);

#endif
