/* Attached threads, and stopping them. A running thread is stopped by a signal, whose handler
 * parks it; a busy one ignores the signal and parks itself when it leaves the collector. */
#include "gc.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

/* A thread on its alternate signal stack turns the signal down, so it is sent again. */
#define RESEND_NS (2 * NS_PER_MS)
#define PATIENCE_NS (30 * NS_PER_SECOND)

__thread besom_gc_thread besom_gc_self __attribute__((tls_model("initial-exec")));
__thread mutator besom_mutator __attribute__((tls_model("initial-exec")));

static pthread_mutex_t world_lock = PTHREAD_MUTEX_INITIALIZER;
static mutator *mutators;
static uint32_t stopping; /* see mutator.blocked */
static int stop_signal;
static pthread_key_t exit_key;
static bool lost_in_fork;

void besom_world_lock(void) {
    pthread_mutex_lock(&world_lock);
}

void besom_world_unlock(void) {
    pthread_mutex_unlock(&world_lock);
}

mutator *besom_world_mutators(void) {
    return mutators;
}

void besom_world_refuse(void) {
    if (!besom_process_heap)
        besom_os_fatal(NULL, "besom_gc_init has not been called");
    if (lost_in_fork)
        besom_os_fatal(NULL, "the child of a fork cannot use a heap that had other threads");
    if (!besom_mutator.thread)
        besom_os_fatal(NULL, "this thread is not attached: call besom_gc_attach first");
    besom_os_fatal(NULL, "a besom_gc function was called from a callback or a signal handler");
}

/* ---- The stopped thread's side ---------------------------------------------------------------*/

static bool is_stopping(void) {
    return __atomic_load_n(&stopping, __ATOMIC_SEQ_CST);
}

static bool is_blocked(mutator *each) {
    return __atomic_load_n(&each->blocked, __ATOMIC_SEQ_CST);
}

bool besom_world_block(void *self) {
    if (!besom_mutator.thread || is_blocked(&besom_mutator))
        return false;
    __atomic_store_n(&besom_mutator.blocked, 1, __ATOMIC_SEQ_CST);
    if (is_stopping())
        besom_os_wake(self, &besom_mutator.blocked);
    return true;
}

void besom_world_unblock(void *self, bool token) {
    while (token) {
        while (is_stopping())
            besom_os_wait(self, &stopping, 1, BESOM_FOREVER);
        __atomic_store_n(&besom_mutator.blocked, 0, __ATOMIC_SEQ_CST);
        token = is_stopping() && besom_world_block(self);
    }
}

ENTRY void besom_gc_poll(void) {
    int saved_errno = errno;
    do {
        enter();
        besom_world_unblock(NULL, besom_world_block(NULL));
        __atomic_store_n(&besom_gc_self.busy, false, __ATOMIC_RELAXED);
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
    } while (!__atomic_load_n(&besom_gc_self.clear, __ATOMIC_RELAXED));
    errno = saved_errno;
}

static bool on_alternate_stack(void) {
    stack_t alternate;
    return !sigaltstack(NULL, &alternate) && (alternate.ss_flags & SS_ONSTACK);
}

/* The kernel saves every register, the vector ones too, below the interrupted code's red zone.
 * All of that lies above this handler's frame, so the scan of the stack covers it. */
static void on_stop_signal(int number) {
    (void)number;
    if (besom_mutator.thread && !besom_gc_self.busy && is_stopping() && !on_alternate_stack())
        besom_gc_poll();
}

ENTRY void *besom_gc_blocking(void *(*run)(void *argument), void *argument) {
    void *volatile kept = argument; /* it may be the caller's only reference to an object */
    enter();
    bool token = besom_world_block(NULL);
    void *volatile result = NULL;
    result = run(kept);
    int saved_errno = errno;
    besom_world_unblock(NULL, token);
    leave();
    errno = saved_errno;
    (void)kept;
    return result;
}

/* ---- The collector's side --------------------------------------------------------------------*/

static void await(mutator *each) {
    static const char warning[] = "besom: a thread has not stopped for 30 seconds: does it block "
                                  "the stop signal, or stay inside besom_gc_call?\n";
    for (uint64_t waited = 0; !is_blocked(each); waited += RESEND_NS) {
        if (waited)
            pthread_kill(each->id, stop_signal);
        if (waited == PATIENCE_NS)
            (void)!write(STDERR_FILENO, warning, sizeof warning - 1);
        besom_os_wait(NULL, &each->blocked, 0, RESEND_NS);
    }
}

void besom_world_stop(void *self) {
    (void)self;
    besom_world_lock();
    __atomic_store_n(&stopping, 1, __ATOMIC_SEQ_CST);
    for (mutator *each = mutators; each; each = each->next) {
        if (is_blocked(each))
            continue;
        __atomic_store_n(&each->thread->clear, false, __ATOMIC_RELAXED);
        pthread_kill(each->id, stop_signal);
    }
    for (mutator *each = mutators; each; each = each->next)
        await(each);
    for (mutator *each = mutators; each; each = each->next)
        besom_context_retire(besom_process_heap, &each->thread->context);
}

void besom_world_resume(void *self) {
    for (mutator *each = mutators; each; each = each->next)
        __atomic_store_n(&each->thread->clear, true, __ATOMIC_RELAXED);
    __atomic_store_n(&stopping, 0, __ATOMIC_SEQ_CST);
    bool alone = mutators == &besom_mutator && !mutators->next;
    besom_world_unlock();
    if (!alone)
        besom_os_wake(self, &stopping);
}

void besom_world_copy_barrier(void) {
    for (mutator *each = mutators; each; each = each->next)
        each->thread->barrier = *besom_heap_barrier(besom_process_heap);
}

/* ---- Coming and going ------------------------------------------------------------------------*/

besom_status besom_gc_attach(void) {
    mutator *self = &besom_mutator;
    if (self->thread)
        return BESOM_OK;
    if (!besom_process_heap || lost_in_fork)
        besom_world_refuse();
    if (!besom_roots_locate(self) || pthread_setspecific(exit_key, self))
        return BESOM_OUT_OF_MEMORY;
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, stop_signal);
    pthread_sigmask(SIG_UNBLOCK, &signals, NULL);

    besom_world_lock();
    besom_gc_self =
        (besom_gc_thread){.barrier = *besom_heap_barrier(besom_process_heap), .clear = true};
    besom_gc_self.segment_bytes = (size_t)1 << besom_gc_self.barrier.segment_shift;
    self->id = pthread_self();
    self->blocked = 0;
    self->thread = &besom_gc_self;
    self->next = mutators;
    mutators = self;
    besom_world_unlock();
    return BESOM_OK;
}

static void forget_self(void) {
    besom_mutator.thread = NULL;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    besom_gc_self = (besom_gc_thread){0};
}

ENTRY void besom_gc_detach(void) {
    if (!besom_mutator.thread)
        return;
    /* A thread that is cancelled inside besom_gc_blocking gets here blocked and busy. */
    besom_world_unblock(NULL, is_blocked(&besom_mutator));
    besom_gc_defer_stop();
    save_roots(&besom_mutator);
    besom_context_retire(besom_process_heap, &besom_gc_self.context);
    besom_world_block(NULL);

    besom_world_lock();
    mutator **link = &mutators;
    while (*link != &besom_mutator)
        link = &(*link)->next;
    *link = besom_mutator.next;
    besom_world_unlock();
    forget_self();
}

static void on_exit_of_thread(void *self) {
    (void)self;
    besom_gc_detach();
}

/* Only the forking thread lives on in the child, and any other may have been inside the core. */
static void on_fork_in_child(void) {
    lost_in_fork |=
        besom_process_heap &&
        (mutators != &besom_mutator || mutators->next || besom_process_settings.workers > 1 ||
         besom_process_settings.background == BESOM_BACKGROUND_THREAD ||
         besom_process_settings.collect_when_idle || besom_finalizer_started());
    if (lost_in_fork)
        forget_self();
    besom_world_unlock();
}

bool besom_world_init(int signal_number) {
    /* With every signal masked, none of the program's handlers runs in a thread parked here. */
    struct sigaction action = {.sa_handler = on_stop_signal, .sa_flags = SA_RESTART};
    sigfillset(&action.sa_mask);
    if (sigaction(signal_number, &action, NULL))
        return false;
    stop_signal = signal_number;
    return !pthread_key_create(&exit_key, on_exit_of_thread) &&
           !pthread_atfork(besom_world_lock, besom_world_unlock, on_fork_in_child);
}
