/* Finding objects from addresses, and walking them. With the world stopped, but where it says
 * otherwise. */
#ifndef BESOM_STARTS_H
#define BESOM_STARTS_H

#include "space.h"

/* Notes that a run of objects, ended by a null type word, starts here. Any running thread. */
void bs_chain_begin(Space *space, const char *first);
/* Gives every object that overlaps [from, to) of a small segment a start bit of its own. */
void bs_chains_index(Space *space, Segment *segment, const char *from, const char *to);

/* The object that holds an address of the heap's range, or NULL. Writes nothing. */
Object *bs_object_holding(const Space *space, const void *address);
/* Visits the objects that start in a segment. False if visit() stopped it. Writes nothing. */
bool bs_segment_walk(Space *space, const Segment *segment, bool (*visit)(Object *, void *),
                     void *argument);

/* The same for all segments, in address order. */
void bs_heap_walk(Space *space, bool (*visit)(Object *, void *), void *argument);
/* The heap or foreign object that holds any address, or NULL. */
Object *bs_find(const Space *space, const void *address);
/* Objects of `generation` and younger, dead or alive. */
uint64_t bs_count_objects(Space *space, int generation);

/* These two for any running thread too. The first is NULL outside the segments in use. */
const Segment *bs_used_segment(const Space *space, const void *address);
/* A besom_space, or -1. */
int bs_space_of(const Space *space, const Object *object);

#endif
