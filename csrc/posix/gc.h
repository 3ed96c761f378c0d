/* What the files of the POSIX host share: its threads, and the way into and out of the core. */
#ifndef BESOM_POSIX_GC_H
#define BESOM_POSIX_GC_H

#include "../os/os.h"
#include "besom_gc.h"

#define CALLEE_SAVED_REGISTERS 6

typedef struct range {
    const char *start, *end;
} range;

/* An attached thread. It lives in the thread's own TLS; the list is guarded by the world lock. */
typedef struct mutator {
    struct mutator *next;
    besom_gc_thread *thread; /* NULL while unattached */
    pthread_t id;
    range stack, program_tls;
    bool is_main;
    /* 1 while the thread cannot touch the heap. Sequentially consistent with `stopping`: either
     * the thread sees a stop, or the collector sees the thread run. It publishes the next two. */
    uint32_t blocked;
    const char *stack_pointer;
    uintptr_t registers[CALLEE_SAVED_REGISTERS];
} mutator;

typedef struct host_type {
    besom_gc_type shown;
    void (*finalize)(void *object);
    struct host_type *next;
} host_type;

extern __thread mutator besom_mutator __attribute__((tls_model("initial-exec")));
/* Both are set once, by besom_gc_init_with. */
extern besom_heap *besom_process_heap;
extern besom_settings besom_process_settings;

/* world.c */
bool besom_world_init(int stop_signal);
/* The world lock is held for the whole of a stop, so no stopped thread can hold it. */
void besom_world_lock(void);
void besom_world_unlock(void);
mutator *besom_world_mutators(void);
void besom_world_stop(void *self);
void besom_world_resume(void *self);
bool besom_world_block(void *self);
void besom_world_unblock(void *self, bool token);
void besom_world_copy_barrier(void);
_Noreturn void besom_world_refuse(void);

/* roots.c */
bool besom_roots_locate(mutator *self);
/* Stops the world while it holds the loader's lock, which the scan of static data needs: so no
 * stopped thread has it. */
void besom_roots_stop_world(void *self);
void besom_roots_scan(void *self, besom_visitor *visitor, int generation, int part, int parts);

/* finalizer.c */
bool besom_finalizer_start(void);
bool besom_finalizer_started(void);
uint32_t besom_finalizer_wake(void);

/* A function that calls enter() keeps a frame of its own until leave(), even under LTO. Then each
 * reference that its callers hold is in a callee-saved register or above the stack pointer. */
#define ENTRY __attribute__((noinline))

static inline __attribute__((always_inline)) void save_roots(mutator *self) {
    __asm__ volatile("mov %%rbx, 0(%1)\n\t"
                     "mov %%rbp, 8(%1)\n\t"
                     "mov %%r12, 16(%1)\n\t"
                     "mov %%r13, 24(%1)\n\t"
                     "mov %%r14, 32(%1)\n\t"
                     "mov %%r15, 40(%1)\n\t"
                     "mov %%rsp, %0"
                     : "=m"(self->stack_pointer)
                     : "a"(self->registers)
                     : "memory");
}

static inline __attribute__((always_inline)) besom_heap *enter(void) {
    if (!besom_mutator.thread || besom_gc_self.busy)
        besom_world_refuse();
    besom_gc_defer_stop();
    save_roots(&besom_mutator);
    return besom_process_heap;
}

static inline __attribute__((always_inline)) void leave(void) {
    besom_gc_allow_stop();
}

#endif
