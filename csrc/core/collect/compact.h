/* Compaction in a pause without a goal, after a full marking. */
#ifndef BESOM_COMPACT_H
#define BESOM_COMPACT_H

#include "collector.h"

/* Does what the flags ask for, and what the policy thinks is due. */
void bs_compact(Collector *collector, uint32_t flags);

#endif
