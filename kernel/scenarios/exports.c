/* Scenarios for the allocation, barrier, collection and statistics exports. */
#include "support.h"

static bool is_fresh(const besom_object *object, const besom_type *type, uint32_t length) {
    if (!object || object->type != type || object->length != length)
        return false;
    const uint8_t *header = (const uint8_t *)object - BESOM_HEADER_BYTES;
    const uint8_t *end = header + besom_object_size(object);
    for (const uint8_t *byte = (const uint8_t *)(&object->length + 1); byte < end; byte++)
        if (*byte)
            return false;
    return *(const uint64_t *)header == 0;
}

static void every_allocator_gives_a_zeroed_object(void) {
    static const int32_t lengths[] = {0, 1, 7, 1000, 30000};
    make_garbage(MIB);
    collect_all();
    CHECK(is_fresh(RhpNewFast(node_type), node_type, 0));
    CHECK(is_fresh(RhNewObject(node_type), node_type, 0));
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        int32_t length = lengths[i];
        CHECK(is_fresh(RhpNewArray(byte_array_type, length), byte_array_type, length));
        CHECK(is_fresh(RhpNewArrayFast(pair_array_type, length), pair_array_type, length));
        CHECK(is_fresh(RhpNewPtrArrayFast(object_array_type, length), object_array_type, length));
        CHECK(is_fresh(RhNewArray(word_array_type, length), word_array_type, length));
        CHECK(is_fresh(RhNewVariableSizeObject(string_type, length), string_type, length));
        CHECK(is_fresh(RhNewString(string_type, length), string_type, length));
    }
    besom_object *object = NULL;
    RhAllocateNewObject(node_type, BESOM_ALLOC_PINNED, &object);
    CHECK(is_fresh(object, node_type, 0) && besom_space_of(gc_heap, object) == BESOM_PINNED);
    RhAllocateNewArray(object_array_type, lengths[3], BESOM_ALLOC_UNZEROED, &object);
    CHECK(is_fresh(object, object_array_type, lengths[3]));
}

enum barrier { ASSIGN, CHECKED, COMPARE_EXCHANGE, EXCHANGE, BULK, BY_REF, BARRIERS };

static void store_by(enum barrier barrier, besom_object **slot, besom_object *value) {
    besom_object *pair[] = {value, NULL};
    if (barrier == ASSIGN)
        RhpAssignRef(slot, value);
    else if (barrier == CHECKED)
        RhpCheckedAssignRef(slot, value);
    else if (barrier == COMPARE_EXCHANGE)
        CHECK(!RhpCheckedLockCmpXchg(slot, value, NULL) &&
              RhpCheckedLockCmpXchg(slot, NULL, NULL) == value);
    else if (barrier == EXCHANGE)
        CHECK(!RhpCheckedXchg(slot, value));
    else if (barrier == BULK)
        RhBulkMoveWithWriteBarrier(slot, pair, sizeof pair);
    else
        CHECK(copy_by_ref(slot, pair));
}

/* The slots lie far apart, so that no barrier's card covers for another's. */
static void every_barrier_keeps_a_young_child_of_an_old_array(void) {
    enum { SLOTS_APART = 512 };
    struct array *old = new_objects(BARRIERS * SLOTS_APART);
    set_roots(&old, 1);
    collect_all();
    collect_all();
    CHECK(RhGetGeneration((besom_object *)old) == RhGetMaxGcGeneration());
    for (int barrier = 0; barrier < BARRIERS; barrier++) {
        besom_object *on_stack[2] = {0}, *child = (besom_object *)new_node(barrier);
        store_by(barrier, &old->items[barrier * SLOTS_APART], child);
        if (barrier != ASSIGN)
            store_by(barrier, on_stack, child);
        CHECK(barrier == ASSIGN || on_stack[0] == child);
    }
    gc_collect(BESOM_GEN0, 0);
    figure("freed_while_held", gc_probes.last.freed_objects);
    make_garbage(64 * KIB);
    for (int barrier = 0; barrier < BARRIERS; barrier++)
        CHECK(((struct node *)old->items[barrier * SLOTS_APART])->id == (uint64_t)barrier);

    RhBulkMoveWithWriteBarrier(&old->items[1], old->items, 2 * sizeof(void *));
    CHECK(old->items[1] == old->items[0] && !old->items[2]);
    collect_all();
    CHECK(RhpGcSafeZeroMemory(old->items, old->length * sizeof(void *)) == old->items);
    collect_all();
    figure("freed_once_zeroed", gc_probes.last.freed_objects);
    figure("barriers", BARRIERS);
}

static void check_memory_info(void) {
    besom_aot_memory_info any, full;
    RhGetMemoryInfo(&any, BESOM_AOT_ANY);
    RhGetMemoryInfo(&full, BESOM_AOT_FULL_BLOCKING);
    CHECK(any.index == (int64_t)gc_probes.last.index && full.index == any.index);
    CHECK(any.generation == BESOM_GEN2 && any.heap_bytes <= any.committed_bytes);
    CHECK(any.heap_bytes - any.fragmented_bytes == RhpGetGcTotalMemory());
    CHECK(any.committed_bytes <= any.available_bytes);
    figure("committed_bytes", any.committed_bytes);
    RhGetMemoryInfo(&any, BESOM_AOT_BACKGROUND);
    CHECK(any.index == 0);
}

static void the_statistics_agree_with_what_was_done(void) {
    enum { NODES = 500 };
    struct node *kept = NULL;
    set_roots(&kept, 1);
    int64_t by_thread = RhGetAllocatedBytesForCurrentThread();
    for (int i = 0; i < NODES; i++)
        kept = new_node(0);
    CHECK(RhGetAllocatedBytesForCurrentThread() - by_thread == NODES * NODE_BYTES);
    CHECK(RhGetTotalAllocatedBytesPrecise() == NODES * NODE_BYTES);

    for (int generation = BESOM_GEN0; generation < BESOM_GEN2; generation++) {
        CHECK(RhGetGeneration((besom_object *)kept) ==
              (is_generational() ? generation : BESOM_GEN2));
        RhCollect(generation, 0, false);
    }
    RhpCollect(-1, BESOM_AOT_COLLECT_AGGRESSIVE, false);
    CHECK(RhGetGcTotalMemory() == NODE_BYTES);
    figure("gen0_collections", RhGetGcCollectionCount(BESOM_GEN0, false));
    figure("gen2_collections", RhGetGcCollectionCount(BESOM_GEN2, false));
    figure("pause_ticks", RhGetTotalPauseDuration());
    check_memory_info();
}

static void overrun_a_buffer(void *unused) {
    (void)unused;
    RhpFallbackFailFast();
}

static void the_helpers_of_compiled_code_return_or_fail(void) {
    uint64_t value = random_below(UINT64_MAX);
    CHECK(keep_through_transitions(value) == value);
    probe_stack(current_thread->stack_low); /* a byte further would fault */
    expect_failure("ExecutionEngineException", overrun_a_buffer, NULL);
}

const struct scenario export_scenarios[] = {
    {.name = "allocation_exports", .run = every_allocator_gives_a_zeroed_object},
    {.name = "barrier_exports",
     .run = every_barrier_keeps_a_young_child_of_an_old_array,
     .heap = EXACT_HEAP},
    {.name = "statistics_exports",
     .run = the_statistics_agree_with_what_was_done,
     .heap = EXACT_HEAP},
    {.name = "helper_exports", .run = the_helpers_of_compiled_code_return_or_fail},
    {0}};
