/* Free blocks, and the sweeping that finds them. Guarded as segments.h, but where it says
 * otherwise. */
#ifndef BESOM_SWEEP_H
#define BESOM_SWEEP_H

#include "space.h"

/* What one evacuation has taken for its survivors. Under the space's lock. */
typedef struct {
    size_t segments_taken, segments_swept;
    size_t most_swept; /* beyond that it prefers empty segments; 0 for never */
    bool exhausted;    /* no segment was to be had, so it asks no more */
} Supply;

void bs_blocks_add(FreeLists *lists, Span span);
/* A span of at least `least` bytes and about `most` at most: from the lists, then from a partly
 * used segment of the space, then from a new one. Empty on failure. A collection's workers call
 * it unlocked and with their supply, anyone else under the lock and with NULL. */
Span bs_span_new(Space *space, FreeLists *lists, besom_space area, size_t least, size_t most,
                 Supply *supply);
/* Queues a segment whose start bits are exact for sweeping, if its gaps are worth it. */
void bs_sweep_later(Space *space, Segment *segment);
/* Forgets the space's free blocks and its queue of partly used segments. */
void bs_sweep_reset(Space *space, besom_space area);
/* Forgets them for gen2, and queues all of its segments anew. None may be chained. */
void bs_sweep_requeue_gen2(Space *space);
/* Takes a segment out of that queue; `link` is what points at it. */
Segment *bs_sweep_unqueue(Space *space, Segment **link);
/* Lets the host reclaim the empty pages of an unswept segment. */
void bs_sweep_discard(Space *space, Segment *segment);

#endif
