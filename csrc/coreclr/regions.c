/* No-GC regions and their callback. */
#include "clr.h"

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

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards all of these */
static region_state state;
static int outcome = END_NOT_IN_PROGRESS; /* what ending it says once it is over */
static uint64_t budget_bytes, allocated_at_start, callback_bytes;
static bool has_had_callback;
static work_item *callback, *due;

bool clr_in_region(void) {
    pthread_mutex_lock(&lock);
    bool inside = state == INSIDE;
    pthread_mutex_unlock(&lock);
    return inside;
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

/* Locked. */
static void schedule_callback_if_due(void) {
    if (callback && clr_stats().allocated_bytes - allocated_at_start >= callback_bytes)
        schedule_callback(false);
}

void clr_region_allocated(void) {
    pthread_mutex_lock(&lock);
    schedule_callback_if_due();
    pthread_mutex_unlock(&lock);
}

void clr_region_collecting(const besom_collection *collection) {
    pthread_mutex_lock(&lock);
    if (state == INSIDE) {
        state = OUTSIDE;
        outcome = collection->reason == BESOM_REASON_INDUCED ? END_INDUCED : END_EXCEEDED;
        /* One allocation can pass the callback's threshold and the region's end together. */
        schedule_callback(outcome == END_INDUCED);
    }
    pthread_mutex_unlock(&lock);
}

/* Small and large objects share the memory that is set aside, so only the total matters. */
static int start_no_gc_region(void *self, uint64_t bytes, bool large_known, uint64_t large_bytes,
                              bool forbid_full_collection) {
    pthread_mutex_lock(&lock);
    region_state before = state;
    bool fits = bytes <= clr.settings.range_bytes;
    if (before == OUTSIDE && fits)
        state = CHANGING;
    pthread_mutex_unlock(&lock);
    if (before != OUTSIDE)
        return START_IN_PROGRESS;
    if (!fits)
        return START_TOO_LARGE;

    bool held = besom_hold(clr.heap, bytes, !forbid_full_collection) == BESOM_OK;
    besom_stats stats = clr_stats();
    pthread_mutex_lock(&lock);
    /* Another thread may have used it up, or collected, while this one was coming back. */
    state = held && stats.holding ? INSIDE : OUTSIDE;
    outcome = held ? END_EXCEEDED : END_NOT_IN_PROGRESS;
    budget_bytes = bytes;
    allocated_at_start = stats.allocated_bytes;
    has_had_callback = false;
    pthread_mutex_unlock(&lock);
    return held ? STARTED : START_NO_MEMORY;
}

static int end_no_gc_region(void *self) {
    pthread_mutex_lock(&lock);
    bool inside = state == INSIDE;
    int result = inside ? ENDED : outcome;
    outcome = END_NOT_IN_PROGRESS;
    if (inside)
        state = CHANGING; /* keeps a new region out until this hold is over */
    schedule_callback_if_due();
    schedule_callback(true);
    pthread_mutex_unlock(&lock);
    if (inside) {
        besom_hold(clr.heap, 0, false);
        pthread_mutex_lock(&lock);
        state = OUTSIDE;
        pthread_mutex_unlock(&lock);
    }
    return result;
}

static int enable_no_gc_region_callback(void *self, work_item *item, uint64_t bytes) {
    pthread_mutex_lock(&lock);
    bool is_reachable =
        bytes <= budget_bytes && clr_stats().allocated_bytes - allocated_at_start <= bytes;
    int result = state != INSIDE    ? CALLBACK_NO_REGION
                 : has_had_callback ? CALLBACK_ALREADY_SET
                 : !is_reachable    ? CALLBACK_OVER_BUDGET
                                    : CALLBACK_SET;
    if (result == CALLBACK_SET) {
        callback = item;
        callback_bytes = bytes;
        has_had_callback = true;
        clr_observe(OBSERVER_REGION, true);
        schedule_callback_if_due();
    }
    pthread_mutex_unlock(&lock);
    return result;
}

static work_item *get_extra_work_for_finalization(void *self) {
    pthread_mutex_lock(&lock);
    work_item *items = due;
    due = NULL;
    pthread_mutex_unlock(&lock);
    return items;
}

const clr_slot clr_region_slots[] = {
    SLOT(START_NO_GC_REGION, start_no_gc_region),
    SLOT(END_NO_GC_REGION, end_no_gc_region),
    SLOT(ENABLE_NO_GC_REGION_CALLBACK, enable_no_gc_region_callback),
    SLOT(GET_EXTRA_WORK_FOR_FINALIZATION, get_extra_work_for_finalization),
    END_OF_SLOTS,
};
