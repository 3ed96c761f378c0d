/* The objects that scenarios are made of. */
#ifndef WEAK_OBJECTS_H
#define WEAK_OBJECTS_H

#include "host.h"

typedef struct Node {
    const besom_type *type;
    besom_object *left, *right;
    uint64_t stamp;
} Node;

typedef struct {
    besom_object head;
    besom_object *slots[];
} Array;

extern const besom_type *const node_type, *const finalizable_type, *const array_type,
                                                                       *const bytes_type;

/* These may collect. */
besom_object *new_object(Mutator *self, const besom_type *type, size_t length, uint32_t flags);
besom_object *new_node(Mutator *self, uint64_t stamp, uint32_t flags);

/* The ways to store a reference. */
typedef void Write(besom_object **slot, besom_object *value);
Write write_inline, write_by_copy;
/* As .NET does on ARM64, for a value that is old. It sets the page's watch byte only if that is
 * clear, and orders nothing after the store, so it needs fence_threads. */
Write write_as_dotnet;
/* dotnet.c: one of its whole barriers, for any value. */
Write *any_dotnet_write(void);

static inline Node *as_node(besom_object *object) {
    return (Node *)object;
}

static inline besom_object **slots_of(besom_object *array) {
    return ((Array *)array)->slots;
}

/* Whether the heap still holds this node. An array's second slot stands for its stamp.
 * No other thread may be using the heap. */
bool is_intact(besom_object *node, uint64_t stamp);
/* Expects that of a node that cannot move, with the world stopped. */
void expect_kept(besom_object *node, uint64_t stamp);

#endif
