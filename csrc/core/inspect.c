/* Questions about objects and the heap: sizes, spaces, statistics and walks. */
#include "heap.h"

#include "collect/pause.h"
#include "space/contexts.h"
#include "space/segments.h"
#include "space/starts.h"

size_t besom_object_size(const besom_object *object) {
    return size_of(object);
}

void besom_object_slots(besom_object *object, void (*visit)(besom_object **slot, void *argument),
                        void *argument) {
    each_slot(object, visit, argument);
}

int besom_space_of(besom_heap *heap, const besom_object *object) {
    return bs_space_of(&heap->space, object);
}

bool besom_is_young(besom_heap *heap, const besom_object *object) {
    const Segment *segment = bs_used_segment(&heap->space, object);
    return segment &&
           (holds_large(segment) ? large_of(object)->generation : segment->generation) < OLDEST;
}

bool besom_is_live(besom_heap *heap, const besom_object *object) {
    Tracer *tracer = heap->collector.pause.tracer;
    return !tracer || !object || tracer->survivor(tracer, (Object *)object);
}

void besom_heap_stats(besom_heap *heap, besom_stats *stats) {
    const besom_stats *totals = &heap->collector.totals;
    const Space *space = &heap->space;
    besom_stats now = {
        .background_collections = LOAD(totals->background_collections),
        .pause_ns = LOAD(totals->pause_ns),
        .max_pause_ns = LOAD(totals->max_pause_ns),
        .allocated_bytes = bs_allocated_bytes(space),
        .granted_bytes = bs_granted_bytes(space),
        .freed_bytes = LOAD(totals->freed_bytes),
        .freed_objects = LOAD(totals->freed_objects),
        .table_bytes = LOAD(heap->platform.table_bytes),
        .handles = LOAD(heap->roots.handles.count),
        .finalizers_registered = LOAD(heap->roots.finalizers.registered_count),
        .finalizers_ready = LOAD(heap->roots.finalizers.ready_count),
        .memory_load = LOAD(totals->memory_load),
        .cycle_running = is_watching(space),
        .holding = LOAD(space->quota.hold) != 0,
    };
    now.committed_bytes = LOAD(space->committed_bytes) + now.table_bytes;
    for (int generation = 0; generation < GENERATIONS; generation++) {
        now.collections[generation] = LOAD(totals->collections[generation]);
        now.budget_bytes[generation] = LOAD(totals->budget_bytes[generation]);
    }
    now.space_bytes[context_space(space)] = bs_unsettled_bytes(space);
    for (int area = 0; area < BESOM_SPACES; area++) {
        now.space_bytes[area] += LOAD(space->bytes[area]);
        now.heap_bytes += now.space_bytes[area];
    }
    bs_copy_sized(stats, stats->size, &now, sizeof now);
}

void besom_follow(besom_heap *heap, void (*visit)(const besom_survivors *survivors, void *argument),
                  void *argument) {
    heap->platform.follower.visit = visit;
    heap->platform.follower.argument = argument;
}

void besom_inspect(besom_heap *heap, void (*run)(void *argument), void *argument) {
    bool token = bs_enter(&heap->collector);
    bs_world_stop(&heap->collector);
    run(argument);
    bs_world_resume(&heap->collector);
    bs_leave(&heap->collector, token);
}

const char *besom_verify(besom_heap *heap) {
    bool token = bs_enter(&heap->collector);
    bs_world_stop(&heap->collector);
    const char *fault = bs_check_structure(&heap->roots, &heap->collector.fault);
    bs_world_resume(&heap->collector);
    bs_leave(&heap->collector, token);
    return fault;
}

besom_object *besom_find(besom_heap *heap, const void *address) {
    return bs_find(&heap->space, address);
}

void besom_walk_objects(besom_heap *heap, bool (*visit)(besom_object *object, void *argument),
                        void *argument) {
    bs_heap_walk(&heap->space, visit, argument);
}

void besom_walk_handles(besom_heap *heap, bool (*visit)(besom_handle *handle, void *argument),
                        void *argument) {
    bs_handles_walk(&heap->roots.handles, visit, argument);
}

void besom_walk_finalizers(besom_heap *heap, bool (*visit)(besom_object **slot, void *argument),
                           void *argument) {
    bs_finalizers_walk(&heap->roots.finalizers, visit, argument);
}

/* Adds the part of an object that lies in the segment to its pinned bytes. */
static void add_pinned(besom_segment_info *info, const Object *object, size_t bytes) {
    uintptr_t from = larger((uintptr_t)header_of(object), (uintptr_t)info->start);
    uintptr_t to =
        smaller((uintptr_t)header_of(object) + bytes, (uintptr_t)info->start + info->bytes);
    info->pinned_bytes = smaller(info->pinned_bytes + excess(to, from), info->live_bytes);
}

typedef struct {
    const Space *space;
    besom_segment_info *info;
} Described;

static void add_pinned_target(besom_handle *handle, void *argument) {
    const Described *described = argument;
    Object *target = LOAD(handle->target);
    if (in_heap(described->space, target) && bs_space_of(described->space, target) != BESOM_PINNED)
        add_pinned(described->info, target, size_of(target));
}

static bool add_if_pinned_space(Object *object, void *info) {
    if (object && large_of(object)->pinned_space)
        add_pinned(info, object, large_of(object)->bytes);
    return true;
}

static besom_segment_info describe(Heap *heap, const Segment *segment) {
    besom_segment_info info = {sizeof info,
                               segment_start(&heap->space, segment),
                               heap->space.segment_bytes,
                               -1,
                               segment->live,
                               0};
    if (segment->kind == SEGMENT_FREE)
        return info;
    info.space = (int)bs_segment_space(segment);
    if (segment->kind == SEGMENT_PINNED)
        info.pinned_bytes = info.live_bytes;
    if (segment->kind == SEGMENT_LARGE) {
        if ((char *)segment->cover < info.start)
            add_if_pinned_space(segment->cover, &info);
        bs_segment_walk(&heap->space, segment, add_if_pinned_space, &info);
    }
    bs_handles_each(&heap->roots.handles, OLDEST, HANDLE_BIT(BESOM_HANDLE_PINNED),
                    add_pinned_target, &(Described){&heap->space, &info});
    return info;
}

void besom_walk_segments(besom_heap *heap,
                         bool (*visit)(const besom_segment_info *segment, void *argument),
                         void *argument) {
    for (size_t index = 0; index < heap->space.frontier; index++) {
        if (!bit_test(heap->space.in_use, index) && !bit_test(heap->space.idle, index))
            continue;
        besom_segment_info info = describe(heap, &heap->space.segments[index]);
        if (!visit(&info, argument))
            return;
    }
}
