/* Hollow segments: a few objects that cannot move hold their own pages, and not the segment's. */
#include "hollow.h"

#include "large.h"
#include "sweep.h"

static void consider(const Space *space, Segment *segment, size_t most_live, size_t *spared_bytes) {
    if (!*spared_bytes && segment->live <= most_live)
        segment->hollow = true;
    if (segment->live != segment->hollowed_live)
        *spared_bytes = excess(*spared_bytes, space->segment_bytes - segment->live);
}

void bs_hollow_choose(Space *space, besom_space area, size_t most_live, size_t spared_bytes) {
    space_lock(space);
    for (Segment *each = space->partial[area]; each; each = each->next_partial)
        consider(space, each, most_live, &spared_bytes);
    for (size_t index = 0; area == BESOM_LARGE && index < space->frontier; index++)
        if (holds_large(&space->segments[index]))
            consider(space, &space->segments[index], most_live, &spared_bytes);
    space_unlock(space);
}

/* Under the space's lock. */
static Segment *take_hollow(Space *space, size_t *index) {
    while (*index < space->frontier) {
        Segment *segment = &space->segments[(*index)++];
        if (!segment->hollow)
            continue;
        segment->hollow = false;
        if (segment->live == segment->hollowed_live || !space->platform->host.discard)
            continue;
        segment->hollowed_live = segment->live;
        segment->density = DENSITY_SPARSE;
        return segment;
    }
    return NULL;
}

bool bs_hollow_next(Space *space, size_t *index) {
    space_lock(space);
    Segment *segment = take_hollow(space, index);
    /* Gen1 and gen2 are filled only in pauses, so allocation need not wait for their pages. */
    bool unshared = segment && space->generational && segment->kind == SEGMENT_SMALL &&
                    segment->generation != BESOM_GEN0;
    if (segment && holds_large(segment))
        bs_large_discard(space, segment);
    else if (segment && !unshared)
        bs_sweep_discard(space, segment);
    space_unlock(space);
    if (unshared)
        bs_sweep_discard(space, segment);
    return segment;
}
