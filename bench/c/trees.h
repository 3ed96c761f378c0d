/* Building and counting complete binary trees, for both workloads. */
#ifndef TREES_H
#define TREES_H

#include "adapter.h"

/* Each workload is compiled with its own size of node, a constant, as a real program's is. */
#ifndef NODE_BYTES
#define NODE_BYTES sizeof(node)
#endif

static kind tree_kind;

static inline uint64_t nodes_in(int depth) {
    return ((uint64_t)2 << depth) - 1;
}

/* Children first, so that every reference points at an older object. */
static node *build_upwards(int depth) {
    if (depth == 0)
        return new_node(tree_kind, NODE_BYTES);
    if (depth == TICK_DEPTH)
        tick();
    node *left = build_upwards(depth - 1), *right = build_upwards(depth - 1);
    node *parent = new_node(tree_kind, NODE_BYTES);
    set_child(&parent->left, left);
    set_child(&parent->right, right);
    return parent;
}

static uint64_t count_nodes(const node *tree, int depth) {
    if (depth == TICK_DEPTH)
        tick();
    if (!tree->left)
        return 1;
    return 1 + count_nodes(tree->left, depth - 1) + count_nodes(tree->right, depth - 1);
}

static inline uint64_t count_and_drop(node *tree, int depth) {
    uint64_t count = count_nodes(tree, depth);
    drop_tree(tree, depth);
    return count;
}

/* Ticks for trees that are too small to do it themselves. */
static inline void tick_between(uint64_t iteration, int depth) {
    if (depth < TICK_DEPTH && (iteration & (((uint64_t)1 << (TICK_DEPTH - depth)) - 1)) == 0)
        tick();
}

/* Out of line, so that no stale copy of the root stays in the caller's frame for a conservative
 * collector to find. */
static __attribute__((noinline)) uint64_t use_tree(node *(*build)(int depth), int depth) {
    return count_and_drop(build(depth), depth);
}

#endif
