/* A host for the core on top of the model.
 * It orders threads only where any host must: when the world stops and when it resumes. */
#ifndef WEAK_HOST_H
#define WEAK_HOST_H

#include "model.h"

#include <besom.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define MUTATORS 3
#define ROOTS 8
#define CONCURRENT_GANG 8        /* the smallest of which two mark beside the program */
#define SEGMENT_BYTES (32 * KIB) /* the defaults of open_world */
#define LARGE_BYTES (4 * KIB)

#define EXPECT(condition) ((condition) ? (void)0 : model_fail("expected " #condition))

/* A thread of the program. The first is the one that runs the scenario. */
typedef struct Mutator {
    besom_context context;
    besom_object *roots[ROOTS];
    uint32_t running;
    void (*run)(struct Mutator *self);
    void *thread;
} Mutator;

extern besom_heap *heap;
extern const besom_barrier *barrier;

/* Has no clock, so that no pause ends early. */
extern const besom_host plain_host;

/* Makes a small heap, and returns the first mutator, running. Unless the settings give a nursery
 * size, the heap collects only when asked. */
Mutator *open_world(const besom_host *host, besom_settings settings);
/* Verifies the heap and destroys it. */
void close_world(void);
/* Runs run() on `count` mutators at once, the first included, until all return. */
void run_together(int count, void (*run)(Mutator *self));
bool is_first(const Mutator *self);
/* Lets a pause happen, if one is wanted. */
void safepoint(void);
/* Blocks until no background cycle is running. */
void await_cycle(void);

/* Counts an execution's arrival at the situation that its scenario is about. */
void note_occasion(void);

#endif
