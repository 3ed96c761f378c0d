/* Picks the allocator. Its header defines ADAPTER_NAME, the type `kind`, and these, all inline:
 *
 *   bool adapter_start(size_t heap_bytes)   false if another allocator is in use
 *   void adapter_sample(void)               at each tick
 *   usage adapter_usage(void)
 *   kind node_kind(size_t bytes)            for structs that start with a `node`
 *   node *new_node(kind, size_t bytes)      with null children
 *   void set_child(node **slot, node *child)
 *   void drop_tree(node *tree, int depth)
 *   double *new_doubles(size_t count)
 *   void drop_doubles(double *array)
 *
 * A node takes the same room everywhere: its struct and one more word, which is Besom's header,
 * malloc's size field, or the others' rounding up to 16 bytes. */
#ifndef ADAPTER_H
#define ADAPTER_H

#if defined(USE_BESOM_MARKSWEEP) || defined(USE_BESOM_GENERATIONAL)
#include "adapters/besom_modes.h"
#elif defined(USE_BOEHM)
#include "adapters/boehm.h"
#elif defined(USE_BUMP)
#include "adapters/bump.h"
#else
#include "adapters/manual.h"
#endif

#endif
