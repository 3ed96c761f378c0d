/* The roots: what the host reports, the handles and the finalizable objects. The functions here
 * need the world stopped. */
#ifndef BESOM_ROOTS_H
#define BESOM_ROOTS_H

#include "finalizers.h"
#include "handles.h"

typedef struct {
    Object **slot; /* NULL pins the object */
    Object *object;
    size_t offset; /* the slot's word less the object's address: a place in it, or a tag */
} Root;

typedef struct {
    _Alignas(CACHE_LINE) Vector entries; /* of Root */
} RootList;

typedef struct {
    Space *space;
    Gang *gang;
    bool has_guesses; /* atomic: a conservative object has been made */
    /* In pauses only. */
    RootList *lists;  /* by worker, which alone adds to its own */
    int generation;   /* the oldest one that the lists cover */
    bool lost;        /* a list could not grow */
    uint64_t scan_ns; /* the last scan's time, summed over the workers */

    _Alignas(CACHE_LINE) Handles handles;
    _Alignas(CACHE_LINE) Finalizers finalizers;
} Roots;

/* `address` is the slot's word without its tag. */
typedef void RootVisit(Object **slot, Object *address, uint32_t flags, void *argument);

/* Whether it fails or not, bs_roots_destroy undoes it. */
bool bs_roots_create(Roots *roots, Space *space, Gang *gang);
void bs_roots_destroy(Roots *roots);
/* Empties the lists and gives their room back. Under the collector lock. */
void bs_roots_shrink(Roots *roots);

/* Lists the host's roots into `generation` and younger, and moves nothing. */
void bs_roots_gather(Roots *roots, int generation, uint32_t workers);
/* Adds the handles that pin. The host must have had BESOM_EVENT_BEGIN. */
void bs_roots_gather_handles(Roots *roots);
void bs_roots_each(const Roots *roots, void (*visit)(Root *root, void *argument), void *argument);
/* The way out when roots are lost: marks them unlisted, so nothing may move afterwards. */
void bs_roots_mark_unlisted(Roots *roots, Tracer *marker, bool with_handles);
/* Reaches the targets of strong handles, and the objects that await their finalizers. */
void bs_roots_keep_strong(Roots *roots, Tracer *tracer);
/* Shows visit() the host's roots, but for guesses, and lists none. */
void bs_roots_inspect(Roots *roots, RootVisit *visit, void *argument);
/* Clears or updates the host's weak roots. */
void bs_roots_scan_weak(Roots *roots, Tracer *tracer);

#endif
