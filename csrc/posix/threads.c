/* Attaching and detaching threads. */
#include "gc.h"

#include <semaphore.h>
#include <unistd.h>

static pthread_key_t exit_key;
static bool has_exit_key;

void besom_refuse(void) {
    if (!besom_process_heap)
        besom_os_fatal(NULL, "besom_gc_init has not been called");
    if (besom_fork_lost_heap())
        besom_os_fatal(NULL, "the child of a fork from a signal handler or from one of the "
                             "collector's callbacks cannot use the heap");
    if (!besom_mutator.thread)
        besom_os_fatal(NULL, "this thread is not attached: call besom_gc_attach first");
    besom_os_fatal(NULL, "a besom_gc function was called from a callback or a signal handler");
}

besom_status besom_gc_attach(void) {
    mutator *self = &besom_mutator;
    if (self->thread)
        return BESOM_OK;
    if (!besom_process_heap || besom_fork_lost_heap())
        besom_refuse();
    if (!besom_stack_locate(&self->stack) || pthread_setspecific(exit_key, self))
        return BESOM_OUT_OF_MEMORY;
    self->program_tls = besom_statics_program_tls();
    self->id = pthread_self();
    self->kernel_id = gettid();
    besom_signal_unblock();

    besom_world_lock();
    besom_gc_self =
        (besom_gc_thread){.barrier = *besom_heap_barrier(besom_process_heap), .clear = true};
    besom_gc_self.segment_bytes = (size_t)1 << besom_gc_self.barrier.segment_shift;
    self->blocked = 0;
    self->thread = &besom_gc_self;
    self->next = *besom_world_mutators();
    *besom_world_mutators() = self;
    besom_world_unlock();
    return BESOM_OK;
}

void besom_threads_forget_self(void) {
    besom_mutator.thread = NULL;
    __atomic_signal_fence(__ATOMIC_SEQ_CST); /* the stop signal's handler tests it first */
    besom_gc_self = (besom_gc_thread){0};
}

ENTRY void besom_gc_detach(void) {
    if (!besom_mutator.thread)
        return;
    /* A thread that is cancelled inside besom_gc_blocking gets here blocked and busy. */
    besom_world_come_inside();
    become_busy();
    besom_context_retire(besom_process_heap, &besom_gc_self.context);
    besom_world_block(NULL);

    besom_world_lock();
    mutator **link = besom_world_mutators();
    while (*link != &besom_mutator)
        link = &(*link)->next;
    *link = besom_mutator.next;
    besom_world_unlock();
    besom_loader_reclaim();
    besom_threads_forget_self();
}

static void on_exit_of_thread(void *self) {
    (void)self;
    besom_gc_detach();
}

bool besom_threads_init(void) {
    has_exit_key = has_exit_key || !pthread_key_create(&exit_key, on_exit_of_thread);
    return has_exit_key;
}

void besom_threads_close(void) {
    besom_world_lock();
    besom_signal_give_back();
    if (has_exit_key)
        pthread_key_delete(exit_key);
    *besom_world_mutators() = NULL;
    besom_world_unlock();
}

/* ---- Starting a thread -----------------------------------------------------------------------*/

/* On the creator's stack, where it keeps `argument` alive until the new thread is attached. */
typedef struct handover {
    void *(*run)(void *argument);
    void *argument;
    sem_t attached;
} handover;

static void *run_attached(void *argument) {
    handover *from = argument;
    if (besom_gc_attach() != BESOM_OK)
        besom_os_fatal(NULL, "out of memory while attaching a new thread");
    void *(*run)(void *) = from->run;
    argument = from->argument;
    sem_post(&from->attached);
    return run(argument);
}

int besom_gc_thread_create(pthread_t *thread, const pthread_attr_t *attributes,
                           void *(*run)(void *argument), void *argument) {
    handover to = {.run = run, .argument = argument};
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    sem_init(&to.attached, 0, 0);
    int error = pthread_create(thread, attributes, run_attached, &to);
    while (!error && sem_wait(&to.attached)) {
    }
    sem_destroy(&to.attached);
    pthread_setcancelstate(cancel_state, NULL);
    return error;
}
