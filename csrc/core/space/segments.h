/* Segments. All of this needs the space's lock, or a pause's serial part. */
#ifndef BESOM_SEGMENTS_H
#define BESOM_SEGMENTS_H

#include "space.h"

/* A segment with clean bitmaps, or NULL. Only a collection may use the limit's last segments. */
Segment *bs_segment_new(Space *space, besom_space area, bool collecting);
/* Makes the free segments in [first, end) idle, as far as the limit and the host allow. */
bool bs_segments_commit(Space *space, size_t first, size_t end, bool collecting);
/* Commits segments until that many bytes are idle. */
bool bs_segments_prepare(Space *space, size_t bytes);
/* Whether too little idle memory is resident for the time until the next pause, and for it. */
bool bs_segments_are_cold(const Space *space);
/* The background thread makes one segment resident, if that is so. It holds the collector lock for
 * the first and last step, and no lock between: one fault can take milliseconds. */
bool bs_warming_begin(Space *space);
void bs_warming_touch(const Space *space);
void bs_warming_end(Space *space);
/* Puts an idle segment to use. */
void bs_segment_open(Space *space, Segment *segment, SegmentKind kind, int generation);
/* Its live bytes must already be out of the heap's count. */
void bs_segment_free(Space *space, Segment *segment);
/* Moves a small segment and its live bytes to a generation, and links it there if young. */
void bs_segment_assign(Space *space, Segment *segment, int generation);
void bs_segment_clean_marks(Space *space, Segment *segment);
besom_space bs_segment_space(const Segment *segment);
/* Gives the highest idle segment back to the host. False if none is idle. */
bool bs_segment_release_one(Space *space);
/* Bytes of segments that are idle or could still be committed. */
size_t bs_segments_room(const Space *space, bool collecting);

/* Empties a young generation's list and returns it. */
Segment *bs_take_young(Space *space, int generation);

#endif
