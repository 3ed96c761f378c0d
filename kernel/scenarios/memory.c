/* Scenarios for the page allocator, its table and the page tables. */
#include "malloc.h"
#include "support.h"
#include "window.h"

/* Each run starts with the address of the one taken before it. Few pages are touched, because
 * the emulator's host pays for each. */
static void all_ram_can_be_allocated(void) {
    size_t free_at_start = pages_free_count(), taken = 0;
    uintptr_t highest = 0;
    uintptr_t *runs = NULL;
    for (size_t count = 256 * MIB / PAGE_BYTES; count; count /= 2)
        for (uintptr_t *run; (run = pages_alloc(count, PAGE_UNMANAGED)); runs = run) {
            uintptr_t end = (uintptr_t)run + count * PAGE_BYTES;
            run[0] = (uintptr_t)runs;
            run[1] = end;
            ((volatile uintptr_t *)end)[-1] = (uintptr_t)run;
            highest = end > highest ? end : highest;
            taken += count;
        }
    CHECK(taken == free_at_start && pages_free_count() == 0);
    CHECK(!malloc_without_collecting(MEDIUM_MAX_BYTES));
    for (uintptr_t *run; (run = runs); pages_free(run)) {
        CHECK(((volatile uintptr_t *)run[1])[-1] == (uintptr_t)run);
        runs = (uintptr_t *)run[0];
    }
    figure("allocated_pages", taken);
    figure("highest_address", highest);
}

static enum page_type type_behind(const void *address) {
    return page_type_of(window_translate(address));
}

static void the_table_gives_each_page_its_type(void) {
    char *small = malloc(1), *medium = malloc(SMALL_MAX_BYTES + 1), *large = malloc(3 * PAGE_BYTES);
    CHECK(page_type_of(small) == PAGE_HEAP_SMALL);
    CHECK(page_type_of(medium) == PAGE_HEAP_MEDIUM);
    CHECK(page_type_of(large) == PAGE_HEAP_LARGE);
    CHECK(page_type_of(large + 2 * PAGE_BYTES) == PAGE_EXTENSION);
    CHECK(pages_run_of(large + 2 * PAGE_BYTES) == large - BLOCK_HEADER_BYTES);
    CHECK(type_behind(new_node(0)) == PAGE_GC_HEAP);
    CHECK(type_behind(current_thread->stack_low) == PAGE_UNMANAGED);
    CHECK(type_behind(node_type) == PAGE_RESERVED);
    const char *large_tail = large + 2 * PAGE_BYTES;
    CHECK(pages_count_of(PAGE_EMPTY) == pages_free_count());
    free(small);
    free(medium);
    free(large);
    CHECK(page_type_of(large_tail) == PAGE_EMPTY);
    figure("collector_table_bytes", heap_stats().table_bytes);
    figure("table_pages", pages_count_of(PAGE_ALLOCATOR));
    figure("directory_pages", pages_count_of(PAGE_DIRECTORY));
}

static void page_zero_and_stack_guards_are_unmapped(void) {
    CHECK(!window_translate(NULL) && !window_translate((void *)(PAGE_BYTES - 1)));
    CHECK(window_translate((void *)(RAM_START + PAGE_BYTES)) == (void *)(RAM_START + PAGE_BYTES));
    size_t stacks = 0;
    for (const struct thread *thread = all_threads; thread; thread = thread->next, stacks++) {
        CHECK(window_translate(thread->stack_low) && window_translate(thread->stack_top - 1));
        CHECK(!window_translate(thread->stack_low - 1) && !window_translate(thread->stack_top));
    }
    figure("stacks", stacks);
}

/* The second commit finds pages for the data, but not for all of its page tables. */
static void a_failed_commit_takes_no_page(void) {
    enum { LEFT_PAGES = 64 };
    char *range = window_reserve(GIB, GIB);
    take_pages_but(LEFT_PAGES);
    CHECK(pages_free_count() == LEFT_PAGES);
    CHECK(!window_commit(range, (LEFT_PAGES + 1) * PAGE_BYTES, PAGE_UNMANAGED));
    CHECK(!window_commit(range, LEFT_PAGES * PAGE_BYTES, PAGE_UNMANAGED));
    CHECK(pages_free_count() == LEFT_PAGES && !window_translate(range));
    CHECK(window_commit(range, PAGE_BYTES, PAGE_UNMANAGED) && range[PAGE_BYTES - 1] == 0);
    window_release(range);
    return_pages();
}

const struct scenario memory_scenarios[] = {
    {.name = "all_ram_can_be_allocated", .run = all_ram_can_be_allocated},
    {.name = "page_types", .run = the_table_gives_each_page_its_type},
    {.name = "guards_are_unmapped", .run = page_zero_and_stack_guards_are_unmapped},
    {.name = "failed_commit", .run = a_failed_commit_takes_no_page},
    {0}};
