/* Full-collection notifications: one when a full collection is near, one when it is over. */
#include "clr.h"

enum { WAIT_SUCCEEDED, WAIT_FAILED, WAIT_CANCELLED, WAIT_TIMED_OUT, WAIT_NOT_APPLICABLE };
typedef enum notice { NOTICE_NONE, NOTICE_NEAR, NOTICE_OVER, NOTICES } notice;

static besom_os_mutex lock;      /* guards all of these */
static uint32_t warning_percent; /* of the budget that is left at the notice; 0: not registered */
static notice standing;
static uint32_t raised[NOTICES]; /* counts, so that a slow waiter misses no notice */
static bool was_background;
static uint64_t old_bytes_after_full;
static uint32_t changes; /* the word that waiters sleep on */

/* Locked. */
static void raise_notice(notice next) {
    standing = next;
    raised[next]++;
    changes++;
    besom_os_wake(NULL, &changes);
}

static uint64_t old_bytes(const uint64_t by_space[BESOM_SPACES]) {
    return by_space[BESOM_GEN2] + by_space[BESOM_LARGE] + by_space[BESOM_PINNED];
}

void clr_notify_if_near(void) {
    besom_stats stats = clr_stats();
    uint64_t budget = stats.budget_bytes[OLDEST_GENERATION];
    besom_os_lock(&lock);
    uint64_t room = budget > old_bytes_after_full ? budget - old_bytes_after_full : 0;
    if (warning_percent && standing != NOTICE_NEAR &&
        old_bytes(stats.space_bytes) + room * warning_percent / PERCENT >= budget)
        raise_notice(NOTICE_NEAR);
    besom_os_unlock(&lock);
}

/* A full collection that no budget foretold is announced as it starts. */
void clr_notify_collecting(const besom_collection *collection) {
    if (collection->generation != OLDEST_GENERATION)
        return;
    besom_os_lock(&lock);
    if (warning_percent && standing != NOTICE_NEAR)
        raise_notice(NOTICE_NEAR);
    besom_os_unlock(&lock);
}

void clr_notify_collected(const besom_collection *collection) {
    if (collection->generation != OLDEST_GENERATION)
        return;
    besom_os_lock(&lock);
    old_bytes_after_full = old_bytes(collection->bytes_after);
    was_background = collection->kind == BESOM_KIND_BACKGROUND;
    if (standing == NOTICE_NEAR)
        raise_notice(NOTICE_OVER);
    besom_os_unlock(&lock);
}

static void set_warning(uint32_t percent) {
    besom_os_lock(&lock);
    warning_percent = percent;
    raise_notice(NOTICE_NONE);
    clr_observe(OBSERVER_NOTIFICATION, percent != 0);
    besom_os_unlock(&lock);
}

/* Gen2 and the large space share one budget, so the earlier of the two warnings serves both. */
static bool register_for_notification(void *self, uint32_t gen2_percent, uint32_t large_percent) {
    set_warning(gen2_percent > large_percent ? gen2_percent : large_percent);
    return true;
}

static bool cancel_notification(void *self) {
    set_warning(0);
    return true;
}

/* Locked, but lets go while it sleeps. */
static int await_notice(notice wanted, int milliseconds) {
    uint64_t start = clr_now_ns();
    uint64_t timeout = milliseconds < 0 ? BESOM_FOREVER : (uint64_t)milliseconds * NS_PER_MS;
    uint32_t raised_before = raised[wanted];
    while (warning_percent) {
        if (standing == wanted || raised[wanted] != raised_before)
            return wanted == NOTICE_OVER && was_background ? WAIT_NOT_APPLICABLE : WAIT_SUCCEEDED;
        uint64_t waited = clr_now_ns() - start;
        if (waited >= timeout)
            return WAIT_TIMED_OUT;
        uint32_t seen = changes;
        besom_os_unlock(&lock);
        besom_os_wait(NULL, &changes, seen, milliseconds < 0 ? timeout : timeout - waited);
        besom_os_lock(&lock);
    }
    return WAIT_CANCELLED;
}

static int wait_for(notice wanted, int milliseconds) {
    bool token = clr_block();
    besom_os_lock(&lock);
    int result = warning_percent ? await_notice(wanted, milliseconds) : WAIT_NOT_APPLICABLE;
    besom_os_unlock(&lock);
    clr_unblock(token);
    return result;
}

static int wait_for_approach(void *self, int milliseconds) {
    return wait_for(NOTICE_NEAR, milliseconds);
}

static int wait_for_completion(void *self, int milliseconds) {
    return wait_for(NOTICE_OVER, milliseconds);
}

const clr_slot clr_notification_slots[] = {
    SLOT(REGISTER_FOR_FULL_GC_NOTIFICATION, register_for_notification),
    SLOT(CANCEL_FULL_GC_NOTIFICATION, cancel_notification),
    SLOT(WAIT_FOR_FULL_GC_APPROACH, wait_for_approach),
    SLOT(WAIT_FOR_FULL_GC_COMPLETE, wait_for_completion),
    END_OF_SLOTS,
};
