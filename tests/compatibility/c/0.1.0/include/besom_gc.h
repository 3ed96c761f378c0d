/* Garbage collection for a C program on Linux: one heap for the process, with its roots found
 * conservatively in stacks, registers and static data, and its threads stopped by a signal.
 *
 * Unless a function says otherwise, its caller must be an attached thread and not a signal
 * handler. A call that breaks this rule ends the process with a message. */
#ifndef BESOM_GC_H
#define BESOM_GC_H

#include "besom.h"

#include <pthread.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* ---- Starting --------------------------------------------------------------------------------*/

/* Makes the heap and attaches the caller. Call one of these once, before all else. BESOM_*
 * environment variables override the settings. A failure is also explained on standard error. */
besom_status besom_gc_init(besom_mode mode);
/* Zero workers, limit_bytes and cache_bytes follow the machine; background is taken as given. */
besom_status besom_gc_init_with(const besom_settings *settings);

/* ---- Threads ---------------------------------------------------------------------------------*/

/* A thread must be attached while it holds references. Any thread may call these, repeatedly.
 * A thread is detached when it exits. */
besom_status besom_gc_attach(void);
void besom_gc_detach(void);
/* pthread_create, for a thread that starts attached. `argument` may be an object; the result is
 * no root. */
int besom_gc_thread_create(pthread_t *thread, const pthread_attr_t *attributes,
                           void *(*run)(void *argument), void *argument);
/* Calls run(argument), which no collection signals or waits for. It may use the plain data of
 * objects that the caller holds, but no reference field and no function of this header. */
void *besom_gc_blocking(void *(*run)(void *argument), void *argument);

/* ---- Types: they last as long as the process -------------------------------------------------*/

typedef struct besom_gc_type {
    besom_type layout;
    size_t inline_bytes; /* the library's */
} besom_gc_type;

/* The type of a struct of `bytes` whose first member is a `const besom_gc_type *`. Its reference
 * fields are at the `count` offsets, in any order. `finalize` may be NULL; it runs on a thread of
 * its own. Any thread may call. For an impossible layout, explains on standard error and returns
 * NULL. */
const besom_gc_type *besom_gc_class(size_t bytes, const size_t *offsets, size_t count,
                                    void (*finalize)(void *object));
/* Likewise for arrays whose elements, of at most 65,535 bytes, have references at the offsets. */
const besom_gc_type *besom_gc_array_of(size_t element_bytes, const size_t *offsets, size_t count);

/* ---- Objects: zeroed and 8-aligned, or NULL when out of memory -------------------------------*/

typedef struct besom_gc_array {
    const besom_gc_type *type;
    uint32_t length; /* the elements follow the struct */
} besom_gc_array;

/* An array, or an object of a class, for which `length` is ignored. NULL also for a length above
 * BESOM_MAX_LENGTH. `flags` is 0, or BESOM_ALLOC_PINNED for an object that never moves. */
void *besom_gc_alloc(const besom_gc_type *type, size_t length, uint32_t flags);
/* memmove for fields or elements that hold references. */
void besom_gc_copy(void *destination, const void *source, size_t bytes);

/* ---- Roots outside stacks and static data ----------------------------------------------------*/

/* Scans the range conservatively until it is removed by its start. Any thread may call. */
besom_status besom_gc_add_roots(const void *start, const void *end);
void besom_gc_remove_roots(const void *start);

/* `secondary` is for a dependent handle, and NULL otherwise. NULL when out of memory, and for
 * ref-counted and weak-interior handles. */
besom_handle *besom_gc_handle_new(besom_handle_type type, void *target, void *secondary);
void *besom_gc_handle_get(const besom_handle *handle);
void *besom_gc_handle_secondary(const besom_handle *handle);
void besom_gc_handle_set(besom_handle *handle, void *target);
void besom_gc_handle_free(besom_handle *handle);

/* ---- Collecting and finalizing ---------------------------------------------------------------*/

/* besom_collect: (2, 0) collects everything. */
uint64_t besom_gc_collect(int generation, uint32_t flags);
/* Returns once the finalizers that are due have run; in a finalizer, at once. */
void besom_gc_finalizers_wait(void);
void besom_gc_finalizer_suppress(void *object);
besom_status besom_gc_finalizer_register(void *object);
/* Set stats->size first. Any thread may call. */
void besom_gc_stats(besom_stats *stats);
/* Calls run(), which may use the rest of besom.h, and nothing of this header. Its own variables
 * are no roots; the caller's are. */
void besom_gc_call(void (*run)(besom_heap *heap, besom_context *context, void *argument),
                   void *argument);

/* ---- The library's own, for the inline functions ---------------------------------------------*/

typedef struct besom_gc_thread {
    besom_context context;
    besom_barrier barrier; /* a copy, which saves the fast path a load */
    size_t segment_bytes;
    bool busy;  /* set by the thread: the stop signal is put off */
    bool clear; /* unset by a collector that waits for the thread, and if unattached */
} besom_gc_thread;

extern __thread besom_gc_thread besom_gc_self __attribute__((tls_model("initial-exec")));
__attribute__((cold)) void besom_gc_poll(void);

#pragma GCC visibility pop

/* The fences order these against the thread's own signal handler, and cost no instruction. */
static inline void besom_gc_defer_stop(void) {
    __atomic_store_n(&besom_gc_self.busy, true, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline void besom_gc_allow_stop(void) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    __atomic_store_n(&besom_gc_self.busy, false, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (__builtin_expect(!__atomic_load_n(&besom_gc_self.clear, __ATOMIC_RELAXED), 0))
        besom_gc_poll();
}

/* ---- Inline fast paths -----------------------------------------------------------------------*/

/* An object of a class. */
static inline void *besom_gc_new(const besom_gc_type *type) {
    size_t bytes = type->inline_bytes;
    besom_gc_defer_stop();
    void *object = besom_try_new(&besom_gc_self.context, &type->layout, bytes);
    besom_gc_allow_stop();
    return __builtin_expect(object != NULL, 1) ? object : besom_gc_alloc(type, 0, 0);
}

/* Out of line, so that besom_gc_write stays small enough to be inlined. */
static __attribute__((noinline, unused)) void besom_gc_written(void *slot, void *value) {
    besom_written(&besom_gc_self.barrier, slot, (besom_object *)value);
}

/* Stores an object or NULL in the reference field or element at `slot`. Generational mode needs
 * this for every such store; in mark-and-sweep mode a plain assignment does as well. */
static inline void besom_gc_write(void *slot, void *value) {
    besom_gc_defer_stop();
    __atomic_store_n((besom_object **)slot, (besom_object *)value, __ATOMIC_RELEASE);
    /* The segment that the thread allocates in needs no barrier. */
    uintptr_t apart = (uintptr_t)slot ^ (uintptr_t)besom_gc_self.context.next;
    if (__builtin_expect(apart >= besom_gc_self.segment_bytes, 0))
        besom_gc_written(slot, value);
    besom_gc_allow_stop();
    __asm__ volatile("" ::: "memory"); /* the field's declared type is not besom_object * */
}

static inline void *besom_gc_elements(void *array) {
    return (besom_gc_array *)array + 1;
}

#ifdef __cplusplus
}
#endif
#endif
