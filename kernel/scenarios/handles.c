/* Scenarios for the handle and frozen segment exports. */
#include "support.h"

static uint64_t id_behind(besom_handle *handle) {
    const struct node *node = (const struct node *)RhHandleGet(handle);
    return node ? node->id : 0;
}

static besom_object *object_with(uint64_t id) {
    return (besom_object *)new_node(id);
}

static void each_kind_of_handle_keeps_or_drops_its_target(void) {
    enum { STRONG = 1, PINNED, SECONDARY, REPLACED, DOOMED };
    make_garbage(KIB);
    besom_handle *strong = RhpHandleAlloc(object_with(STRONG), BESOM_HANDLE_STRONG);
    besom_handle *pinned = RhpHandleAlloc(object_with(PINNED), BESOM_HANDLE_PINNED);
    besom_handle *weak = RhpHandleAlloc(object_with(DOOMED), BESOM_HANDLE_WEAK_SHORT);
    besom_handle *weak_long = RhpHandleAlloc(object_with(DOOMED), BESOM_HANDLE_WEAK_LONG);
    besom_handle *dependent = RhpHandleAllocDependent(strong->target, object_with(SECONDARY));
    const besom_object *pinned_at = pinned->target;
    besom_object *secondary = NULL;

    gc_collect(BESOM_GEN0, 0);
    CHECK(id_behind(strong) == STRONG && id_behind(pinned) == PINNED);
    CHECK(pinned->target == pinned_at && is_cleared(weak) && is_cleared(weak_long));
    CHECK(RhHandleGetDependent(dependent, &secondary) == strong->target);
    CHECK(((struct node *)secondary)->id == SECONDARY);

    RhHandleSet(pinned, object_with(REPLACED));
    RhHandleSetDependentSecondary(dependent, object_with(REPLACED));
    gc_collect(BESOM_GEN0, 0);
    RhHandleGetDependent(dependent, &secondary);
    CHECK(id_behind(pinned) == REPLACED && ((struct node *)secondary)->id == REPLACED);

    RhHandleFree(strong);
    RhHandleFree(pinned);
    collect_all();
    CHECK(!RhHandleGetDependent(dependent, &secondary) && !secondary);
    figure("handles", heap_stats().handles);
    figure("heap_bytes", heap_stats().heap_bytes);
}

static void a_dead_weak_reference_frees_its_handle(void) {
    enum { EAGER_FINALIZER = 1, TRACKS_RESURRECTION = 1 };
    static const _Alignas(8)
        besom_type type = {BESOM_TYPE_HAS_FINALIZER | EAGER_FINALIZER, BESOM_MIN_OBJECT_BYTES};
    uintptr_t *fields = (uintptr_t *)RhpNewFinalizable(&type) + 1;
    fields[0] = (uintptr_t)new_weak(NULL) | TRACKS_RESURRECTION;
    figure("handles_before", heap_stats().handles);
    gc_collect(BESOM_GEN0, 0);
    figure("handles_after", heap_stats().handles);
    CHECK(heap_stats().handles == 0);
}

static void a_cleared_handle_keeps_its_slot_until_freed(void) {
    enum { MORE = 10000 };
    besom_handle *cleared = new_weak(new_node(1));
    collect_all();
    besom_object *target = object_with(2);
    size_t reused = 0;
    for (size_t i = 0; i < MORE; i++)
        reused += new_weak(target) == cleared;
    CHECK(reused == 0 && is_cleared(cleared));
    figure("handles", heap_stats().handles);
    RhHandleFree(cleared);
    CHECK(heap_stats().handles == MORE);
}

/* Room for two empty arrays, each behind its header. */
enum { FROZEN_WORDS = ARRAY_BASE_BYTES / sizeof(uint64_t) };
static uint64_t frozen_area[2][FROZEN_WORDS];

static besom_object *freeze(size_t index) {
    frozen_area[index][1] = (uintptr_t)object_array_type;
    return (besom_object *)&frozen_area[index][1];
}

static besom_frozen *register_first_frozen(void) {
    return RhRegisterFrozenSegment(frozen_area, sizeof frozen_area[0], sizeof frozen_area,
                                   sizeof frozen_area);
}

static void handles_to_frozen_objects_stay(void) {
    enum { SECONDARY = 7 };
    besom_object *frozen = freeze(0), *secondary = NULL;
    CHECK(register_first_frozen());
    besom_handle *weak = new_weak(frozen);
    besom_handle *from_frozen = RhpHandleAllocDependent(frozen, object_with(SECONDARY));
    besom_handle *both_frozen = RhpHandleAllocDependent(frozen, frozen);
    besom_handle *to_frozen = RhpHandleAllocDependent(object_with(1), frozen);
    besom_handle *to_null = RhpHandleAllocDependent(object_with(2), NULL);
    gc_collect(BESOM_GEN0, 0);
    collect_all();
    CHECK(weak->target == frozen && frozen->type == object_array_type);
    CHECK(RhHandleGetDependent(from_frozen, &secondary) == frozen);
    CHECK(((struct node *)secondary)->id == SECONDARY);
    CHECK(RhHandleGetDependent(both_frozen, &secondary) == frozen && secondary == frozen);
    CHECK(is_cleared(to_frozen) && is_cleared(to_null));
    figure("heap_bytes", heap_stats().heap_bytes);
}

static void frozen_segments_grow_and_end(void) {
    besom_object *first = freeze(0), *second = freeze(1);
    besom_frozen *segment = register_first_frozen();
    CHECK(RhGetGeneration(first) == INT32_MAX && !besom_is_frozen(gc_heap, second));
    RhUpdateFrozenSegment(segment, frozen_area + 2, frozen_area + 2);
    CHECK(RhGetGeneration(second) == INT32_MAX);

    struct node *holder = new_node(0);
    set_roots(&holder, 1);
    store(&holder->left, second);
    collect_all();
    CHECK(holder->left == (struct node *)second && second->type == object_array_type);
    store(&holder->left, NULL);
    RhUnregisterFrozenSegment(segment);
    CHECK(!besom_is_frozen(gc_heap, first));
}

const struct scenario handle_scenarios[] = {
    {.name = "handle_kinds",
     .run = each_kind_of_handle_keeps_or_drops_its_target,
     .heap = EXACT_HEAP},
    {.name = "eager_finalizer", .run = a_dead_weak_reference_frees_its_handle, .heap = EXACT_HEAP},
    {.name = "cleared_handle",
     .run = a_cleared_handle_keeps_its_slot_until_freed,
     .heap = EXACT_HEAP},
    {.name = "frozen_targets", .run = handles_to_frozen_objects_stay, .heap = EXACT_HEAP},
    {.name = "frozen_segments", .run = frozen_segments_grow_and_end, .heap = EXACT_HEAP},
    {0}};
