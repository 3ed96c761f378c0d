/* A script is any string of bytes, read as settings and then as operations on besom.h. Running one
 * checks the heap against a shadow model and the verifier, and aborts at the first difference. */
#ifndef SCRIPT_H
#define SCRIPT_H

#include "../check.h"

#include <besom.h>

/* Requests for pages and threads are numbered from 1. Those in [first, last] are refused. */
typedef struct faults {
    uint64_t first, last;
    bool over; /* set for the end of the script, when the heap must recover */
    uint64_t requests, refused, refused_in_pause; /* counted by the run */
} faults;

/* Returns the number of pauses. */
uint64_t run_script(const uint8_t *bytes, size_t count, faults *plan);

/* ---- strict_host.c: pages that fault unless committed, and that must all be given back -------*/

void strict_host(besom_host *host, faults *plan);
void strict_host_pause(bool paused);
uint64_t strict_host_committed(void);
void strict_host_check_empty(void);

/* ---- shapes.c: the types, and where their references are, stated apart from their GCDesc -----*/

typedef enum shape {
    PAIR,
    SPARSE,
    LEAF,
    FINALIZABLE,
    CRITICAL,
    REFERENCES,
    STRUCTS,
    BYTES,
    SHAPES
} shape;

const besom_type *type_of(shape kind);
size_t size_of(shape kind, size_t length);
size_t slots_of(shape kind, size_t length);
besom_object **slot_of(besom_object *object, shape kind, size_t index);
void fill_data(besom_object *object, shape kind, size_t length, uint32_t id);
void check_data(besom_object *object, shape kind, size_t length, uint32_t id);

/* ---- model.c: what the heap must hold. Objects go by an id in their header; 0 is null --------*/

#define MAX_OBJECTS 30000
#define ROOTS 16
#define HANDLES 16
#define FROZEN_OBJECTS 4 /* ids 1 to 4 */

typedef struct shadow {
    shape kind;
    uint32_t length, *children;
    besom_object *fixed;    /* its address, if it may never move */
    uint32_t registrations; /* for finalization */
    uint64_t seen;          /* the last traversal that reached it */
    bool was_unreachable;
} shadow;

typedef enum root_kind { PRECISE, PINNED, INTERIOR, CONSERVATIVE, ROOT_KINDS } root_kind;

typedef struct root {
    char *word; /* the object's address, plus `offset` */
    size_t offset;
    root_kind kind;
    uint32_t id;
    char *placed; /* what `word` was set to */
} root;

typedef struct handle {
    besom_handle *real;
    besom_handle_type type;
    uint32_t id, secondary;
    besom_object *placed;
    char *interior; /* of a weak-interior handle: the address of the target's second word */
} handle;

typedef struct model {
    besom_heap *heap;
    shadow *objects;
    uint32_t count; /* the last id */
    root roots[ROOTS];
    handle handles[HANDLES];
    uint64_t traversal, work;
} model;

uint32_t id_of(const besom_object *object);
void model_add(model *world, besom_object *object, shape kind, uint32_t length);
void model_scan_roots(model *world, besom_visitor *visitor, int part, int parts);
bool model_is_referenced(uint32_t id);
/* Nothing reachable is lost or changed. Takes note of the weak handles that were cleared. */
void model_check(model *world);
/* Nothing else is left: for after a full collection that found no finalizer to run. */
void model_check_exact(model *world);

static inline besom_object *object_of(const root *from) {
    return from->id ? (besom_object *)(from->word - from->offset) : NULL;
}

#endif
