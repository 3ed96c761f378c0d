/* Reservations in the virtual window, and the four levels of page tables behind them. */
#include "window.h"

#include "bytes.h"
#include "malloc.h"
#include "serial.h"

#define WINDOW_START ((uintptr_t)1 << 44)
#define WINDOW_END ((uintptr_t)1 << 46)
#define ENTRY_ADDRESS_MASK ((uint64_t)0x000FFFFFFFFFF000)

enum { PAGE_LEVEL = 0, HUGE_LEVEL = 1, ROOT_LEVEL = 3, BITS_PER_LEVEL = 9 };

struct reservation {
    struct reservation *next; /* in address order */
    uintptr_t start, end;
};

static struct reservation *reservations;

static uintptr_t entry_span(int level) {
    return (uintptr_t)PAGE_BYTES << (BITS_PER_LEVEL * level);
}

static uint64_t *entry_in(uint64_t *table, uintptr_t address, int level) {
    return &table[address / entry_span(level) % TABLE_ENTRIES];
}

static void *entry_target(uint64_t entry) {
    return (void *)(entry & ENTRY_ADDRESS_MASK);
}

static bool is_huge(uint64_t entry) {
    return !((entry ^ ENTRY_HUGE) & (ENTRY_PAGE ^ ENTRY_HUGE));
}

static bool map_zeroed_page(uint64_t *entry, enum page_type type) {
    void *page = pages_alloc(1, type);
    if (page)
        set_entry(entry, (uintptr_t)memset(page, 0, PAGE_BYTES) | ENTRY_PAGE);
    return page;
}

/* Makes the tables on the way. NULL when out of pages. */
static uint64_t *make_entry(uintptr_t address, int wanted_level) {
    uint64_t *table = root_table;
    for (int level = ROOT_LEVEL; level > wanted_level; level--) {
        uint64_t *entry = entry_in(table, address, level);
        if (!*entry && !map_zeroed_page(entry, PAGE_DIRECTORY))
            return NULL;
        table = entry_target(*entry);
    }
    return entry_in(table, address, wanted_level);
}

static bool is_empty(const uint64_t *table) {
    for (size_t i = 0; i < TABLE_ENTRIES; i++)
        if (table[i])
            return false;
    return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): four levels deep */
static void unmap(uint64_t *table, int level, uintptr_t start, uintptr_t end) {
    for (uintptr_t next; start < end; start = next) {
        next = align_up(start + 1, entry_span(level));
        uint64_t *entry = entry_in(table, start, level);
        if (!*entry)
            continue;
        if (level > PAGE_LEVEL)
            unmap(entry_target(*entry), level - 1, start, next < end ? next : end);
        if (level == PAGE_LEVEL || is_empty(entry_target(*entry))) {
            pages_free(entry_target(*entry));
            *entry = 0;
        }
    }
}

void window_start(void) {
    if (RAM_START == 0)
        *make_entry(0, PAGE_LEVEL) = 0;
    flush_translations();
    for (uintptr_t at = BOOT_MAPPED_END; at < pages_end(); at += HUGE_PAGE_BYTES) {
        uint64_t *entry = make_entry(at, HUGE_LEVEL);
        if (!entry)
            panic("too little RAM for the page tables");
        set_entry(entry, at | ENTRY_HUGE);
    }
}

/* The lowest gap that fits, which keeps the page tables few. */
static void *insert_reservation(struct reservation *made, size_t bytes, size_t alignment) {
    struct reservation **link = &reservations;
    uintptr_t start = align_up(WINDOW_START + PAGE_BYTES, alignment);
    for (; *link && start + bytes + PAGE_BYTES > (*link)->start; link = &(*link)->next)
        start = align_up((*link)->end + PAGE_BYTES, alignment);
    if (start + bytes > WINDOW_END)
        return NULL;
    *made = (struct reservation){*link, start, start + bytes};
    *link = made;
    return (void *)start;
}

void *window_reserve(size_t bytes, size_t alignment) {
    struct reservation *made = bytes < WINDOW_END ? malloc_without_collecting(sizeof *made) : NULL;
    if (!made)
        return NULL;
    bool were_on = interrupts_off();
    void *start = insert_reservation(made, bytes, alignment < PAGE_BYTES ? PAGE_BYTES : alignment);
    interrupts_restore(were_on);
    if (!start)
        free(made);
    return start;
}

void window_release(void *start) {
    bool were_on = interrupts_off();
    struct reservation **link = &reservations;
    while (*link && (*link)->start != (uintptr_t)start)
        link = &(*link)->next;
    struct reservation *found = *link;
    if (!found)
        panic("window_release: %lx does not start a reservation", (uintptr_t)start);
    window_decommit(start, found->end - found->start);
    *link = found->next;
    free(found);
    interrupts_restore(were_on);
}

bool window_commit(void *start, size_t bytes, enum page_type type) {
    bool were_on = interrupts_off();
    bool backed = bytes / PAGE_BYTES <= pages_free_count();
    for (size_t done = 0; backed && done < bytes; done += PAGE_BYTES) {
        uint64_t *entry = make_entry((uintptr_t)start + done, PAGE_LEVEL);
        if (entry && *entry)
            panic("window_commit: %lx is committed already", (uintptr_t)start + done);
        backed = entry && map_zeroed_page(entry, type);
        if (!backed)
            window_decommit(start, done + PAGE_BYTES);
    }
    interrupts_restore(were_on);
    return backed;
}

void window_decommit(void *start, size_t bytes) {
    bool were_on = interrupts_off();
    unmap(root_table, ROOT_LEVEL, (uintptr_t)start, (uintptr_t)start + bytes);
    flush_translations();
    interrupts_restore(were_on);
}

void *window_translate(const void *address) {
    uint64_t *table = root_table;
    for (int level = ROOT_LEVEL;; level--) {
        uint64_t entry = *entry_in(table, (uintptr_t)address, level);
        if (!entry)
            return NULL;
        if (level == PAGE_LEVEL || is_huge(entry))
            return (char *)entry_target(entry) + (uintptr_t)address % entry_span(level);
        table = entry_target(entry);
    }
}
