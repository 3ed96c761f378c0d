/* Keeping the heap whole across fork, whose child has only the thread that called it. */
#include "gc.h"

#include <errno.h>
#include <unistd.h>

#define DIRTY 0xFF

typedef struct fork_state {
    bool stops;   /* the world, for this fork */
    bool entered; /* the thread became busy for it */
    bool token;   /* of besom_fork_begin */
} fork_state;

static __thread fork_state forking STATIC_TLS;
static bool heap_lost;

bool besom_fork_is_under_way(void) {
    return forking.stops;
}

bool besom_fork_lost_heap(void) {
    return heap_lost;
}

/* Not from a handler that interrupted the collector, nor from one of the core's callbacks. */
static bool can_stop_world(void) {
    mutator *self = &besom_mutator;
    if (!self->thread || __atomic_load_n(&self->place, __ATOMIC_RELAXED) != INSIDE)
        return true;
    if (besom_gc_self.busy)
        return self->in_call && !__atomic_load_n(&self->blocked, __ATOMIC_RELAXED);
    return !besom_stack_is_alternate();
}

/* After this, fork takes the locks of malloc and of other libraries. A thread that a signal parked
 * may hold one, so those threads run on, but wait when they next use the heap. */
static ENTRY void before_fork(void) {
    forking = (fork_state){0};
    if (!besom_process_heap || heap_lost || !can_stop_world())
        return;
    forking.entered = besom_mutator.thread && !besom_gc_self.busy;
    if (forking.entered)
        enter();
    besom_loader_fork_begin();
    forking.stops = true;
    forking.token = besom_fork_begin(besom_process_heap);
    besom_world_loosen();
}

static ENTRY void end_stop(bool in_child) {
    besom_loader_fork_end();
    if (forking.entered)
        save_roots(); /* anew, since a collection may start before this thread is unblocked */
    besom_fork_end(besom_process_heap, forking.token, in_child);
    forking.stops = false;
    if (forking.entered)
        leave();
}

static void after_fork_in_parent(void) {
    int saved_errno = errno; /* of a fork that failed */
    if (forking.stops)
        end_stop(false);
    errno = saved_errno;
}

/* A thread that ran on may have been between a store and its barrier. */
static bool may_have_torn_a_store(void) {
    for (const mutator *each = *besom_world_mutators(); each; each = each->next)
        if (each->thread->busy && !each->blocked)
            return true;
    return false;
}

static void repeat_barrier(besom_object **slot, void *argument) {
    const besom_barrier *barrier = argument;
    besom_written(barrier, slot, *slot);
    if (barrier->cards[(uintptr_t)slot >> BESOM_CARD_BYTE_SHIFT]) /* a dirty card ends it early */
        barrier->bundles[(uintptr_t)slot >> BESOM_BUNDLE_SHIFT] = DIRTY;
}

/* A copy onto itself has the barrier for every word, whichever are references. */
static bool repeat_barriers(besom_object *object, void *barrier) {
    void *body = &object->length;
    if (object->type->flags & BESOM_TYPE_SHAPED)
        besom_copy(besom_process_heap, body, body,
                   besom_object_size(object) - BESOM_HEADER_BYTES - offsetof(besom_object, length));
    besom_object_slots(object, repeat_barrier, barrier);
    return true;
}

static void after_fork_in_child(void) {
    if (!besom_process_heap)
        return;
    if (!forking.stops) {
        heap_lost = true;
        besom_threads_forget_self();
        return;
    }
    bool torn = besom_process_settings.mode == BESOM_GENERATIONAL && may_have_torn_a_store();
    *besom_world_mutators() = besom_mutator.thread ? &besom_mutator : NULL;
    besom_mutator.next = NULL;
    besom_mutator.kernel_id = gettid();
    besom_finalizer_after_fork();
    end_stop(true);
    besom_world_leave_pause(); /* the background thread is gone */
    if (torn)
        besom_walk_objects(besom_process_heap, repeat_barriers,
                           (void *)besom_heap_barrier(besom_process_heap));
}

/* Handlers that are registered later run outside these, and so may use the heap or wait for a
 * thread that does. The C library drops them when it unloads this code. */
__attribute__((constructor(FIRST_PRIORITY))) static void watch_forks(void) {
    if (pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child))
        besom_os_fatal(NULL, "out of memory for the fork handlers");
}
