/* Telling the host where survivors are, and of which generation they were. All of it needs the
 * world stopped, and runs between the phases of a collection. */
#ifndef BESOM_SURVIVORS_H
#define BESOM_SURVIVORS_H

#include "../roots/tracer.h"
#include "../space/space.h"

/* Each of these three is one pass, and does nothing unless there is a follower. */

/* Of a list of small segments, whose objects are still whole where they were. The tracer says where
 * each one goes; without one, all stay. */
void bs_report_segments(Space *space, const Segment *segments, Tracer *tracer);
/* Of the young large objects, before they are swept. */
void bs_report_young_large(Space *space, int condemned, Tracer *tracer);
/* Of large objects that have been copied. */
void bs_report_copied_large(Space *space, const Large *originals);

/* These two fill the record's young_survived_bytes, from sums that are kept anyway. The first is
 * for the end of a marking, and the second for when the young generations have been emptied. */
void bs_tally_marked(const Space *space, besom_collection *record);
void bs_tally_promoted(const Space *space, besom_collection *record, bool tenure);

#endif
