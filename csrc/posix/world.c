/* Stopping the attached threads. A running thread is stopped by a signal, whose handler parks it;
 * a busy one ignores the signal and parks itself when it leaves the collector. */
#include "gc.h"

#include <errno.h>
#include <signal.h>

/* A thread on an unregistered signal stack turns the signal down, so it is sent again. */
#define RESEND_NS (2 * NS_PER_MS)
#define PATIENCE_NS (2 * NS_PER_SECOND)

/* LOOSE: threads may run, but not use the heap. */
enum { RUNNING, STOPPED, LOOSE };

__thread besom_gc_thread besom_gc_self STATIC_TLS;
__thread mutator besom_mutator STATIC_TLS;

static pthread_mutex_t world_lock = PTHREAD_MUTEX_INITIALIZER; /* guards the next two */
static mutator *mutators;
static bool closed;
static uint32_t state; /* see mutator.blocked */
static bool pause_left;

void besom_world_lock(void) {
    pthread_mutex_lock(&world_lock);
}

void besom_world_unlock(void) {
    pthread_mutex_unlock(&world_lock);
}

mutator **besom_world_mutators(void) {
    return &mutators;
}

static uint32_t world_state(void) {
    return __atomic_load_n(&state, __ATOMIC_SEQ_CST);
}

static bool is_blocked(mutator *each) {
    return __atomic_load_n(&each->blocked, __ATOMIC_SEQ_CST);
}

static bool move(mutator *each, uint32_t from, uint32_t to) {
    return __atomic_compare_exchange_n(&each->place, &from, to, false, __ATOMIC_RELAXED,
                                       __ATOMIC_RELAXED);
}

/* ---- The stopped thread's side ---------------------------------------------------------------*/

static void block(void) {
    __atomic_store_n(&besom_mutator.blocked, 1, __ATOMIC_SEQ_CST);
    if (world_state() == STOPPED)
        besom_os_wake(NULL, &besom_mutator.blocked);
}

/* Returns, unblocked, once the world runs or is in the state `enough`. */
static void unblock(uint32_t enough) {
    for (;; block()) {
        uint32_t now;
        while ((now = world_state()) != RUNNING && now != enough)
            besom_os_wait(NULL, &state, now, BESOM_FOREVER);
        __atomic_store_n(&besom_mutator.blocked, 0, __ATOMIC_SEQ_CST);
        if ((now = world_state()) == RUNNING || now == enough)
            return;
    }
}

bool besom_world_block(void *self) {
    (void)self;
    if (!besom_mutator.thread || is_blocked(&besom_mutator))
        return false;
    besom_loader_lend();
    block();
    return true;
}

void besom_world_unblock(void *self, bool token) {
    (void)self;
    if (!token)
        return;
    besom_loader_reclaim();
    unblock(RUNNING);
}

static void park(uint32_t enough) {
    int saved_errno = errno;
    block();
    unblock(enough);
    errno = saved_errno;
}

void besom_world_park(void) {
    park(RUNNING);
}

static void cease_busy(void) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST); /* as in besom_gc_allow_stop */
    __atomic_store_n(&besom_gc_self.busy, false, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

ENTRY void besom_gc_poll(void) {
    do {
        enter();
        cease_busy();
    } while (!__atomic_load_n(&besom_gc_self.clear, __ATOMIC_RELAXED));
}

/* The kernel saves every register, the vector ones too, below the interrupted code's red zone.
 * All of that lies above this handler's frame, so the scan of the stack covers it. The signal of
 * a later stop stays pending until the handler returns. */
ENTRY void besom_world_on_signal(int number) {
    (void)number;
    if (!besom_mutator.thread || besom_gc_self.busy || world_state() != STOPPED)
        return;
    if (besom_stack_is_alternate() && !besom_stack_registered_at(__builtin_frame_address(0)))
        return;
    besom_gc_defer_stop();
    save_roots();
    park(LOOSE);
    cease_busy();
}

void besom_world_come_inside(void) {
    while (!move(&besom_mutator, OUTSIDE, INSIDE) && !move(&besom_mutator, INSIDE, INSIDE))
        besom_os_wait(NULL, &besom_mutator.place, DETAINED, BESOM_FOREVER);
    besom_world_unblock(NULL, is_blocked(&besom_mutator));
}

ENTRY void *besom_gc_blocking(void *(*run)(void *argument), void *argument) {
    void *volatile kept = argument; /* it may be the caller's only reference to an object */
    enter();
    besom_world_block(NULL);
    move(&besom_mutator, INSIDE, OUTSIDE);
    void *volatile result = NULL;
    result = run(kept);
    int saved_errno = errno;
    besom_world_come_inside();
    leave();
    errno = saved_errno;
    (void)kept;
    return result;
}

/* ---- The collector's side --------------------------------------------------------------------*/

/* The program's attached thread, if it has exactly one. */
static mutator *lone_thread(void) {
    mutator *found = NULL;
    for (mutator *each = mutators; each; each = each->next) {
        if (each->is_finalizer)
            continue;
        if (found)
            return NULL;
        found = each;
    }
    return found;
}

/* A lone thread is never signalled for the background thread's sake. One in besom_gc_blocking needs
 * no signal, and is detained there until the pause ends, so that this stays true. */
bool besom_world_may_stop(void *self) {
    (void)self;
    besom_world_lock();
    mutator *lone = lone_thread();
    bool may = !closed && (!lone || move(lone, OUTSIDE, DETAINED));
    besom_world_unlock();
    if (!may)
        besom_world_leave_pause();
    return may;
}

void besom_world_leave_pause(void) {
    __atomic_store_n(&pause_left, true, __ATOMIC_RELAXED);
}

bool besom_world_take_pause(void) {
    return __atomic_load_n(&pause_left, __ATOMIC_RELAXED) &&
           __atomic_exchange_n(&pause_left, false, __ATOMIC_RELAXED);
}

void besom_world_close(void) {
    besom_world_lock();
    closed = true;
    besom_world_unlock();
}

static void await(mutator *each) {
    for (uint64_t waited = 0; !is_blocked(each); waited += RESEND_NS) {
        if (waited)
            pthread_kill(each->id, besom_gc_stop_signal());
        if (waited == PATIENCE_NS)
            besom_signal_report_unstopped(each);
        besom_os_wait(NULL, &each->blocked, 0, RESEND_NS);
    }
}

void besom_world_stop(void) {
    besom_world_lock();
    __atomic_store_n(&pause_left, false, __ATOMIC_RELAXED);
    __atomic_store_n(&state, STOPPED, __ATOMIC_SEQ_CST);
    for (mutator *each = mutators; each; each = each->next) {
        __atomic_store_n(&each->thread->clear, false, __ATOMIC_RELAXED);
        if (!is_blocked(each))
            pthread_kill(each->id, besom_gc_stop_signal());
    }
    for (mutator *each = mutators; each; each = each->next)
        await(each);
    for (mutator *each = mutators; each; each = each->next)
        besom_context_retire(besom_process_heap, &each->thread->context);
}

void besom_world_loosen(void) {
    __atomic_store_n(&state, LOOSE, __ATOMIC_SEQ_CST);
    besom_os_wake(NULL, &state);
}

void besom_world_resume(void) {
    for (mutator *each = mutators; each; each = each->next) {
        __atomic_store_n(&each->thread->clear, true, __ATOMIC_RELEASE); /* pairs with become_busy */
        if (move(each, DETAINED, OUTSIDE))
            besom_os_wake(NULL, &each->place);
    }
    __atomic_store_n(&state, RUNNING, __ATOMIC_SEQ_CST);
    bool alone = mutators == &besom_mutator && !mutators->next;
    besom_world_unlock();
    if (!alone)
        besom_os_wake(NULL, &state);
}

void besom_world_copy_barrier(void) {
    for (mutator *each = mutators; each; each = each->next)
        each->thread->barrier = *besom_heap_barrier(besom_process_heap);
}
