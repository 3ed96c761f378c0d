/* Questions about objects and the heap: sizes, spaces, statistics and walks. */
#include "collect.h"

size_t besom_object_size(const besom_object *object) {
    return size_of(object);
}

void besom_object_slots(besom_object *object, void (*visit)(besom_object **slot, void *argument),
                        void *argument) {
    const besom_type *type = type_of(object);
    if (type->flags & BESOM_TYPE_HAS_REFERENCES)
        scan_object(object, type, size_with(object, type), WHOLE_OBJECT, visit, argument);
}

static const Segment *used_segment(const Heap *heap, const void *address) {
    if (segment_index(heap, address) >= ACQUIRE(heap->frontier)) /* pairs with bs_tables_cover */
        return NULL;
    const Segment *segment = segment_of(heap, address);
    return LOAD(segment->kind) == SEGMENT_FREE ? NULL : segment;
}

int besom_space_of(besom_heap *heap, const besom_object *object) {
    const Segment *segment = used_segment(heap, object);
    if (!segment)
        return -1;
    return (int)(holds_large(segment) ? bs_large_space(large_of(object))
                                      : bs_segment_space(segment));
}

bool besom_is_young(besom_heap *heap, const besom_object *object) {
    const Segment *segment = used_segment(heap, object);
    return segment &&
           (holds_large(segment) ? large_of(object)->generation : segment->generation) < OLDEST;
}

bool besom_is_live(besom_heap *heap, const besom_object *object) {
    const Tracer *tracer = heap->pause.tracer;
    return !tracer || !object || tracer->survivor(heap, (Object *)object);
}

void besom_heap_stats(besom_heap *heap, besom_stats *stats) {
    const besom_stats *totals = &heap->totals;
    besom_stats now = {
        .background_collections = LOAD(totals->background_collections),
        .pause_ns = LOAD(totals->pause_ns),
        .max_pause_ns = LOAD(totals->max_pause_ns),
        .allocated_bytes = LOAD(heap->direct_bytes),
        .freed_bytes = LOAD(totals->freed_bytes),
        .freed_objects = LOAD(totals->freed_objects),
        .table_bytes = LOAD(heap->table_bytes),
        .budget_bytes = {LOAD(heap->budget.nursery), LOAD(heap->budget.gen1),
                         LOAD(heap->budget.old_trigger)},
        .handles = LOAD(heap->handles.count),
        .finalizers_registered = LOAD(heap->finalizers.registered_count),
        .finalizers_ready = LOAD(heap->finalizers.ready_count),
        .memory_load = LOAD(heap->budget.memory_load),
        .cycle_running = LOAD(heap->cycle.running),
        .holding = LOAD(heap->budget.hold) != 0,
    };
    now.committed_bytes = LOAD(heap->committed_bytes) + now.table_bytes;
    now.granted_bytes = now.allocated_bytes;
    for (size_t stripe = 0; stripe < COUNTER_STRIPES; stripe++) {
        now.allocated_bytes += LOAD(heap->counters[stripe].used);
        now.granted_bytes += LOAD(heap->counters[stripe].granted);
    }
    for (int generation = 0; generation < GENERATIONS; generation++)
        now.collections[generation] = LOAD(totals->collections[generation]);
    now.space_bytes[context_space(heap)] = bs_unsettled_bytes(heap);
    for (int space = 0; space < BESOM_SPACES; space++) {
        now.space_bytes[space] += LOAD(heap->bytes[space]);
        now.heap_bytes += now.space_bytes[space];
    }
    bs_copy_sized(stats, stats->size, &now, sizeof now);
}

void besom_inspect(besom_heap *heap, void (*run)(void *argument), void *argument) {
    bool token = bs_enter(heap);
    bs_world_stop(heap);
    run(argument);
    bs_world_resume(heap);
    bs_leave(heap, token);
}

besom_object *besom_find(besom_heap *heap, const void *address) {
    if (in_heap(heap, address))
        return bs_object_holding(heap, address);
    return address && heap->host.find_foreign ? heap->host.find_foreign(heap->host.self, address)
                                              : NULL;
}

void besom_walk_objects(besom_heap *heap, bool (*visit)(besom_object *object, void *argument),
                        void *argument) {
    for (size_t index = 0; index < heap->frontier; index++)
        if (heap->segments[index].kind != SEGMENT_FREE &&
            !bs_segment_walk(heap, &heap->segments[index], visit, argument))
            return;
}

static bool count_one(Object *object, void *count) {
    (void)object;
    ++*(uint64_t *)count;
    return true;
}

uint64_t bs_count_objects(Heap *heap, int generation) {
    uint64_t count = 0;
    if (generation == OLDEST) {
        besom_walk_objects(heap, count_one, &count);
        if (heap->host.walk_foreign)
            heap->host.walk_foreign(heap->host.self, count_one, &count);
        return count;
    }
    for (; generation >= 0; generation--) {
        for (const Segment *segment = heap->young[generation]; segment; segment = segment->next)
            bs_segment_walk(heap, segment, count_one, &count);
        for (const Large *large = heap->large.lists[generation]; large; large = large->next)
            count++;
    }
    return count;
}

/* Adds the part of an object that lies in the segment to its pinned bytes. */
static void add_pinned(besom_segment_info *info, const Object *object, size_t bytes) {
    uintptr_t from = larger((uintptr_t)header_of(object), (uintptr_t)info->start);
    uintptr_t to =
        smaller((uintptr_t)header_of(object) + bytes, (uintptr_t)info->start + info->bytes);
    info->pinned_bytes = smaller(info->pinned_bytes + excess(to, from), info->live_bytes);
}

static void add_pinned_target(Heap *heap, besom_handle *handle, void *info) {
    Object *target = LOAD(handle->target);
    if (in_heap(heap, target) && besom_space_of(heap, target) != BESOM_PINNED)
        add_pinned(info, target, size_of(target));
}

static bool add_if_pinned_space(Object *object, void *info) {
    if (object && large_of(object)->pinned_space)
        add_pinned(info, object, large_of(object)->bytes);
    return true;
}

static besom_segment_info describe(Heap *heap, const Segment *segment) {
    besom_segment_info info = {
        sizeof info, segment_start(heap, segment), heap->segment_bytes, -1, segment->live, 0};
    if (segment->kind == SEGMENT_FREE)
        return info;
    info.space = (int)bs_segment_space(segment);
    if (segment->kind == SEGMENT_PINNED)
        info.pinned_bytes = info.live_bytes;
    if (segment->kind == SEGMENT_LARGE) {
        if ((char *)segment->cover < info.start)
            add_if_pinned_space(segment->cover, &info);
        bs_segment_walk(heap, segment, add_if_pinned_space, &info);
    }
    bs_handles_each(heap, OLDEST, HANDLE_BIT(BESOM_HANDLE_PINNED), add_pinned_target, &info);
    return info;
}

void besom_walk_segments(besom_heap *heap,
                         bool (*visit)(const besom_segment_info *segment, void *argument),
                         void *argument) {
    for (size_t index = 0; index < heap->frontier; index++) {
        if (!bit_test(heap->in_use, index) && !bit_test(heap->idle, index))
            continue;
        besom_segment_info info = describe(heap, &heap->segments[index]);
        if (!visit(&info, argument))
            return;
    }
}
