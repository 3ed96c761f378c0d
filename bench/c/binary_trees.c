/* binary-trees: many short-lived trees of several depths beside one long-lived tree. */
#include "trees.h"

#include <math.h>

#define MIN_DEPTH 4
#define DEPTH_STEP 2
#define DEPTH_AT_SCALE_ONE 18

uint64_t binary_trees(double scale) {
    int max_depth = (int)fmax(DEPTH_AT_SCALE_ONE + round(log2(scale)), MIN_DEPTH + DEPTH_STEP);
    tree_kind = node_kind(NODE_BYTES);
    uint64_t checksum = mix(0, use_tree(build_upwards, max_depth + 1));
    node *long_lived = build_upwards(max_depth);
    for (int depth = MIN_DEPTH; depth <= max_depth; depth += DEPTH_STEP) {
        uint64_t trees = (uint64_t)1 << (max_depth - depth + MIN_DEPTH), nodes = 0;
        for (uint64_t i = 0; i < trees; i++) {
            tick_between(i, depth);
            nodes += use_tree(build_upwards, depth);
        }
        checksum = mix(checksum, nodes);
    }
    return mix(checksum, count_and_drop(long_lived, max_depth));
}
