/* Objects with pages of their own. */
#ifndef BESOM_LARGE_H
#define BESOM_LARGE_H

#include "space.h"

/* Takes the space's lock itself. */
Object *bs_large_new(Space *space, size_t bytes, uint32_t flags);
besom_space bs_large_space(const Large *large);

/* The rest need the world stopped. */

/* Frees the young objects that are not `kept`, or keeps all; promotes the others and returns
 * their bytes. */
size_t bs_large_sweep_young(Space *space, int generation, bool keep_all, bool tenure);
/* Frees the unmarked objects. Call before the bitmaps swap. */
void bs_large_sweep_marked(Space *space, bool promotes, bool tenure);
/* Copies unpinned old objects to lower addresses and forwards them. Returns the originals, for
 * bs_large_free_moved once all references are updated. That returns their bytes. */
Large *bs_large_compact(Space *space);
size_t bs_large_free_moved(Space *space, Large *originals);
/* Lets the host reclaim the segment's free pages. */
void bs_large_discard(Space *space, Segment *segment);

#endif
