/* Named offsets and constants, by which a tool reads a heap from a memory dump. */
#ifndef BESOM_LAYOUT_H
#define BESOM_LAYOUT_H

#include <stddef.h>
#include <stdint.h>

/* Raise it when a reader would misread a heap although it finds every name that it asks for: when
 * a field changes its meaning, or bs_segment_walk its rules. pygc/dump is that reader. */
#define LAYOUT_VERSION 1
#define LAYOUT_NAME_BYTES 48

typedef struct {
    char name[LAYOUT_NAME_BYTES]; /* inline, as a dump leaves out constant data */
    uint64_t value;               /* of a field: its offset */
    uint64_t bytes;               /* of a field: its size */
} LayoutEntry;

#define LAYOUT_FIELD(type, member)                                                                 \
    { #type "." #member, offsetof(type, member), sizeof(((type *)0)->member) }
#define LAYOUT_SIZE(type)                                                                          \
    { #type, sizeof(type), 0 }
#define LAYOUT_CONSTANT(constant)                                                                  \
    { #constant, constant, 0 }
#define END_OF_LAYOUT                                                                              \
    { "", 0, 0 }

extern const LayoutEntry bs_heap_layout[], bs_handle_layout[];

#endif
