/* Scenarios for the small, medium and large heaps: raw blocks, and managed objects among them. */
#include "bytes.h"
#include "malloc.h"
#include "support.h"
#include "window.h"

enum { FIRST_EDGE_BYTES = 2040, LAST_EDGE_BYTES = 4104, CHILD_ID = 77 };

static const size_t size_in_each_heap[] = {200, 3000, 20000};

static enum page_type heap_for(size_t bytes) {
    if (bytes <= SMALL_MAX_BYTES)
        return PAGE_HEAP_SMALL;
    return bytes <= MEDIUM_MAX_BYTES ? PAGE_HEAP_MEDIUM : PAGE_HEAP_LARGE;
}

static uint8_t *new_filled(size_t bytes) {
    uint8_t *block = malloc(bytes);
    if (!CHECK(block))
        return NULL;
    CHECK(page_type_of(block) == heap_for(bytes) && (uintptr_t)block % BLOCK_HEADER_BYTES == 0);
    return memset(block, (uint8_t)bytes, bytes);
}

/* An overlap with a neighbour shows at one end or the other. */
static void free_filled(uint8_t *block, size_t bytes) {
    CHECK(!block || !bytes || (block[0] == (uint8_t)bytes && block[bytes - 1] == (uint8_t)bytes));
    free(block);
}

static void try_edge_sizes(void) {
    uint8_t *previous = NULL;
    for (size_t bytes = FIRST_EDGE_BYTES; bytes <= LAST_EDGE_BYTES; bytes++) {
        uint8_t *block = new_filled(bytes);
        free_filled(previous, bytes - 1);
        previous = block;
    }
    free_filled(previous, LAST_EDGE_BYTES);
}

static volatile unsigned handler_rounds;

static void try_edge_sizes_in_handler(void) {
    try_edge_sizes();
    handler_rounds++;
    timer_hook = NULL;
}

static void every_edge_size_gets_the_right_heap(void) {
    timer_hook = try_edge_sizes_in_handler;
    do
        try_edge_sizes();
    while (!handler_rounds);
    figure("sizes", LAST_EDGE_BYTES - FIRST_EDGE_BYTES + 1);
    figure("handler_rounds", handler_rounds);
    CHECK(!malloc(SIZE_MAX) && !malloc(SIZE_MAX - BLOCK_HEADER_BYTES));
}

static void churn_blocks(void *unused) {
    (void)unused;
    enum { HELD = 128, STEPS = 5000, SIZE_BITS = 14 };
    struct {
        uint8_t *block;
        size_t bytes;
    } held[HELD] = {0};
    for (size_t step = 0; step < STEPS; step++) {
        size_t at = random_below(HELD);
        free_filled(held[at].block, held[at].bytes);
        held[at].bytes = random_below((size_t)2 << random_below(SIZE_BITS));
        held[at].block = new_filled(held[at].bytes);
    }
    for (size_t at = 0; at < HELD; at++)
        free_filled(held[at].block, held[at].bytes);
}

static void two_threads_churn_blocks(void) {
    struct thread *other = thread_start(churn_blocks, NULL, DEFAULT_STACK_BYTES);
    churn_blocks(NULL);
    thread_join(other);
}

static void drop_managed_neighbours(void *unused) {
    (void)unused;
    for (size_t i = 0; i < COUNT_OF(size_in_each_heap); i++)
        gc_new_in_malloc_heap(byte_array_type, (int64_t)size_in_each_heap[i] - ARRAY_BASE_BYTES);
}

/* Each raw block also holds what looks like an object, which a stack word points at. */
static void raw_blocks_are_never_touched(void) {
    enum { HEAPS = COUNT_OF(size_in_each_heap) };
    const void **blocks[HEAPS];
    const void *volatile guesses[HEAPS];
    const void *target = new_node(0);
    for (size_t i = 0; i < HEAPS; i++) {
        blocks[i] = malloc(size_in_each_heap[i]);
        blocks[i][0] = target;
        blocks[i][1] = node_type;
        blocks[i][2] = target;
        guesses[i] = &blocks[i][1];
    }
    run_apart(drop_managed_neighbours, NULL);
    gc_collect(BESOM_GEN0, 0);
    collect_all();
    CHECK(malloc_managed_count() == 0);
    for (size_t i = 0; i < HEAPS; i++) {
        CHECK(page_type_of(blocks[i]) == heap_for(size_in_each_heap[i]));
        CHECK(blocks[i][0] == target && blocks[i][1] == node_type && blocks[i][2] == target);
        CHECK(guesses[i] == &blocks[i][1]);
        free(blocks[i]); /* panics unless it is still allocated */
    }
}

static void dead_object_goes_and_live_one_keeps_its_child(size_t bytes) {
    int64_t length = (int64_t)((bytes - ARRAY_BASE_BYTES) / sizeof(void *));
    struct array *live = (struct array *)gc_new_in_malloc_heap(object_array_type, length);
    struct array *dead = (struct array *)gc_new_in_malloc_heap(object_array_type, length);
    CHECK(page_type_of(live) == heap_for(bytes) && page_type_of(dead) == heap_for(bytes));
    besom_handle *weak_dead = new_weak(dead), *weak_live = new_weak(live);
    set_roots(&live, 1);
    store(&live->items[length - 1], new_node(CHILD_ID));
    store(&dead->items[0], new_node(0));
    besom_handle *weak_orphan = new_weak(dead->items[0]);
    figure("managed_before", malloc_managed_count());

    for (int generation = BESOM_GEN0; generation <= BESOM_GEN2; generation++) {
        gc_collect(generation, 0);
        make_garbage(64 * KIB);
        const struct node *child = (const struct node *)live->items[length - 1];
        CHECK(child->type == node_type && child->id == CHILD_ID);
    }
    figure("managed_after", malloc_managed_count());
    CHECK(is_cleared(weak_dead) && is_cleared(weak_orphan) && !malloc_find_managed(dead));
    CHECK(weak_live->target == (besom_object *)live && live->type == object_array_type);

    set_roots(NULL, 0);
    collect_all();
    CHECK(malloc_managed_count() == 0 && is_cleared(weak_live));
}

static void in_small_heap(void) {
    dead_object_goes_and_live_one_keeps_its_child(size_in_each_heap[0]);
}

static void in_medium_heap(void) {
    dead_object_goes_and_live_one_keeps_its_child(size_in_each_heap[1]);
}

static void in_large_heap(void) {
    dead_object_goes_and_live_one_keeps_its_child(size_in_each_heap[2]);
}

const struct scenario malloc_scenarios[] = {
    {.name = "malloc_edge_sizes", .run = every_edge_size_gets_the_right_heap},
    {.name = "malloc_churn", .run = two_threads_churn_blocks},
    {.name = "raw_blocks", .run = raw_blocks_are_never_touched, .heap = {.verify = true}},
    {.name = "managed_in_small_heap", .run = in_small_heap, .heap = EXACT_HEAP},
    {.name = "managed_in_medium_heap", .run = in_medium_heap, .heap = EXACT_HEAP},
    {.name = "managed_in_large_heap", .run = in_large_heap, .heap = EXACT_HEAP},
    {0}};
