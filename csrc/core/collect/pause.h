/* Taking the collector lock, and stopping the world. */
#ifndef BESOM_PAUSE_H
#define BESOM_PAUSE_H

#include "collector.h"

/* Blocks the thread and takes the collector lock. The result goes to bs_leave. */
bool bs_enter(Collector *collector);
void bs_leave(Collector *collector, bool token);

/* The rest need that lock. */

void bs_world_stop(Collector *collector);
void bs_world_resume(Collector *collector);
/* As besom_fork_begin and besom_fork_end. */
void bs_fork_begin(Collector *collector);
void bs_fork_end(Collector *collector, bool in_child);

#endif
