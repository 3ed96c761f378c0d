/* Explicit allocation and freeing, by the C library or by mimalloc. */
#include "untyped.h"

#ifdef USE_MIMALLOC
#include <mimalloc.h>
#define ADAPTER_NAME "mimalloc"
#define ALLOCATE mi_malloc
#define ALLOCATE_SMALL mi_malloc_small
#define FREE mi_free
#define IS_OURS mi_is_in_heap_region
#else
#include <malloc.h>
#include <stdlib.h>
#define ADAPTER_NAME "malloc"
#define ALLOCATE malloc
#define ALLOCATE_SMALL malloc
#define FREE free
#define IS_OURS(block) (mallinfo2().uordblks > 0) /* not so under a preloaded allocator */
#endif

static inline bool adapter_start(size_t heap_bytes) {
    (void)heap_bytes;
    void *volatile block = checked(ALLOCATE(sizeof(node)));
    bool ours = IS_OURS(block);
    FREE(block);
    return ours;
}

static inline usage adapter_usage(void) {
    return (usage){0};
}

static inline node *new_node(kind type, size_t bytes) {
    node *made = checked(ALLOCATE_SMALL(bytes));
    *made = (node){.type = type};
    return made;
}

static inline void drop_tree(node *tree, int depth) {
    if (depth == TICK_DEPTH)
        tick();
    if (tree->left) {
        drop_tree(tree->left, depth - 1);
        drop_tree(tree->right, depth - 1);
    }
    FREE(tree);
}

static inline double *new_doubles(size_t count) {
    return checked(ALLOCATE(count * sizeof(double)));
}

static inline void drop_doubles(double *array) {
    FREE(array);
}
