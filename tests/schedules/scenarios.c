/* The scenarios. */
#include "scenarios.h"

#include "chance.h"
#include "pages.h"
#include "report.h"
#include "world.h"

#define REFUSAL_ODDS 6
#define RECORD_BYTES (RECORD_WORDS * sizeof(uintptr_t))
#define AMPLE_LIMIT_BYTES (2 << 20)
#define SHORT_PAUSE_GOAL_NS 20000
#define MOST_HELD_BYTES (64 << 10)

static void repeat(Action *action, int times) {
    while (times--)
        action();
}

static void prepare_large(void) {
    repeat(replace_large, SHARED_ROOTS);
}

/* An array that takes up that much of the large space, with room left for its prefix. */
static Id allocate_kib(uint32_t kib) {
    return allocate(RECORDS, (kib << 10) / RECORD_BYTES - 1, 0);
}

/* Leaves a hole across each segment boundary, over what a dead array wrote and just in front of a
 * live one. So each new array changes a segment that the marker has business in. */
static void prepare_neighbours(void) {
    enum { LIVE_KIB = 10, DEAD_KIB = 22, PLUG_KIB = 12, FIRST_KIB = 18 };
    _Static_assert((LIVE_KIB + DEAD_KIB) << 10 == SEGMENT_BYTES, "the pattern repeats");
    Root *own = own_root();
    root_set(own, allocate_kib(FIRST_KIB), ROOT_EXACT);
    for (Root *root = model.roots; root < model.roots + SHARED_ROOTS; root++) {
        Id dying = allocate_kib(DEAD_KIB);
        root_set(root, dying, ROOT_EXACT);
        link_into(dying, allocate_kib(LIVE_KIB));
    }
    for (Root *root = model.roots; root < model.roots + SHARED_ROOTS; root++)
        root_set(root, shadows[root->target].slots[0].target, ROOT_EXACT);
    besom_collect(heap, BESOM_GEN2, 0);
    link_into(own->target, allocate_kib(SEGMENT_BYTES >> 10)); /* where the nursery was */
    for (Root *root = model.roots; root < model.roots + SHARED_ROOTS; root++) {
        link_into(root->target, allocate_kib(PLUG_KIB));
        repeat(add_node, 2);
    }
}

static void add_neighbour(void) {
    link_object(allocate_kib(between(6, 10)));
}

static void prepare_handles(void) {
    repeat(new_handle, HANDLES / 2);
}

/* Strong handles of old objects, which the marker deals with ahead of the closing pause. */
static void prepare_proofs(void) {
    model.usual_type = BESOM_HANDLE_STRONG;
    model.young_targets = false;
    repeat(new_handle, HANDLES);
    repeat(add_node, 2 * HANDLES);
    model.young_targets = one_in(2);
}

static void prepare_finalizers(void) {
    repeat(add_finalizable, 12);
}

static void prepare_gaps(void) {
    repeat(add_pinned, 12);
    repeat(add_small_array, 12);
}

static void prepare_shaped(void) {
    repeat(add_shaped, 24);
}

static void nap(void) {
    TRACE("blocks");
    block_into_pause();
    unblock();
}

static void retire_context(void) {
    TRACE("retires its context");
    besom_context_retire(heap, own_context());
}

static void read_stats(void) {
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(heap, &stats);
    EXPECT(stats.handles <= HANDLES, "the heap counts too many handles");
}

static void release_memory(void) {
    TRACE("asks for memory to be given back");
    besom_collect(heap, below(3), BESOM_COLLECT_RELEASE);
}

static void hold(void) {
    TRACE("holds collections off, or lets them go on");
    besom_hold(heap, one_in(2) ? below(MOST_HELD_BYTES) : 0, one_in(2));
}

static void set_option(void) {
    static const struct {
        besom_option option;
        uint64_t value;
    } choices[] = {{BESOM_OPTION_BACKGROUND, BESOM_BACKGROUND_OFF},
                   {BESOM_OPTION_BACKGROUND, BESOM_BACKGROUND_THREAD},
                   {BESOM_OPTION_BACKGROUND, BESOM_BACKGROUND_STEPPED},
                   {BESOM_OPTION_LIMIT_BYTES, AMPLE_LIMIT_BYTES},
                   {BESOM_OPTION_PAUSE_GOAL_NS, SHORT_PAUSE_GOAL_NS},
                   {BESOM_OPTION_COMPACT_ONCE, 1}};
    size_t index = below(COUNT(choices));
    TRACE("sets option %d to %d", choices[index].option, (int)choices[index].value);
    EXPECT(besom_heap_set(heap, choices[index].option, choices[index].value) == BESOM_OK,
           "option %d was refused", choices[index].option);
}

static void check_stopped_heap(void *unused) {
    (void)unused;
    check_heap();
}

static void inspect(void) {
    TRACE("inspects the heap");
    besom_inspect(heap, check_stopped_heap, NULL);
}

static void fork_in_parent(void) {
    TRACE("readies the heap for a fork");
    besom_fork_end(heap, besom_fork_begin(heap), false);
}

static void refuse_memory(void) {
    TRACE("has the host refuse some commits from now on");
    refusal_odds = REFUSAL_ODDS;
}

const Scenario scenarios[] = {
    {"small",
     16,
     {add_node, add_small_array, make_garbage, make_garbage, move_reference},
     NULL,
     NULL},
    {"large",
     6,
     {replace_large, replace_large, replace_large, replace_large, add_raw_large, add_node,
      move_reference},
     prepare_large,
     NULL},
    {"neighbours", 4, {add_neighbour}, prepare_neighbours, NULL},
    {"barrier",
     24,
     {add_node, add_node, move_reference, move_reference, move_reference, share_reference,
      change_root},
     NULL,
     NULL},
    {"copy",
     16,
     {add_node, add_small_array, copy_references, copy_references, copy_references},
     replace_large,
     NULL},
    {"graphs",
     4,
     {add_graph, move_reference, share_reference, change_root, new_handle},
     add_graph,
     NULL},
    {"handles",
     20,
     {new_handle, new_handle, set_handle, set_handle, set_handle, read_handle, free_handle,
      free_handle_blocked, new_handle_blocked, add_node},
     prepare_handles,
     NULL},
    {"proofs", 6, {set_handle}, prepare_proofs, NULL},
    {"finalizers",
     16,
     {add_finalizable, add_finalizable, run_finalizer, run_finalizer, register_again,
      suppress_finalizer, drop_reference, new_handle},
     prepare_finalizers,
     NULL},
    {"threads",
     8,
     {start_visitor, add_node, add_small_array, change_root, nap, retire_context, read_stats},
     NULL,
     NULL},
    {"frozen",
     12,
     {change_frozen, change_frozen, link_frozen, add_node, move_reference},
     NULL,
     NULL},
    {"sweeping",
     12,
     {add_pinned, add_pinned, add_pinned, add_small_array, make_garbage, change_root,
      drop_reference},
     prepare_gaps,
     NULL},
    {"loaders",
     12,
     {add_collectible, move_reference, drop_reference, drop_reference},
     make_loader,
     NULL},
    {"controls",
     6,
     {set_option, inspect, fork_in_parent, hold, add_node, make_garbage, new_handle,
      add_finalizable, move_reference},
     NULL,
     NULL},
    {"memory",
     6,
     {refuse_memory, release_memory, hold, replace_large, add_raw_large, add_pinned, make_garbage,
      add_finalizable, new_handle, add_node},
     NULL,
     NULL},
    {"tagged",
     20,
     {add_shaped, add_shaped, add_node, add_raw_large, move_reference, move_reference,
      move_reference, share_reference, change_root},
     prepare_shaped,
     declare_shaped_types},
};

const size_t scenario_count = COUNT(scenarios);
