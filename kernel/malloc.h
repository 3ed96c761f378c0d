/* The general-purpose heaps: small (size classes within a page), medium (one page) and large (a
 * run of pages). A block is raw, or is flagged as a managed object that the collector frees.
 * Any thread or interrupt handler may call these. */
#ifndef KERNEL_MALLOC_H
#define KERNEL_MALLOC_H

#include "besom.h"
#include "cpu.h"

#define BLOCK_HEADER_BYTES 16
#define SMALL_MAX_BYTES 2048
#define MEDIUM_MAX_BYTES (PAGE_BYTES - BLOCK_HEADER_BYTES)

/* 16-aligned and not zeroed. Collects when out of pages, and returns NULL if that does not help. */
void *malloc(size_t bytes);
/* For code that the collector calls. */
void *malloc_without_collecting(size_t bytes);
/* Panics on anything but NULL or a raw block that is in use. */
void free(void *block);

/* As malloc, a zeroed managed object of `bytes`. Store its type before interrupts come back on. */
besom_object *malloc_managed(size_t bytes);
size_t malloc_managed_count(void);

/* The collector's find_foreign and walk_foreign. Interrupts must be off. */
besom_object *malloc_find_managed(const void *address);
void malloc_walk_managed(bool (*keep)(besom_object *object, void *argument), void *argument);

#endif
