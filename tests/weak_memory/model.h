/* The C11 memory model, as a scenario sees it.
 *
 * Scenarios and the core are compiled for ThreadSanitizer, but linked with model/ in its place.
 * Threads take turns on one system thread, and a seed decides every choice. Only memory from
 * model_reserve is modelled, so whatever threads share must lie there. */
#ifndef WEAK_MODEL_H
#define WEAK_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MODEL_THREADS 12 /* that one execution can start, the first included */
#define MODEL_PAGE_BYTES 4096
#define MODEL_FOREVER UINT64_MAX

/* Runs scenario() once. False if the execution failed: model_report then says why. */
bool model_execute(void (*scenario)(void), uint64_t seed);
/* Fails the execution. */
_Noreturn void model_fail(const char *message);
void model_report(void);
bool model_found_race(void);
/* A number below `bound`. */
uint32_t model_random(uint32_t bound);
/* A variable of the running thread's own, NULL at first. */
void **model_local(void);

/* After a failure that is no race: searches for executions that fail with fewer loads allowed to
 * be stale, so that the report names only those that matter. */
void model_narrow(void (*scenario)(void));

/* The rest have the signatures of besom_host's callbacks, and ignore `self`. */

void *model_reserve(void *self, size_t bytes, size_t alignment);
/* Each counts as a plain write of the whole range. Touching uncommitted memory is a failure. */
bool model_commit(void *self, void *start, size_t bytes);
void model_decommit(void *self, void *start, size_t bytes);

void *model_start_thread(void *self, void (*run)(void *argument), void *argument);
void model_join_thread(void *self, void *thread);
/* A futex. Waking orders nothing, and a timeout may come at any moment. */
void model_wait(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void model_wake(void *self, uint32_t *word);
/* A sequentially consistent fence in every thread, wherever each one is. */
void model_fence_threads(void *self);
/* A clock that counts the steps of the execution. */
uint64_t model_now_ns(void *self);

/* Zeroed and committed memory. */
static inline void *model_allocate(size_t bytes) {
    void *start = model_reserve(NULL, bytes, MODEL_PAGE_BYTES);
    model_commit(NULL, start, bytes);
    return start;
}

#endif
