/* What the C workloads, the driver and the allocators' adapters share. */
#ifndef BENCH_H
#define BENCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct node {
    const void *type;
    struct node *left, *right;
} node;

typedef struct usage {
    uint64_t heap_bytes; /* the most that was committed, or 0 if unknown */
    uint64_t pause_ns, collections;
} usage;

/* Each returns a checksum. The work is proportional to `scale`, roughly. */
uint64_t gcbench(double scale);
uint64_t binary_trees(double scale);

/* Reads the clock, and records the gap since the last reading. The workloads call it once for
 * each subtree of TICK_DEPTH that they build or walk: some tens of microseconds of work. */
#define TICK_DEPTH 12
void tick(void);
uint64_t now_ns(void);
_Noreturn void out_of_memory(void);

static inline void *checked(void *memory) {
    if (__builtin_expect(!memory, 0))
        out_of_memory();
    return memory;
}

static inline uint64_t mix(uint64_t checksum, uint64_t value) {
    const uint64_t fnv_prime = 0x100000001B3;
    return (checksum ^ value) * fnv_prime;
}

#endif
