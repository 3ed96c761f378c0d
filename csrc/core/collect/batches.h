/* Compaction in short pauses: emptying the candidates a few batches at a time. With the world
 * stopped. */
#ifndef BESOM_BATCHES_H
#define BESOM_BATCHES_H

#include "collector.h"

/* Before a cycle's marking: chooses sparse segments, whose references the marker is to note. */
void bs_batches_choose(Collector *collector);
/* After that marking, for each candidate that has survivors. */
void bs_batches_add(Collector *collector, Segment *segment);
/* Once all are added. */
void bs_batches_begin(Collector *collector);
/* Empties as many batches as the pause has time for, and at least one. Every young object must
 * have been traced in this pause, and every root listed. */
void bs_batches_move(Collector *collector);
/* Gives up those that are left. */
void bs_batches_drop(Collector *collector);

#endif
