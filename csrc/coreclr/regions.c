/* No-GC regions and their callback.
 *
 * A region promises some bytes to small objects and some to large ones. Both kinds share the memory
 * that is set aside, so the region lasts until the sum is used. */
#include "clr.h"

#define MARGIN_PERCENT 5 /* on top of the promise: programs rely on the stock collector's */

enum { STARTED, START_NO_MEMORY, START_TOO_LARGE, START_IN_PROGRESS };
enum { ENDED, END_NOT_IN_PROGRESS, END_INDUCED, END_EXCEEDED };
enum { CALLBACK_SET, CALLBACK_NO_REGION, CALLBACK_OVER_BUDGET, CALLBACK_ALREADY_SET };

/* The runtime's; the finalizer thread calls run(), which frees it. */
typedef struct work_item {
    struct work_item *next;
    void (*run)(struct work_item *item);
    bool scheduled, abandoned;
} work_item;

typedef enum region_state { OUTSIDE, CHANGING, INSIDE } region_state;

typedef struct amounts {
    uint64_t small_bytes, large_bytes;
} amounts;

static besom_os_mutex lock; /* guards all of these */
static region_state state;
static int outcome = END_NOT_IN_PROGRESS; /* what ending it says once it is over */
static amounts promised, allocated_at_start;
static uint64_t callback_bytes;
static work_item *callback, *due;

bool clr_in_region(void) {
    besom_os_lock(&lock);
    bool inside = state == INSIDE;
    besom_os_unlock(&lock);
    return inside;
}

static uint64_t total(amounts each) {
    return each.small_bytes + each.large_bytes;
}

static uint64_t with_margin(uint64_t bytes) {
    return bytes + bytes * MARGIN_PERCENT / PERCENT;
}

/* Only a difference between two of these means anything, and only with no collection between. */
static amounts allocated(const besom_stats *stats) {
    uint64_t large = stats->space_bytes[BESOM_LARGE] + stats->space_bytes[BESOM_PINNED];
    return (amounts){stats->allocated_bytes - large, large};
}

/* Locked. Beside running threads the figures are slightly apart, so a difference can be negative.
 */
static amounts used(void) {
    besom_stats stats = clr_stats();
    amounts now = allocated(&stats);
    int64_t small = (int64_t)(now.small_bytes - allocated_at_start.small_bytes);
    int64_t large = (int64_t)(now.large_bytes - allocated_at_start.large_bytes);
    return (amounts){small > 0 ? (uint64_t)small : 0, large > 0 ? (uint64_t)large : 0};
}

/* Locked. An abandoned callback is not run, but the runtime still has to free it. */
static void schedule_callback(bool abandoned) {
    if (!callback)
        return;
    callback->scheduled = true;
    callback->abandoned = abandoned;
    callback->next = due;
    due = callback;
    callback = NULL;
    clr_observe(OBSERVER_REGION, false);
    RUNTIME(enable_finalization, true);
}

/* Locked. The callback warns of the region's end, so it is also due once either kind of object has
 * used what it was promised. */
static void schedule_callback_if_due(void) {
    if (!callback)
        return;
    amounts so_far = used();
    if (total(so_far) >= callback_bytes ||
        (promised.small_bytes && so_far.small_bytes >= promised.small_bytes) ||
        so_far.large_bytes >= promised.large_bytes)
        schedule_callback(false);
}

void clr_region_allocated(void) {
    besom_os_lock(&lock);
    schedule_callback_if_due();
    besom_os_unlock(&lock);
}

void clr_region_collecting(const besom_collection *collection) {
    besom_os_lock(&lock);
    if (state == INSIDE) {
        state = OUTSIDE;
        outcome = collection->reason == BESOM_REASON_INDUCED ? END_INDUCED : END_EXCEEDED;
        /* One allocation can pass the callback's threshold and the region's end together. */
        schedule_callback(outcome == END_INDUCED);
    }
    besom_os_unlock(&lock);
}

/* Ends the region, if there is one, and leaves `next_outcome` for EndNoGCRegion to say. */
static int leave_region(int next_outcome) {
    besom_os_lock(&lock);
    bool inside = state == INSIDE;
    int result = inside ? ENDED : outcome;
    outcome = next_outcome;
    if (inside)
        state = CHANGING; /* keeps a new region out until this hold is over */
    schedule_callback_if_due();
    schedule_callback(true);
    besom_os_unlock(&lock);
    if (inside) {
        besom_hold(clr.heap, 0, false);
        besom_os_lock(&lock);
        state = OUTSIDE;
        besom_os_unlock(&lock);
    }
    return result;
}

void clr_region_interrupt(void) {
    if (clr_in_region())
        leave_region(END_INDUCED);
}

static int enter_region(amounts wanted, bool may_collect_all) {
    bool held = besom_hold(clr.heap, with_margin(total(wanted)), may_collect_all) == BESOM_OK;
    besom_stats stats = clr_stats();
    besom_os_lock(&lock);
    /* Another thread may have used it up, or collected, while this one was coming back. */
    state = held && stats.holding ? INSIDE : OUTSIDE;
    outcome = held ? END_EXCEEDED : END_NOT_IN_PROGRESS;
    promised = wanted;
    allocated_at_start = allocated(&stats);
    besom_os_unlock(&lock);
    return held ? STARTED : START_NO_MEMORY;
}

static int start_no_gc_region(void *self, uint64_t bytes, bool large_known, uint64_t large_bytes,
                              bool forbid_full_collection) {
    besom_os_lock(&lock);
    region_state before = state;
    bool fits = bytes <= clr.settings.range_bytes;
    if (before == OUTSIDE && fits)
        state = CHANGING;
    besom_os_unlock(&lock);
    if (before == INSIDE) /* as on the stock collector, the refusal ends the first region too */
        leave_region(END_NOT_IN_PROGRESS);
    if (before != OUTSIDE)
        return START_IN_PROGRESS;
    if (!fits)
        return START_TOO_LARGE;
    /* A size that is not split is promised to each kind in full. */
    return enter_region(large_known ? (amounts){bytes - large_bytes, large_bytes}
                                    : (amounts){bytes, bytes},
                        !forbid_full_collection);
}

static int end_no_gc_region(void *self) {
    return leave_region(END_NOT_IN_PROGRESS);
}

/* One callback waits at a time. The next may be set as soon as that one is due. */
static int enable_no_gc_region_callback(void *self, work_item *item, uint64_t bytes) {
    besom_os_lock(&lock);
    bool is_reachable = bytes <= with_margin(total(promised)) && total(used()) <= bytes;
    int result = state != INSIDE ? CALLBACK_NO_REGION
                 : callback      ? CALLBACK_ALREADY_SET
                 : !is_reachable ? CALLBACK_OVER_BUDGET
                                 : CALLBACK_SET;
    if (result == CALLBACK_SET) {
        callback = item;
        callback_bytes = bytes;
        clr_observe(OBSERVER_REGION, true);
        schedule_callback_if_due();
    }
    besom_os_unlock(&lock);
    return result;
}

static work_item *get_extra_work_for_finalization(void *self) {
    besom_os_lock(&lock);
    work_item *items = due;
    due = NULL;
    besom_os_unlock(&lock);
    return items;
}

const clr_slot clr_region_slots[] = {
    SLOT(START_NO_GC_REGION, start_no_gc_region),
    SLOT(END_NO_GC_REGION, end_no_gc_region),
    SLOT(ENABLE_NO_GC_REGION_CALLBACK, enable_no_gc_region_callback),
    SLOT(GET_EXTRA_WORK_FOR_FINALIZATION, get_extra_work_for_finalization),
    END_OF_SLOTS,
};
