/* Which memory is worth huge pages, and which the program may never touch. Under the space's lock,
 * but where it says otherwise. */
#ifndef BESOM_DENSITY_H
#define BESOM_DENSITY_H

#include "space.h"

/* Before the first touch of a committed segment that will be written all over. */
void bs_density_expect(Space *space, Segment *segment);
/* Before a new large object takes these committed pages. */
void bs_density_admit(Space *space, Span pages);
/* Before a large object gives its pages up. */
void bs_density_dismiss(Space *space, Span pages);
/* Before a segment of large objects is freed. */
void bs_density_refund(Space *space, const Segment *segment);
/* Whether any segment under the range is sparse. */
bool bs_is_sparse(const Space *space, Span range);
/* These two need no lock. With `sparse`, pages that were never touched stay so. */
void bs_clear(const Space *space, Span range, bool sparse);
void bs_copy_pages(const Space *space, Span to, const char *from, bool sparse);

#endif
