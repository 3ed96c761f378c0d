/* Physical pages, mapped one to one, and their Range Allocation Table (RAT): a byte for each.
 * Any thread or interrupt handler may call these. */
#ifndef KERNEL_PAGES_H
#define KERNEL_PAGES_H

#include "cpu.h"

enum page_type {
    PAGE_EMPTY = 0,
    PAGE_GC_HEAP = 1, /* backs a segment of the collector */
    PAGE_HEAP_SMALL = 3,
    PAGE_HEAP_MEDIUM = 5,
    PAGE_HEAP_LARGE = 7,
    PAGE_UNMANAGED = 9, /* stacks, and the collector's tables */
    PAGE_DIRECTORY = 11,
    PAGE_ALLOCATOR = 32,  /* the RAT itself */
    PAGE_EXTENSION = 128, /* each page of a run after the first */
    PAGE_RESERVED = 255   /* not RAM, or the kernel's image, or the boot module */
};

struct range {
    uintptr_t start, end;
};

/* Takes over `usable`, less `taken` and the page at RAM_START. */
void pages_start(const struct range *usable, size_t usable_ranges, const struct range *taken,
                 size_t taken_count);

/* A run of pages, not zeroed, or NULL. One page comes from the bottom and several from the top,
 * so that single pages do not break up the long runs. */
void *pages_alloc(size_t count, enum page_type type);
void pages_free(void *first);

enum page_type page_type_of(const void *address);
/* The first page of the run that holds the address. */
void *pages_run_of(const void *address);
/* The first small, medium or large heap page above `after` (NULL at first), or NULL. */
void *pages_next_of_heaps(const void *after);

size_t pages_free_count(void);
/* All the pages that the memory map calls usable. */
size_t pages_usable_count(void);
size_t pages_count_of(enum page_type type);
/* The end of the highest usable page. */
uintptr_t pages_end(void);

#endif
