/* What the cases of a language runtime share: a tagging, and boxes held as values. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include "cases.h"

/* Starts the collector in the mode and with the tagging that the first two arguments name. */
void start_runtime(char **arguments, bool ordered_finalizers);
besom_value reference_to(const void *object);
void *object_of(besom_value value);
/* A value that is no reference, and has the number's bits where a reference has its address. */
besom_value immediate(uint64_t number);

/* A new box with that number, as a value, and the check that a value still is one. */
besom_value boxed(uint64_t number);
void check_boxed(besom_value value, uint64_t number);
/* Goes through each kind of collection, with allocation in between, and calls change() before each
 * and check() after it. Either may be NULL. */
void collect_in_every_way(void (*change)(void), void (*check)(void));

#define TYPE(...)                                                                                  \
    besom_gc_type_new(&(besom_gc_layout){.size = sizeof(besom_gc_layout), __VA_ARGS__})
#define FIELDS(...)                                                                                \
    .fields = (besom_gc_field[]){__VA_ARGS__},                                                     \
    .field_count = sizeof((besom_gc_field[]){__VA_ARGS__}) / sizeof(besom_gc_field)
#define TAIL_OF_VALUES                                                                             \
    .element_bytes = sizeof(besom_value), .element_field_count = 1,                                \
    .element_fields = &(besom_gc_field) {                                                          \
        0, true, "items"                                                                           \
    }

#endif
