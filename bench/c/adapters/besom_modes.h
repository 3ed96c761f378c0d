/* Besom through besom_gc.h, with its default settings, in either mode. */
#include "../bench.h"

#include <besom_gc.h>

#ifdef USE_BESOM_GENERATIONAL
#define ADAPTER_NAME "besom-generational"
#define MODE BESOM_GENERATIONAL
#else
#define ADAPTER_NAME "besom-marksweep"
#define MODE BESOM_MARK_SWEEP
#endif
#define TICKS_PER_SAMPLE 8

typedef const besom_gc_type *kind;

static inline bool adapter_start(size_t heap_bytes) {
    (void)heap_bytes;
    return besom_gc_init(MODE) == BESOM_OK;
}

static inline usage adapter_usage(void) {
    static uint64_t peak;
    besom_stats stats = {.size = sizeof stats};
    besom_gc_stats(&stats);
    peak = stats.committed_bytes > peak ? stats.committed_bytes : peak;
    return (usage){peak, stats.pause_ns, stats.collections[0]};
}

static inline void adapter_sample(void) {
    static unsigned ticks;
    if (++ticks % TICKS_PER_SAMPLE == 0)
        adapter_usage();
}

static inline kind node_kind(size_t bytes) {
    const size_t children[] = {offsetof(node, left), offsetof(node, right)};
    return checked((void *)besom_gc_class(bytes, children, 2, NULL));
}

static inline node *new_node(kind type, size_t bytes) {
    (void)bytes;
    return checked(besom_gc_new(type));
}

static inline void set_child(node **slot, node *child) {
    if (MODE == BESOM_GENERATIONAL)
        besom_gc_write(slot, child);
    else
        *slot = child;
}

static inline double *new_doubles(size_t count) {
    kind type = checked((void *)besom_gc_array_of(sizeof(double), NULL, 0));
    return besom_gc_elements(checked(besom_gc_alloc(type, count, 0)));
}

#include "no_free.h"
