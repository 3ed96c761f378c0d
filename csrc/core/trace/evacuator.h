/* The evacuator: moves what is reachable out of the condemned segments. In pauses only.
 * evacuator.c runs an evacuation from start to end, and copy.c has its inner loop. */
#ifndef BESOM_EVACUATOR_H
#define BESOM_EVACUATOR_H

#include "../roots/roots.h"
#include "../space/sweep.h"

/* What the collector asks of one evacuation. */
typedef struct {
    int generation; /* the oldest one that is condemned */
    bool tenure;    /* all survivors go to gen2 */
    bool updating;  /* it follows a full marking, so all that it meets is live */
    uint32_t workers;
    size_t most_swept;                  /* see Supply */
    size_t staying_pins, staying_bytes; /* the most that may be left in gen0 */
} Terms;

/* What came of it, beside the workers' counts. */
typedef struct {
    size_t pins, kept_bytes; /* of objects that survived where they were */
    size_t tenured_bytes;    /* of those, what became gen2 */
    size_t segments_taken;
    bool hollowed; /* a segment's empty pages can now be given back */
} Evacuated;

typedef struct CopyWorker CopyWorker;

typedef struct {
    Tracer tracer; /* first: its functions find the evacuator by it */
    Space *space;
    Gang *gang;
    Roots *roots;
    CopyWorker *workers; /* each is its Worker's to use */
    Terms terms;
    Segment *condemned;
    bool overflowed; /* atomic: a work list could not grow */
    _Alignas(CACHE_LINE) Supply supply;
} Evacuator;

/* Whether it fails or not, bs_evacuator_destroy undoes it. */
bool bs_evacuator_create(Evacuator *evacuator, Roots *roots);
void bs_evacuator_destroy(Evacuator *evacuator);

/* The caller has taken the segment out of every list. */
void bs_condemn(Evacuator *evacuator, Segment *segment, int destination);
/* Evacuates all that the listed roots, strong handles and cards reach. Weak references are next,
 * through `tracer`, and then bs_evacuate_finish. */
void bs_evacuate_reachable(Evacuator *evacuator, Terms terms);
/* Frees the condemned segments, or promotes them around what stayed. */
Evacuated bs_evacuate_finish(Evacuator *evacuator);

/* ---- copy.c, for evacuator.c ---- */

/* Marks a pinned object of a condemned segment as staying. */
void bs_copy_pin(Evacuator *evacuator, Object *object);
/* Queues the references of an object that stays in a condemned segment. */
void bs_copy_scan(Evacuator *evacuator, Object *object);
void bs_copy_from_foreign(Evacuator *evacuator);
/* Returns the destinations' unused room. */
void bs_copy_finish(Evacuator *evacuator);

#endif
