/* Giving back the empty pages of segments that are in use. Both functions need the collector lock,
 * and take the space's. */
#ifndef BESOM_HOLLOW_H
#define BESOM_HOLLOW_H

#include "space.h"

/* Marks as hollow the segments with at most `most_live` bytes alive. It spares the `spared_bytes`
 * of gaps that will be refilled first. */
void bs_hollow_choose(Space *space, besom_space area, size_t most_live, size_t spared_bytes);
/* Gives back the gaps of the first hollow segment from *index on. False if there is none. */
bool bs_hollow_next(Space *space, size_t *index);

#endif
