/* GCBench, after Ellis, Kovac and Boehm: trees built from the top and from the bottom, beside a
 * long-lived tree and a large array of numbers. Unlike the original, it counts the nodes of every
 * tree, so that the checksum shows a lost one. Its sizes are fixed from a scale of 1/3 up. */
#include "bench.h"

typedef struct payload_node {
    node links;
    int64_t i, j; /* twice the original's width, so that every allocator takes 48 bytes */
} payload_node;

#define NODE_BYTES sizeof(payload_node)
#include "trees.h"

#include <math.h>

#define STRETCH_DEPTH 18
#define LONG_LIVED_DEPTH 16 /* also the depth of the largest short-lived trees */
#define MIN_DEPTH 4
#define DEPTH_STEP 2
#define ARRAY_LENGTH 500000
#define SAMPLED_ELEMENT 1000
#define PASSES_AT_SCALE_ONE 3

/* Parents first, so that every reference points at a younger object. */
static void populate(node *parent, int depth) {
    if (depth == 0)
        return;
    if (depth == TICK_DEPTH)
        tick();
    set_child(&parent->left, new_node(tree_kind, NODE_BYTES));
    set_child(&parent->right, new_node(tree_kind, NODE_BYTES));
    populate(parent->left, depth - 1);
    populate(parent->right, depth - 1);
}

static node *build_downwards(int depth) {
    node *root = new_node(tree_kind, NODE_BYTES);
    populate(root, depth);
    return root;
}

static uint64_t churn(node *(*build)(int depth), int depth, int stretch_depth) {
    uint64_t trees = 2 * nodes_in(stretch_depth) / nodes_in(depth), nodes = 0;
    for (uint64_t i = 0; i < trees; i++) {
        tick_between(i, depth);
        nodes += use_tree(build, depth);
    }
    return nodes;
}

uint64_t gcbench(double scale) {
    double passes = scale * PASSES_AT_SCALE_ONE;
    int shrink = (int)fmin(fmax(-round(log2(passes)), 0), LONG_LIVED_DEPTH - MIN_DEPTH);
    int stretch_depth = STRETCH_DEPTH - shrink, max_depth = LONG_LIVED_DEPTH - shrink;
    tree_kind = node_kind(NODE_BYTES);

    uint64_t checksum = mix(0, use_tree(build_upwards, stretch_depth));
    node *long_lived = build_downwards(max_depth);
    double *array = new_doubles(ARRAY_LENGTH);
    for (int i = 1; i < ARRAY_LENGTH / 2; i++) {
        if (i % (1 << TICK_DEPTH) == 0)
            tick();
        array[i] = 1.0 / i;
    }
    for (long pass = lround(fmax(passes, 1)); pass > 0; pass--) {
        for (int depth = MIN_DEPTH; depth <= max_depth; depth += DEPTH_STEP) {
            checksum = mix(checksum, churn(build_downwards, depth, stretch_depth));
            checksum = mix(checksum, churn(build_upwards, depth, stretch_depth));
        }
    }
    checksum = mix(checksum, (uint64_t)lround(1 / array[SAMPLED_ELEMENT]));
    drop_doubles(array);
    return mix(checksum, count_and_drop(long_lived, max_depth));
}
