/* The parts of a heap that a tool needs to list its objects and roots from a memory dump. */
#include "base/layout.h"

#include "heap.h"

const LayoutEntry bs_heap_layout[] = {
    LAYOUT_FIELD(Heap, space.barrier.low),
    LAYOUT_FIELD(Heap, space.segment_bytes),
    LAYOUT_FIELD(Heap, space.frontier),
    LAYOUT_FIELD(Heap, space.segments),
    LAYOUT_FIELD(Heap, space.starts),
    LAYOUT_FIELD(Heap, space.committed_bytes),
    LAYOUT_FIELD(Heap, space.fresh_count),
    LAYOUT_FIELD(Heap, platform.table_bytes),
    LAYOUT_FIELD(Heap, roots.handles.all),
    LAYOUT_FIELD(Heap, roots.finalizers.registered),
    LAYOUT_FIELD(Heap, roots.finalizers.first),
    LAYOUT_FIELD(Heap, roots.finalizers.ready),

    LAYOUT_SIZE(Segment),
    LAYOUT_FIELD(Segment, kind),
    LAYOUT_FIELD(Segment, generation),
    LAYOUT_FIELD(Segment, chained),
    LAYOUT_CONSTANT(SEGMENT_FREE),
    LAYOUT_CONSTANT(SEGMENT_SMALL),
    LAYOUT_CONSTANT(SEGMENT_PINNED),

    LAYOUT_CONSTANT(LARGE_OFFSET),
    LAYOUT_FIELD(Large, generation),
    LAYOUT_FIELD(Large, counts_as_small),
    LAYOUT_FIELD(Large, pinned_space),

    LAYOUT_FIELD(Vector, data),
    LAYOUT_FIELD(Vector, used),
    LAYOUT_SIZE(ReadyQueue),
    LAYOUT_FIELD(ReadyQueue, objects),
    LAYOUT_FIELD(ReadyQueue, taken),

    LAYOUT_FIELD(Object, length),
    LAYOUT_FIELD(besom_type, flags),
    LAYOUT_FIELD(besom_type, base_size),
    LAYOUT_CONSTANT(TYPE_TAG_BITS),
    LAYOUT_CONSTANT(COMPONENT_SIZE_MASK),
    LAYOUT_CONSTANT(BESOM_TYPE_HAS_COMPONENTS),
    LAYOUT_CONSTANT(BESOM_MIN_OBJECT_BYTES),
    END_OF_LAYOUT,
};
