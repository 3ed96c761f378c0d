/* The marker: finds what is reachable and moves nothing, in a pause or beside the program.
 * All of it needs the collector lock. */
#ifndef BESOM_MARK_H
#define BESOM_MARK_H

#include "../roots/tracer.h"
#include "../space/space.h"
#include "../work/gang.h"

typedef struct MarkWorker MarkWorker;

typedef struct {
    Tracer tracer; /* first: its functions find the marker by it */
    Space *space;
    Gang *gang;
    MarkWorker *workers; /* each is its Worker's to use */
    Worklist gray;       /* the mark stack, between spells of marking */
    bool marks_young;    /* false beside the program, where young objects may move */
    bool beside_program; /* the world is not stopped */
    bool overflowed, foreign_overflowed; /* atomic: a mark stack could not grow */
} Marker;

/* Whether it fails or not, bs_marker_destroy undoes it. */
bool bs_marker_create(Marker *marker, Space *space, Gang *gang);
void bs_marker_destroy(Marker *marker);

/* Marking uses the workers' lists, and so do young collections between its spells. */
void bs_mark_enter(Marker *marker);
void bs_mark_leave(Marker *marker);
/* Traces what is gray and the revisit cards. False if the gang's allowance ran out first. */
bool bs_mark_drain(Marker *marker, uint32_t workers);
/* Makes gray the old objects that a gen1 segment refers to. */
void bs_mark_from_segment(Marker *marker, const Segment *segment);

/* These two with the world stopped, and outside a spell. */

/* Frees the foreign objects that are not marked, and unmarks the rest. Returns the bytes freed. */
uint64_t bs_mark_sweep_foreign(Marker *marker);
/* Forgets a marking that is not finished. */
void bs_mark_abandon(Marker *marker);

#endif
