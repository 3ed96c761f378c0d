/* The page allocator. Counts per group of pages let its searches skip most of a large RAT. */
#include "pages.h"

#include "bytes.h"
#include "serial.h"

enum { GROUP_PAGES = 1024 };

struct group {
    uint16_t free, heap_runs;
};

static uint8_t *rat;
static struct group *groups;
static size_t page_count; /* entries in the RAT: a multiple of GROUP_PAGES */
static size_t free_count, usable_count;
static size_t lowest_free; /* no page below it is free */
static uintptr_t ram_end;

static size_t page_of(const void *address) {
    return ((uintptr_t)address - RAM_START) / PAGE_BYTES;
}

static void *address_of(size_t page) {
    return (void *)(RAM_START + page * PAGE_BYTES);
}

static bool is_heap_type(uint8_t type) {
    return type == PAGE_HEAP_SMALL || type == PAGE_HEAP_MEDIUM || type == PAGE_HEAP_LARGE;
}

static void set_type(size_t page, uint8_t type) {
    int freed = (type == PAGE_EMPTY) - (rat[page] == PAGE_EMPTY);
    groups[page / GROUP_PAGES].free += freed;
    groups[page / GROUP_PAGES].heap_runs += is_heap_type(type) - is_heap_type(rat[page]);
    free_count += freed;
    rat[page] = type;
}

/* Sets every page that the range touches. */
static void set_range(struct range range, uint8_t type) {
    size_t end = page_of((void *)align_up(range.end, PAGE_BYTES));
    for (size_t page = page_of((void *)range.start); page < end && page < page_count; page++)
        set_type(page, type);
}

static struct range whole_pages(struct range range) {
    return (struct range){align_up(range.start, PAGE_BYTES), range.end / PAGE_BYTES * PAGE_BYTES};
}

/* The RAT goes directly after a taken range, in RAM that boot.S has mapped. */
static struct range place_table(size_t bytes, const struct range *usable, size_t usable_ranges,
                                const struct range *taken, size_t taken_count) {
    for (size_t after = 0; after < taken_count; after++) {
        uintptr_t start = align_up(taken[after].end, PAGE_BYTES), end = start + bytes;
        bool fits = false;
        for (size_t i = 0; i < usable_ranges; i++)
            fits |= usable[i].start <= start && end <= usable[i].end;
        for (size_t i = 0; i < taken_count; i++)
            fits &= end <= taken[i].start || taken[i].end <= start;
        if (fits && start && end <= BOOT_MAPPED_END)
            return (struct range){start, end};
    }
    panic("too little RAM: no room for the page allocator's table");
}

void pages_start(const struct range *usable, size_t usable_ranges, const struct range *taken,
                 size_t taken_count) {
    for (size_t i = 0; i < usable_ranges; i++)
        if (whole_pages(usable[i]).end > ram_end)
            ram_end = whole_pages(usable[i]).end;
    page_count = align_up(page_of((void *)ram_end), GROUP_PAGES);
    size_t group_bytes = page_count / GROUP_PAGES * sizeof *groups;
    struct range table =
        place_table(page_count + group_bytes, usable, usable_ranges, taken, taken_count);
    rat = memset((void *)table.start, PAGE_RESERVED, page_count);
    groups = memset(rat + page_count, 0, group_bytes);

    for (size_t i = 0; i < usable_ranges; i++)
        set_range(whole_pages(usable[i]), PAGE_EMPTY);
    usable_count = free_count;
    set_type(0, PAGE_RESERVED);
    for (size_t i = 0; i < taken_count; i++)
        set_range(taken[i], PAGE_RESERVED);
    set_range(table, PAGE_ALLOCATOR);
}

/* The searches return 0 for none: page 0 is never free. */
static size_t find_lowest_page(void) {
    while (rat[lowest_free] != PAGE_EMPTY)
        lowest_free = groups[lowest_free / GROUP_PAGES].free
                          ? lowest_free + 1
                          : align_up(lowest_free + 1, GROUP_PAGES);
    return lowest_free;
}

static size_t find_highest_run(size_t count) {
    size_t run = 0;
    for (size_t page = page_count; page > 0;) {
        if (page % GROUP_PAGES == 0 && !groups[page / GROUP_PAGES - 1].free) {
            page -= GROUP_PAGES;
            run = 0;
            continue;
        }
        run = rat[--page] == PAGE_EMPTY ? run + 1 : 0;
        if (run == count)
            return page;
    }
    return 0;
}

void *pages_alloc(size_t count, enum page_type type) {
    bool were_on = interrupts_off();
    size_t first = 0;
    if (count && count <= free_count)
        first = count == 1 ? find_lowest_page() : find_highest_run(count);
    for (size_t i = 0; first && i < count; i++)
        set_type(first + i, i ? PAGE_EXTENSION : type);
    interrupts_restore(were_on);
    return first ? address_of(first) : NULL;
}

void pages_free(void *first) {
    bool were_on = interrupts_off();
    enum page_type type = page_type_of(first);
    if ((uintptr_t)first % PAGE_BYTES || type == PAGE_EMPTY || type >= PAGE_ALLOCATOR)
        panic("pages_free: %lx does not start an allocated run", (uintptr_t)first);
    size_t page = page_of(first);
    if (page < lowest_free)
        lowest_free = page;
    do
        set_type(page++, PAGE_EMPTY);
    while (page < page_count && rat[page] == PAGE_EXTENSION);
    interrupts_restore(were_on);
}

enum page_type page_type_of(const void *address) {
    return page_of(address) < page_count ? rat[page_of(address)] : PAGE_RESERVED;
}

void *pages_run_of(const void *address) {
    size_t page = page_of(address);
    while (page < page_count && rat[page] == PAGE_EXTENSION)
        page--;
    return address_of(page);
}

void *pages_next_of_heaps(const void *after) {
    size_t page = after ? page_of(after) + 1 : 0;
    while (page < page_count) {
        if (is_heap_type(rat[page]))
            return address_of(page);
        page = groups[page / GROUP_PAGES].heap_runs ? page + 1 : align_up(page + 1, GROUP_PAGES);
    }
    return NULL;
}

size_t pages_free_count(void) {
    return free_count;
}

size_t pages_usable_count(void) {
    return usable_count;
}

size_t pages_count_of(enum page_type type) {
    size_t count = 0;
    for (size_t page = 0; page < page_count; page++)
        count += rat[page] == type;
    return count;
}

uintptr_t pages_end(void) {
    return ram_end;
}
