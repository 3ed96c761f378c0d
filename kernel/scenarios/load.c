/* Scenarios that allocate many times the machine's RAM, and that fill it. */
#include "malloc.h"
#include "pages.h"
#include "support.h"

enum {
    WORKERS = 4,
    TIMES_THE_RAM = 50,
    HELD = 96,          /* arrays that each worker keeps alive */
    USUAL_WORDS = 1000, /* at most */
    LARGE_WORDS = 16000,
    ONE_LARGE_IN = 512,
    ONE_LASTING_IN = 16
};

struct worker {
    struct thread *thread;
    uint64_t allocated_bytes, checked_arrays, preemptions;
};

static void check_held(struct worker *worker, const struct node *node) {
    if (!node)
        return;
    CHECK(node->type == node_type && is_stamped((const struct array *)node->left, node->id));
    worker->checked_arrays++;
}

/* Every array is stamped when made and checked when dropped. Most are dropped soon; those in the
 * table's second half last long enough to grow old. */
static void work(void *argument) {
    struct worker *worker = argument;
    struct array *table = new_objects(HELD);
    while (worker->allocated_bytes < TIMES_THE_RAM * MACHINE_HEAP_BYTES / WORKERS) {
        size_t words = random_below(random_below(ONE_LARGE_IN) ? USUAL_WORDS : LARGE_WORDS);
        size_t at = random_below(random_below(ONE_LASTING_IN) ? HELD / 8 : HELD);
        struct node *node = new_node(random_below(UINT64_MAX));
        store(&node->left, new_stamped(words, node->id));
        check_held(worker, (struct node *)table->items[at]);
        store(&table->items[at], node);
        worker->allocated_bytes += NODE_BYTES + ARRAY_BASE_BYTES + words * sizeof(uint64_t);
    }
    for (size_t at = 0; at < HELD; at++)
        check_held(worker, (struct node *)table->items[at]);
    worker->preemptions = current_thread->preemptions;
}

static void four_threads_allocate_fifty_times_the_ram(void) {
    struct worker workers[WORKERS] = {0};
    size_t free_at_start = pages_free_count();
    for (int i = 0; i < WORKERS; i++)
        workers[i].thread = thread_start(work, &workers[i], DEFAULT_STACK_BYTES);
    uint64_t checked = 0, least_preemptions = UINT64_MAX;
    for (int i = 0; i < WORKERS; i++) {
        thread_join(workers[i].thread);
        checked += workers[i].checked_arrays;
        if (workers[i].preemptions < least_preemptions)
            least_preemptions = workers[i].preemptions;
    }
    collect_and_release();
    figure("allocated_bytes", heap_stats().allocated_bytes);
    figure("checked_arrays", checked);
    figure("least_preemptions", least_preemptions);
    figure("free_pages_at_start", free_at_start);
    figure("free_pages_at_end", pages_free_count());
    CHECK(pages_free_count() == free_at_start);
}

/* ---- Filling ---- */

enum { FILL_ITEMS = 200, FILL_ID = 3 };
static struct array *chain; /* each link's first item is the link before it */

static struct array *try_new_link(void) {
    return try_new_array(object_array_type, 2 + random_below(FILL_ITEMS), 0);
}

/* Returns the bytes that were alive when an allocation failed. */
static size_t fill(void) {
    size_t live_bytes = 0;
    for (struct array *link; (link = try_new_link()); chain = link) {
        store(&link->items[0], chain);
        store(&link->items[link->length - 1], link);
        live_bytes += besom_object_size((besom_object *)link);
    }
    return live_bytes;
}

static void check_and_drop_chain(size_t live_bytes) {
    for (; chain; chain = (struct array *)chain->items[0]) {
        CHECK(chain->items[chain->length - 1] == (besom_object *)chain);
        live_bytes -= besom_object_size((besom_object *)chain);
    }
    CHECK(live_bytes == 0);
}

static void allocate_one_more(void *unused) {
    (void)unused;
    new_stamped(SMALL_HEAP_BYTES / sizeof(uint64_t), FILL_ID);
}

static void fill_heap(void *unused) {
    (void)unused;
    size_t free_at_start = pages_free_count(), live_bytes = fill();
    figure("live_bytes", live_bytes);
    figure("heap_pages", pages_count_of(PAGE_GC_HEAP));
    figure("free_pages_at_start", free_at_start);
    expect_failure("OutOfMemoryException", allocate_one_more, NULL);
    check_and_drop_chain(live_bytes);
}

static void filling_the_heap_fails_cleanly(void) {
    set_roots(&chain, 1);
    run_apart(fill_heap, NULL);
    run_apart(allocate_one_more, NULL);
    CHECK(!gc_verify());
}

/* Here RAM ends before the heap's limit does, so commits fail, in collections too. */
static void the_heap_survives_when_malloc_takes_its_ram(void) {
    enum { LEFT_PAGES = 512 };
    take_pages_but(LEFT_PAGES);
    set_roots(&chain, 1);
    size_t live_bytes = fill();
    figure("live_bytes", live_bytes);
    figure("left_pages", LEFT_PAGES);
    check_and_drop_chain(live_bytes);
    return_pages();
    allocate_one_more(NULL);
    CHECK(!gc_verify());
}

/* Garbage in the general-purpose heaps spends no budget: running out of pages collects it. */
static void managed_blocks_are_collected_when_pages_run_out(void) {
    enum { LEFT_PAGES = 256, OBJECTS = 4 * LEFT_PAGES, LONGEST = 3 * PAGE_BYTES };
    take_pages_but(LEFT_PAGES);
    for (int i = 0; i < OBJECTS; i++)
        CHECK(gc_new_in_malloc_heap(byte_array_type, (int64_t)random_below(LONGEST)));
    figure("managed_left", malloc_managed_count());
    return_pages();
}

const struct scenario load_scenarios[] = {
    {.name = "four_threads",
     .run = four_threads_allocate_fifty_times_the_ram,
     .heap = {.cap_bytes = MACHINE_HEAP_BYTES}},
    {.name = "fill_the_heap",
     .run = filling_the_heap_fails_cleanly,
     .heap = {.cap_bytes = MACHINE_HEAP_BYTES}},
    {.name = "ram_ends_first",
     .run = the_heap_survives_when_malloc_takes_its_ram,
     .heap = {.cap_bytes = MACHINE_HEAP_BYTES}},
    {.name = "malloc_heaps_fill", .run = managed_blocks_are_collected_when_pages_run_out},
    {0}};
