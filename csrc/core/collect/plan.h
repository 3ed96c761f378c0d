/* What becomes of each segment after a full marking. With the world stopped. */
#ifndef BESOM_PLAN_H
#define BESOM_PLAN_H

#include "collector.h"

#define DENSITY_STEPS 16

/* How full a segment is, in sixteenths. */
INLINE size_t density(const Space *space, const Segment *segment) {
    return segment->live * (size_t)DENSITY_STEPS / space->segment_bytes;
}

/* Frees what is dead, and evacuates sparse young segments. */
void bs_plan_after_marking(Collector *collector, uint32_t flags);
/* Empties the condemned segments, whose objects are all known to live. Handles into `generation`
 * and younger follow them. */
void bs_move_condemned(Collector *collector, int generation, size_t most_swept);

#endif
