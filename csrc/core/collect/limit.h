/* A limit that the host changes while the program runs. */
#ifndef BESOM_LIMIT_H
#define BESOM_LIMIT_H

#include "collector.h"

/* Asks the host, and returns whether the limit fell. Needs the collector lock, and the world
 * running. */
bool bs_follow_limit(Collector *collector);
/* Gives idle segments back while the limit is exceeded. Needs the collector lock. */
void bs_meet_limit(Collector *collector);
/* Whether more is committed than the limit allows. */
bool bs_exceeds_limit(const Collector *collector);

#endif
