/* The virtual window: address space that is reserved first and backed with pages later. It holds
 * the collector's range and tables, and the stacks. Any thread or handler may call these.
 * None of them collects, as the collector is among their callers. */
#ifndef KERNEL_WINDOW_H
#define KERNEL_WINDOW_H

#include "pages.h"

/* Maps the RAM that boot.S left out. Unmaps page 0, where the boot loader may have put data. */
void window_start(void);

/* Address space with an unmapped page on each side, or NULL. */
void *window_reserve(size_t bytes, size_t alignment);
/* Ends a reservation, and frees its pages. */
void window_release(void *start);
/* Backs unmapped pages with zeroed ones, all or none. */
bool window_commit(void *start, size_t bytes, enum page_type type);
/* Frees the mapped pages among these, and each page table that this leaves empty. */
void window_decommit(void *start, size_t bytes);

/* The physical address behind any virtual one, or NULL if it is not mapped. */
void *window_translate(const void *address);

#endif
