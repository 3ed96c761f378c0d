/* Young collections. With the world stopped. */
#ifndef BESOM_YOUNG_H
#define BESOM_YOUNG_H

#include "collector.h"

void bs_collect_young(Collector *collector, YoungPlan plan, besom_reason reason);
/* The one that the policy chooses. */
void bs_collect_young_as_planned(Collector *collector, besom_reason reason);
/* Promotes generations where they are, dead objects too. */
void bs_promote_whole(Collector *collector, int generation, bool tenure);
/* The terms that every evacuation of the open record shares. */
Terms bs_evacuation_terms(const Collector *collector);

#endif
