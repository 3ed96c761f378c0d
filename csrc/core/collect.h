/* Collections: pauses, plans, the two kinds of collection, the background cycle and budgets.
 * Each section is one file. Unless it says otherwise, a function needs the collector lock. */
#ifndef BESOM_COLLECT_H
#define BESOM_COLLECT_H

#include "trace.h"

/* ---- pause.c ---- */

/* Blocks the thread and takes the collector lock. The result goes to bs_leave. */
bool bs_enter(Heap *heap);
void bs_leave(Heap *heap, bool token);
void bs_world_stop(Heap *heap);
void bs_world_resume(Heap *heap);
/* Opens the record of a slice, or of a collection once bs_record_count is called. */
void bs_record_open(Heap *heap, int generation, besom_reason reason);
/* Returns the flags that apply, which may be more than were asked for. */
uint32_t bs_record_count(Heap *heap, besom_kind kind, uint32_t flags);
/* Adds the time since the last call to a phase. */
void bs_phase_done(Heap *heap, besom_phase phase);
/* Returns the work that the record stands for. */
Work bs_record_close(Heap *heap);
void bs_announce(Heap *heap, besom_event event);
/* Bytes that contexts were granted and `bytes` does not include yet. Needs no lock. */
uint64_t bs_unsettled_bytes(const Heap *heap);
/* Lags by what contexts have used since their last refill. Needs no lock. */
uint64_t bs_allocated_bytes(const Heap *heap);
/* If the heap is found damaged: tells the host, and never returns. */
void bs_die_of(Heap *heap, const char *fault);

/* ---- move.c: an evacuation from start to end ---- */

/* The caller has taken the segment out of every list. */
void bs_condemn(Heap *heap, Segment *segment, int destination);
/* Takes the cards for `generation`, then evacuates all that roots, strong handles and cards
 * reach. Weak references are next, then bs_move_finish. */
void bs_move_reachable(Heap *heap, int generation);
/* Frees the condemned segments, or promotes them around what stayed. */
void bs_move_finish(Heap *heap);
/* Empties a young generation's list and returns it. */
Segment *bs_take_young(Heap *heap, int generation);

/* ---- young.c ---- */

typedef struct {
    int generation;
    bool traced;
    bool tenure;    /* only with gen1 */
    size_t claimed; /* by allocation since the last collection; filled in by bs_collect_young */
} YoungPlan;

void bs_collect_young(Heap *heap, YoungPlan plan, besom_reason reason);
/* Promotes generations where they are, dead objects too. */
void bs_promote_whole(Heap *heap, int generation);

/* ---- full.c ---- */

/* Inner flags, beside BESOM_COLLECT_*. */
#define COLLECT_TENURE 0x10000U  /* every survivor goes to gen2 */
#define COLLECT_BOUNDED 0x20000U /* the pause goal applies */
#define COLLECT_DEMOTE 0x40000U  /* sparse segments may go back to gen0 */
#define INNER_FLAGS (COLLECT_TENURE | COLLECT_BOUNDED | COLLECT_DEMOTE)

/* The whole heap in this pause. A running cycle is dropped. */
void bs_collect_full(Heap *heap, besom_reason reason, uint32_t flags);
void bs_marking_begin(Heap *heap, bool picks_candidates);
/* Makes the roots gray and enters the marker. */
void bs_marking_roots(Heap *heap, bool marks_young);
/* After BESOM_EVENT_BEGIN: marks from the handles, which the host may have changed in it. */
void bs_marking_handles(Heap *heap);
/* With nothing left gray: weak references, then planning, moving and sweeping. */
void bs_marking_finish(Heap *heap, uint32_t flags);

/* ---- plan.c: what becomes of each segment after a full marking ---- */

void bs_plan_candidates(Heap *heap);
/* Frees what is dead, and evacuates sparse young segments and candidates. */
void bs_plan_after_marking(Heap *heap, bool bounded);
void bs_plan_compaction(Heap *heap, uint32_t flags);

/* ---- cycle.c: background marking ---- */

#define FREE_ATTEMPTS 2 /* may fail without the program being slowed down */

/* Whether the program writes pages faster than the marker cleans them. */
INLINE bool is_stuck(const Heap *heap) {
    return heap->cycle.running && heap->cycle.attempts > FREE_ATTEMPTS;
}

INLINE bool is_ripe(const Heap *heap) {
    return heap->cycle.running && heap->cycle.stage == STAGE_RIPE;
}

/* In a pause: collects the nursery, then starts a cycle with the old roots gray. */
void bs_cycle_open(Heap *heap, besom_reason reason);
/* In a pause: tries to finish marking by a deadline. If it cannot, a cycle runs afterwards. */
void bs_cycle_attempt(Heap *heap, besom_reason reason);
/* A pause of its own, which opens a cycle or attempts to close the running one. */
void bs_cycle_pause(Heap *heap, besom_reason reason);
/* In a pause: marks for a while on the program's time. */
void bs_cycle_assist(Heap *heap);
/* Outside a pause: marks until the allowance runs out or the cycle is ripe. */
void bs_cycle_work(Heap *heap, Allowance allowance);
/* In a pause: forgets a running cycle and its marks. */
void bs_cycle_abandon(Heap *heap);

/* ---- background.c: the thread, and work that needs no pause ---- */

void bs_background_start(Heap *heap);
/* After a pause: has the memory that a growing heap is about to touch made resident. */
void bs_background_warm(Heap *heap);
void bs_background_wake(Heap *heap);
/* These two without the collector lock. */
void bs_background_signal(Heap *heap);
void bs_background_stop(Heap *heap);
/* At the start of a pause, when use is at its peak. */
void bs_note_use(Heap *heap);
/* Gives unused memory back, on the background thread if there is one and `at_once` is false. */
void bs_tidy(Heap *heap, bool at_once);

/* ---- aging.c: the young generations' budgets ---- */

void bs_aging_init(Heap *heap);
YoungPlan bs_aging_plan(Heap *heap);
void bs_aging_learn(Heap *heap, YoungPlan plan, const besom_collection *record, const Work *work);
void bs_aging_renew(Heap *heap);

/* Of so many bytes of a young generation, if survival stays as it is. */
INLINE size_t survivors(const Budget *budget, int generation, size_t bytes) {
    return bytes / PERCENT * budget->samplers[generation].percent;
}

/* ---- reserves.c: where a pause copies to ---- */

void bs_reserves_renew(Heap *heap, bool collects_gen1);
/* For the next evacuation, which is expected to copy so many bytes. */
void bs_reserves_limit_sweeping(Heap *heap, size_t copied);

/* ---- budget.c: the old spaces' budgets ---- */

INLINE size_t segments_bytes(const Heap *heap, besom_space space) {
    return heap->segment_counts[space] * heap->segment_bytes;
}

void bs_budget_init(Heap *heap);
/* What gen2, large and pinned objects occupy, with the gaps that cannot be refilled. */
size_t bs_old_bytes(const Heap *heap);
size_t bs_gen1_bytes(const Heap *heap);
/* What the limit leaves beyond the old objects. */
size_t bs_spare_bytes(const Heap *heap);
/* What the old spaces needed not long ago, and no longer do. */
size_t bs_budget_vacated(const Heap *heap);
void bs_budget_learn_full(Heap *heap);
/* Sets the allowances until the next pause. */
void bs_budget_renew(Heap *heap);
/* With `pending` more old bytes: whether a full collection should start, and have ended. */
bool bs_budget_full_due(Heap *heap, size_t pending);
bool bs_budget_outrun(const Heap *heap, size_t pending);
/* How many quarters of its headroom the old spaces have grown past their goal. */
size_t bs_budget_overshoot(const Heap *heap);
/* Idle memory that the budgets are about to use. */
size_t bs_budget_idle_wanted(const Heap *heap);
bool bs_is_pressed(const Heap *heap);
/* Whether memory may be spent on speed, by something that needs about so many bytes. */
bool bs_has_ample_room(const Heap *heap, size_t bytes);

/* ---- collect.c ---- */

void bs_collect_idle(Heap *heap);
/* The rest are for a running thread without the collector lock. Those that take `pauses` do
 * nothing if there was a pause since it was read. */

void bs_collect_due(Heap *heap, uint64_t pauses, size_t pending_old_bytes);
/* Tries the next stronger way to find room. False when none is left. */
bool bs_collect_for_room(Heap *heap, uint64_t pauses, size_t bytes, int *step);
void bs_collect_stress(Heap *heap, uint64_t round);

/* ---- heap.c ---- */

/* Copies between two versions of a struct that starts with its size. */
void bs_copy_sized(void *to, size_t to_size, const void *from, size_t from_size);

/* ---- verify.c, inspect.c ---- */

/* With the world stopped. NULL, or the first fault. */
const char *bs_verify(Heap *heap);
/* After strong tracing, in reach.c. NULL, or the first object that is reachable and not kept. */
const char *bs_verify_kept(Heap *heap);
/* Objects of `generation` and younger, dead or alive. */
uint64_t bs_count_objects(Heap *heap, int generation);

/* ---- text.c ---- */

typedef struct {
    char *at, *end; /* room for a NUL is kept past `end` */
    bool cut;
} Text;

void bs_text_add(Text *text, const char *string);
void bs_text_number(Text *text, uint64_t number, unsigned base);

#endif
