/* For allocators that are never told that memory is unused. */
#include "../bench.h"

static inline void drop_tree(const node *tree, int depth) {
    (void)tree;
    (void)depth;
}

static inline void drop_doubles(const double *array) {
    (void)array;
}
