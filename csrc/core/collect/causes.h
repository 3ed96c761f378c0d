/* One whole pause for each reason to collect. All of it needs the collector lock. */
#ifndef BESOM_CAUSES_H
#define BESOM_CAUSES_H

#include "collector.h"

/* An allowance ran out. `pending` is the old object that waits to be allocated, or 0. */
void bs_pause_for_budget(Collector *collector, size_t pending);
/* Memory ran out: tries the next stronger way to find room. Steps start at 0. Returns the next
 * one, or NO_MORE_STEPS. */
#define NO_MORE_STEPS (-1)
int bs_pause_for_room(Collector *collector, size_t bytes, int step);
/* The program asked, as in besom_collect. */
void bs_pause_on_request(Collector *collector, int generation, uint32_t flags);
void bs_pause_for_stress(Collector *collector, uint64_t round);
/* No budget is used up. If the program is idle, all unused memory is given back afterwards. */
void bs_pause_by_the_clock(Collector *collector, bool idle);
/* Empties some of the candidates, for a program that allocates too little to do so. */
void bs_pause_for_compaction(Collector *collector);
/* Opens a cycle, or attempts to close the running one. */
void bs_pause_for_cycle(Collector *collector, besom_reason reason);
/* As besom_hold, for a hold that is not over at once. False if there is no room. */
bool bs_pause_for_hold(Collector *collector, size_t bytes, bool may_collect_all);

#endif
