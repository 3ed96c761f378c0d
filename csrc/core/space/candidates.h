/* Candidates: sparse gen2 segments that are to be emptied, one batch after another.
 *
 * A batch can move only when every reference into it is known. The due table has a byte for each
 * 512 bytes of the heap, which names the earliest batch that a slot there refers to. The marker
 * fills it. From then on the barrier takes each batch for a generation of its own, above gen1 and
 * below all later batches, so a new reference gets a card, and the evacuator notes it when it scans
 * that card. A reference to a later batch needs no card: its holder moves first, and is scanned.
 *
 * Any worker may note a slot. The rest needs the world stopped. */
#ifndef BESOM_CANDIDATES_H
#define BESOM_CANDIDATES_H

#include "space.h"

#define BATCHES 126 /* the barrier has bytes for no more, and an urgency must fit seven bits */

/* A batch's byte in the due table, where 0 stands for none. */
INLINE uint8_t urgency(size_t batch) {
    return (uint8_t)(BATCHES - batch);
}

/* Notes that a slot of the heap refers to an object of a candidate. */
INLINE void note_due(const Space *space, const void *slot, const Object *target) {
    uint8_t *due = &space->due.cards[(uintptr_t)slot >> DUE_SHIFT];
    uint8_t wanted = urgency(segment_of(space, target)->batch), seen = LOAD(*due);
    while (seen < wanted && !REPLACE(*due, &seen, wanted)) { /* orders nothing */
    }
    uint8_t *bundle = &space->due.bundles[(uintptr_t)slot >> BESOM_BUNDLE_SHIFT];
    if (!LOAD(*bundle))
        STORE(*bundle, 0xFF);
}

/* Whether a slot that refers to the target will be scanned before the target moves. */
bool bs_is_noted(const Space *space, const void *slot, const Object *target);
/* The segment is in no queue. */
void bs_candidate_choose(Space *space, Segment *segment, size_t batch);
/* Has the barrier record references into it. */
void bs_candidate_guard(Space *space, const Segment *segment);
/* Gives dirty cards to the slots that refer to batches up to this one, and forgets them. */
void bs_candidates_take_due(Space *space, size_t batch);
/* Makes all candidates ordinary segments again. */
void bs_candidates_drop(Space *space);

#endif
