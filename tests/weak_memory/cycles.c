/* Scenarios in which the program runs beside the background marker.
 *
 * A pinned object is old from birth. One that only a weak handle holds when a cycle opens is
 * unmarked, so it survives only if the marker learns of the store that the program then makes. */
#include "objects.h"
#include "scenarios.h"

#define CYCLES 4
#define SLICED_SLOTS 700          /* an array that the marker scans in two steps */
#define FRONTIER_BYTES (33 * MIB) /* more than the side tables cover at first */
#define HANDLES_PAST_A_BLOCK 240
/* Puts its neighbours 16 KiB apart: a worker sets the marks it gathered on meeting one so far on.
 */
#define SPACER_SLOTS 1900
#define STEP_OBJECTS 100
#define BUNDLE_BYTES ((size_t)1 << BESOM_BUNDLE_SHIFT)

static besom_handle *stepped_weak;

static Mutator *open_concurrent(besom_settings settings) {
    settings.mode = BESOM_GENERATIONAL;
    settings.background = BESOM_BACKGROUND_THREAD;
    return open_world(&plain_host, settings);
}

/* The cycle cannot close before the caller's next safepoint, but may have closed already. */
static void open_cycle(void) {
    besom_collect(heap, 2, BESOM_COLLECT_BACKGROUND);
    if (barrier->watching)
        note_occasion();
}

static Write *any_write(void) {
    return model_random(2) ? write_as_dotnet : model_random(2) ? write_inline : write_by_copy;
}

static besom_handle *new_weakly_held(Mutator *self, uint64_t stamp) {
    return besom_handle_new(heap, BESOM_HANDLE_WEAK_SHORT,
                            new_node(self, stamp, BESOM_ALLOC_PINNED), NULL);
}

/* Opens a segment of each kind, and shows the marker an object in it. Each cycle frees those of
 * the one before, so that they are opened again while the background thread tidies them. */
void open_segments(void) {
    Mutator *self = open_concurrent((besom_settings){0});
    besom_object **slots =
        slots_of(self->roots[0] = new_object(self, array_type, 3, BESOM_ALLOC_LARGE));
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        open_cycle();
        besom_object *pinned = new_node(self, cycle, BESOM_ALLOC_PINNED);
        write_as_dotnet(&as_node(pinned)->left, pinned);
        write_inline(&slots[0], pinned);
        write_inline(&slots[1], new_node(self, cycle, 0));
        write_inline(&slots[2], new_object(self, bytes_type, SEGMENT_BYTES, BESOM_ALLOC_UNZEROED));
        await_cycle();
        new_node(self, 0, 0);
        expect_kept(pinned, cycle);
        for (int index = 0; index < 3; index++)
            write_inline(&slots[index], NULL);
        besom_collect(heap, 2, 0);
        new_node(self, 0, 0);
    }
    close_world();
}

void advance_frontier(void) {
    Mutator *self = open_concurrent(
        (besom_settings){.range_bytes = 4 * FRONTIER_BYTES, .segment_bytes = 256 * KIB});
    self->roots[0] = new_node(self, 1, BESOM_ALLOC_PINNED);
    open_cycle();
    self->roots[1] = new_object(self, bytes_type, FRONTIER_BYTES, BESOM_ALLOC_UNZEROED);
    await_cycle();
    expect_kept(self->roots[0], 1);
    close_world();
}

static besom_object *new_sliced_array(Mutator *self, uint64_t stamp) {
    besom_object *array = new_object(self, array_type, SLICED_SLOTS, 0);
    any_write()(&slots_of(array)[SLICED_SLOTS - 1], new_node(self, stamp, BESOM_ALLOC_PINNED));
    return array;
}

/* New arrays take the pages of dead ones, in front of arrays that the marker is scanning. */
void publish_large_objects(void) {
    Mutator *self = open_concurrent((besom_settings){0});
    self->roots[0] = new_sliced_array(self, 0);
    self->roots[1] = new_sliced_array(self, 1);
    self->roots[2] = new_node(self, 0, BESOM_ALLOC_PINNED);
    self->roots[0] = NULL;
    besom_collect(heap, 2, 0);
    for (int cycle = 0; cycle < CYCLES / 2; cycle++) {
        open_cycle();
        any_write()(&as_node(self->roots[2])->left, new_sliced_array(self, cycle));
        await_cycle();
        expect_kept(slots_of(as_node(self->roots[2])->left)[SLICED_SLOTS - 1], cycle);
        expect_kept(slots_of(self->roots[1])[SLICED_SLOTS - 1], 1);
    }
    close_world();
}

void store_references(void) {
    Mutator *self = open_concurrent((besom_settings){0});
    Node *holder = as_node(self->roots[0] = new_node(self, 0, BESOM_ALLOC_PINNED));
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        besom_handle *weak = new_weakly_held(self, cycle);
        Write *write = any_write();
        open_cycle();
        write(&holder->left, new_node(self, cycle, BESOM_ALLOC_PINNED));
        write(&holder->right, weak->target);
        await_cycle();
        EXPECT(weak->target == holder->right);
        expect_kept(holder->left, cycle);
    }
    close_world();
}

/* The first mutator stores, while the second does the marker's work. */
static void store_or_step(Mutator *self) {
    if (!is_first(self)) {
        while (besom_background_step(heap, STEP_OBJECTS)) {
        }
        return;
    }
    Write *write = model_random(2) ? write_inline : write_by_copy;
    write(&as_node(self->roots[0])->right, stepped_weak->target);
    if (write == write_by_copy) /* cleans the cards that a copy dirties, which would cover for it */
        besom_collect(heap, 0, 0);
}

/* Without fence_threads, the watch byte itself must carry the store to the marker. */
void store_beside_steps(void) {
    besom_host host = plain_host;
    host.fence_threads = NULL;
    Mutator *self = open_world(&host, (besom_settings){.mode = BESOM_GENERATIONAL,
                                                       .background = BESOM_BACKGROUND_STEPPED});
    Node *holder = as_node(self->roots[0] = new_node(self, 0, BESOM_ALLOC_PINNED));
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        stepped_weak = new_weakly_held(self, cycle);
        open_cycle();
        run_together(2, store_or_step);
        EXPECT(stepped_weak->target == holder->right);
    }
    close_world();
}

static besom_object *new_dirty_array(Mutator *self) {
    besom_object *array = new_object(self, array_type, 2, BESOM_ALLOC_LARGE);
    write_as_dotnet(slots_of(array), self->roots[0]);
    return array;
}

/* One worker marks a new array, and another finds it by that mark under a card. Workers share cards
 * out by the bundle, so the holder and the arrays each lie in a segment of that size. */
void mark_with_workers(void) {
    Mutator *self = open_concurrent((besom_settings){.workers = CONCURRENT_GANG,
                                                     .always_parallel = true,
                                                     .segment_bytes = BUNDLE_BYTES,
                                                     .range_bytes = 8 * BUNDLE_BYTES});
    Node *holder = as_node(self->roots[0] = new_node(self, 1, BESOM_ALLOC_PINNED));
    open_cycle();
    besom_object *first = new_dirty_array(self);
    new_object(self, array_type, SPACER_SLOTS, 0);
    besom_object *second = new_dirty_array(self);
    write_as_dotnet(&holder->left, first);
    write_as_dotnet(&holder->right, second);
    await_cycle();
    expect_kept(first, 0);
    expect_kept(second, 0);
    besom_heap_destroy(heap); /* the verifier would take longer than all the rest */
}

/* Replaces a handle's reference, in one of the three ways that there are. */
static void store_in_handle(besom_handle *handle, besom_object *object) {
    if (besom_handle_type_of(handle) == BESOM_HANDLE_DEPENDENT)
        besom_handle_set_extra(heap, handle, object);
    else if (model_random(2))
        besom_handle_set(heap, handle, object);
    else
        besom_handle_exchange(heap, handle, object, handle->target);
}

void store_handles(void) {
    Mutator *self = open_concurrent((besom_settings){0});
    besom_object *marked = self->roots[0] = new_node(self, 0, BESOM_ALLOC_PINNED);
    for (int cycle = 0; cycle < CYCLES; cycle++) {
        besom_handle *weak = new_weakly_held(self, cycle);
        bool is_strong = model_random(2), is_new = model_random(2);
        besom_handle *handle = besom_handle_new(
            heap, is_strong ? BESOM_HANDLE_STRONG : BESOM_HANDLE_DEPENDENT, marked, marked);
        open_cycle();
        besom_object *object = is_new ? new_node(self, cycle, BESOM_ALLOC_PINNED) : weak->target;
        store_in_handle(handle, object);
        await_cycle();
        if (object)
            expect_kept(object, cycle);
        besom_handle_free(heap, handle);
    }
    close_world();
}

static void add_handles(Mutator *self) {
    static const besom_handle_type types[] = {BESOM_HANDLE_STRONG, BESOM_HANDLE_DEPENDENT,
                                              BESOM_HANDLE_WEAK_LONG};
    besom_object *young = self->roots[0] = new_node(self, 1, 0);
    for (int index = 0; index < 3; index++)
        besom_handle_new(heap, types[model_random(3)], young, young);
}

/* The first handle of a type, and the first past a full block, each add a block. */
void add_handle_blocks(void) {
    Mutator *self = open_concurrent((besom_settings){0});
    open_cycle();
    run_together(2, add_handles);
    await_cycle();
    besom_object *old = self->roots[1] = new_node(self, 1, BESOM_ALLOC_PINNED);
    open_cycle();
    for (int index = 0; index < HANDLES_PAST_A_BLOCK; index++)
        besom_handle_new(heap, BESOM_HANDLE_STRONG, old, NULL);
    self->roots[1] = NULL;
    await_cycle();
    expect_kept(old, 1);
    close_world();
}
