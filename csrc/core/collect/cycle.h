/* Background cycles. All of it needs the collector lock. */
#ifndef BESOM_CYCLE_H
#define BESOM_CYCLE_H

#include "collector.h"

/* In a pause: collects the nursery, then starts a cycle with the old roots gray. */
void bs_cycle_open(Collector *collector, besom_reason reason);
/* In a pause: tries to finish marking by a deadline. If it cannot, a cycle runs afterwards. */
void bs_cycle_attempt(Collector *collector, besom_reason reason);
/* In a pause: marks for a while on the program's time. */
void bs_cycle_assist(Collector *collector);
/* In a pause: forgets a running cycle and its marks. */
void bs_cycle_abandon(Collector *collector);
/* Outside a pause: marks until the allowance runs out or the cycle is ripe. */
void bs_cycle_work(Collector *collector, Allowance allowance);

#endif
