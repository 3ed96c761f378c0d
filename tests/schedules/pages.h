/* The host's pages, from an arena that each schedule reuses without a system call. */
#ifndef SCHEDULES_PAGES_H
#define SCHEDULES_PAGES_H

#include "besom.h"

#define ARENA_BYTES ((size_t)64 << 20)
#define ARENA_PAGES (ARENA_BYTES / BESOM_PAGE_BYTES)

extern char arena[ARENA_BYTES];
extern bool page_is_committed[ARENA_PAGES];
/* One in so many commits is refused; 0 for none. */
extern uint32_t refusal_odds;

/* Whether a real host would fault on the address. */
static inline bool pages_lack(const void *address) {
    size_t offset = (uintptr_t)address - (uintptr_t)arena;
    return offset < ARENA_BYTES && !page_is_committed[offset / BESOM_PAGE_BYTES];
}

/* Fills in the host's page callbacks. */
void pages_begin(besom_host *host);
/* Fails unless all that was reserved is released. */
void pages_end(void);

#endif
