/* The core's functions, made safe to call from a thread that a signal may stop. */
#include "gc.h"

#include <errno.h>
#include <semaphore.h>

ENTRY void *besom_gc_alloc(const besom_gc_type *type, size_t length, uint32_t flags) {
    besom_object *object = NULL;
    int saved_errno = errno;
    besom_heap *heap = enter();
    if (!type)
        besom_os_fatal(NULL, "besom_gc_alloc: the type is NULL");
    besom_status status = besom_new(heap, &besom_gc_self.context, &type->layout, (int64_t)length,
                                    flags & BESOM_ALLOC_PINNED, &object);
    leave();
    errno = status ? ENOMEM : saved_errno;
    return object;
}

ENTRY void besom_gc_copy(void *destination, const void *source, size_t bytes) {
    besom_copy(enter(), destination, source, bytes);
    leave();
}

ENTRY uint64_t besom_gc_collect(int generation, uint32_t flags) {
    uint64_t freed = besom_collect(enter(), generation, flags);
    leave();
    return freed;
}

void besom_gc_stats(besom_stats *stats) {
    if (!besom_process_heap)
        besom_world_refuse();
    besom_heap_stats(besom_process_heap, stats);
}

ENTRY void besom_gc_call(void (*run)(besom_heap *heap, besom_context *context, void *argument),
                         void *argument) {
    void *volatile kept = argument; /* it may be the caller's only reference to an object */
    run(enter(), &besom_gc_self.context, kept);
    leave();
    (void)kept;
}

/* ---- Handles ---------------------------------------------------------------------------------*/

ENTRY besom_handle *besom_gc_handle_new(besom_handle_type type, void *target, void *secondary) {
    if (type == BESOM_HANDLE_REF_COUNTED || type == BESOM_HANDLE_WEAK_INTERIOR)
        return NULL;
    besom_handle *handle = besom_handle_new(enter(), type, target, secondary);
    leave();
    return handle;
}

ENTRY void *besom_gc_handle_get(const besom_handle *handle) {
    enter();
    void *target = __atomic_load_n(&handle->target, __ATOMIC_ACQUIRE); /* pairs with its setter */
    leave();
    return target;
}

ENTRY void *besom_gc_handle_secondary(const besom_handle *handle) {
    enter();
    void *secondary = besom_handle_extra(handle);
    leave();
    return secondary;
}

ENTRY void besom_gc_handle_set(besom_handle *handle, void *target) {
    besom_handle_set(enter(), handle, target);
    leave();
}

ENTRY void besom_gc_handle_free(besom_handle *handle) {
    besom_heap *heap = enter();
    if (handle)
        besom_handle_free(heap, handle);
    leave();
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
