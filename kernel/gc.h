/* The kernel as the collector's host. Managed code uses the exports in besom_aot.h. */
#ifndef KERNEL_GC_H
#define KERNEL_GC_H

#include "besom_aot.h"
#include "threads.h"

struct gc_options {
    besom_mode mode;
    size_t cap_bytes;     /* 0: all of the free RAM */
    size_t nursery_bytes; /* 0: adaptive */
    uint64_t stress;
    bool verify, manual;
    bool ignore_stacks; /* the roots are handles, statics and the table alone */
};

/* Where scenarios reach into the host. gc_create clears it. Interrupts off guards it. */
struct gc_probes {
    besom_object **roots; /* an explicit table of precise roots */
    size_t root_count;
    bool (*allow_commit)(void);
    uint64_t collections;
    besom_collection last;
    size_t scanned_bytes; /* of the collecting thread's stack, in the latest scan */
};

extern besom_heap *gc_heap; /* NULL between gc_destroy and gc_create */
extern struct gc_probes gc_probes;

/* Once: makes the collector's stack and the finalizer thread. */
void gc_start(void);
void gc_create(const struct gc_options *options);
/* Lets due finalizers run, then frees every object, those in the general-purpose heaps too. */
void gc_destroy(void);

/* besom_collect and besom_verify, for a thread or an interrupt handler. */
void gc_collect(int generation, uint32_t flags);
const char *gc_verify(void);

/* besom_aot_make_room, or false while there is no heap. Every user of pages calls it before it
 * fails, except the collector's own callbacks: the collector cannot be entered twice. */
bool gc_make_room(unsigned *tries);

/* A managed object in the general-purpose heap that suits its size. It never moves. Collects if
 * there is no room, and returns NULL if there is still none, or the length is bad. */
besom_object *gc_new_in_malloc_heap(const besom_type *type, int64_t length);

/* Gives up the thread's allocation context. Interrupts must be off. */
void gc_retire(struct thread *thread);

#endif
