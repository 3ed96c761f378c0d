/* What the policy's files share: the price of memory, and each file's part in a decision. */
#ifndef BESOM_MODEL_H
#define BESOM_MODEL_H

#include "series.h"

/* ---- policy.c ---- */

/* Without a clock, a byte allocated stands for a nanosecond. */
INLINE uint64_t time_of(const Census *census) {
    return census->goals.timed ? census->now_ns : census->allocated_bytes;
}

/* The size for a space at which 1% more memory would save just what it is worth in time.
 * `cost_bytes` is what enters the space in the time that one collection of it takes. */
size_t bs_balanced_size(const Policy *policy, const Census *census, size_t cost_bytes);
/* How many times dearer than usual memory is. */
uint64_t bs_scarcity(const Census *census);
/* The process's memory, as far as it does not depend on the policy. */
size_t bs_footprint(const Policy *policy, const Census *census);
/* A size that suits the usual process, scaled to this one. */
size_t bs_for_process(const Census *census, size_t usual_bytes);
/* Whether memory may be spent on speed, by something that needs about so many bytes. */
bool bs_has_ample_room(const Census *census, size_t bytes);

/* ---- young.c ---- */

void bs_young_decide(Policy *policy, const Census *census);
/* What the next young collection is expected to copy, if it comes after so many bytes. */
size_t bs_young_next_copy(const Policy *policy, const Census *census, size_t nursery);

/* ---- old.c ---- */

void bs_old_decide(Policy *policy, const Census *census);
/* The expected time of a full marking. */
uint64_t bs_old_work_ns(const Policy *policy, size_t live);
/* What the old spaces needed not long ago and no longer do. Using it raises no peak. */
size_t bs_old_vacated(const Policy *policy, const Census *census);

/* How far memory outside the heap may grow between full collections. */
size_t bs_old_external_headroom(const Policy *policy);
bool bs_old_is_due(const Policy *policy, const Census *census, size_t pending);

/* ---- compaction.c ---- */

void bs_compaction_decide(Policy *policy, const Census *census);
/* Whether a cycle should start just to compact. */
bool bs_is_too_sparse(const Policy *policy, const Census *census);
/* Whether the limit leaves so little that only a blocking compaction can make room. */
bool bs_is_cramped(const Census *census);

/* ---- pacing.c ---- */

void bs_pacing_decide(Policy *policy, const Census *census);

/* ---- memory.c ---- */

void bs_memory_decide(Policy *policy, const Census *census);

#endif
