/* For allocators that know no types and need no barrier. */
#include "../bench.h"

typedef const void *kind;

static inline kind node_kind(size_t bytes) {
    static const char tag;
    (void)bytes;
    return &tag;
}

static inline void set_child(node **slot, node *child) {
    *slot = child;
}

static inline void adapter_sample(void) {}
