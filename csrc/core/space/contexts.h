/* Allocation for running threads, within the quota. Each function takes the lock that it needs. */
#ifndef BESOM_CONTEXTS_H
#define BESOM_CONTEXTS_H

#include "space.h"

typedef enum { GRANTED, OVER_BUDGET, NO_ROOM } Outcome;

INLINE bool has_own_pages(const Space *space, size_t bytes, uint32_t flags) {
    return flags & BESOM_ALLOC_LARGE ||
           bytes >= (flags & BESOM_ALLOC_REFERENCES ? space->small_limit : space->raw_limit);
}

INLINE bool is_born_old(const Space *space, size_t bytes, uint32_t flags) {
    return flags & BESOM_ALLOC_PINNED ||
           (flags & BESOM_ALLOC_REFERENCES && has_own_pages(space, bytes, flags));
}

/* Zeroed memory from the context, which is refilled if need be. */
Outcome bs_try_small(Space *space, besom_context *context, size_t bytes, bool obeys_budget,
                     Object **object);
/* The same for a large or pinned object, which no context holds. Sets *runs_cold if the object is
 * old and too little memory is resident, which no pause may come to notice. */
Outcome bs_try_direct(Space *space, besom_context *context, size_t bytes, uint32_t flags,
                      bool obeys_budget, Object **object, bool *runs_cold);
void bs_context_retire(Space *space, besom_context *context);

/* Lags by what contexts have used since their last refill. */
uint64_t bs_allocated_bytes(const Space *space);
/* Leads by what they have yet to use. */
uint64_t bs_granted_bytes(const Space *space);
/* Bytes that contexts were granted and that space.bytes does not include yet. */
uint64_t bs_unsettled_bytes(const Space *space);
/* Includes them. With every context retired. */
void bs_contexts_settle(Space *space);

#endif
