/* Compaction in place, which needs no free memory. In a pause, after a full marking. */
#ifndef BESOM_SLIDE_H
#define BESOM_SLIDE_H

#include "../roots/roots.h"

/* Slides the objects of the gen2 segments that have at least `least_gaps` bytes free towards the
 * lowest of those segments, around the listed pins, and frees the segments that this empties.
 * Returns the bytes moved. */
size_t bs_slide(Roots *roots, size_t least_gaps);

#endif
