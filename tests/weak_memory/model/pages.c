/* The modelled memory: one arena, whose touched pages have a cell for each word. */
#include "parts.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define ARENA_BYTES ((size_t)256 << 20)
#define SCRATCH_BYTES ((size_t)256 << 20)
#define PAGE_CELLS (MODEL_PAGE_BYTES / WORD_BYTES)

/* The same in every run, because the core hashes addresses. */
#define ARENA ((char *)((uintptr_t)1 << 36))

typedef struct {
    Cell *cells; /* NULL while it is untouched */
    Access commit;
    bool committed;
} Page;

static Page pages[ARENA_BYTES / MODEL_PAGE_BYTES];
static size_t reserved_bytes, scratch_used;
static char *scratch_start;

static char *map(char *address, size_t bytes) {
    char *start = mmap(address, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED || (address && start != address)) {
        fputs("the model cannot map its memory\n", stderr);
        exit(2);
    }
    return start;
}

void *scratch(size_t bytes) {
    if (bytes > SCRATCH_BYTES - scratch_used)
        model_fail("the execution is too long for the model's memory");
    scratch_used += bytes;
    return scratch_start + scratch_used - bytes;
}

static Page *page_of(const void *address) {
    return &pages[((const char *)address - ARENA) / MODEL_PAGE_BYTES];
}

static char *start_of(const Page *page) {
    return ARENA + (page - pages) * MODEL_PAGE_BYTES;
}

static void wipe(Page *page) {
    if (page->cells)
        memset(start_of(page), 0, MODEL_PAGE_BYTES);
    *page = (Page){0};
}

void pages_reset(void) {
    if (!scratch_start) {
        map(ARENA, ARENA_BYTES);
        scratch_start = map(NULL, SCRATCH_BYTES);
    }
    for (Page *page = pages; start_of(page) < ARENA + reserved_bytes; page++)
        wipe(page);
    reserved_bytes = scratch_used = 0;
}

Cell *cell_for(uintptr_t address, const Access *access) {
    if (address - (uintptr_t)ARENA >= ARENA_BYTES)
        return NULL;
    Page *page = page_of((void *)address);
    if (!page->committed)
        fail_at("an access to memory that is not committed", access);
    if (!happens_before_now(&page->commit))
        fail_race(&page->commit, access);
    if (!page->cells)
        page->cells = memset(scratch(PAGE_CELLS * sizeof(Cell)), 0, PAGE_CELLS * sizeof(Cell));
    return &page->cells[address % MODEL_PAGE_BYTES / WORD_BYTES];
}

void *model_reserve(void *self, size_t bytes, size_t alignment) {
    (void)self;
    size_t start = (reserved_bytes + alignment - 1) & ~(alignment - 1);
    if (start + bytes > ARENA_BYTES)
        return NULL;
    reserved_bytes = start + bytes;
    return ARENA + start;
}

bool model_commit(void *self, void *start, size_t bytes) {
    (void)self;
    for (Page *page = page_of(start); start_of(page) < (char *)start + bytes; page++) {
        page->commit = access_now(CALLER, PLAIN | WRITES, UINT8_MAX);
        page->committed = true;
    }
    return true;
}

void model_decommit(void *self, void *start, size_t bytes) {
    (void)self;
    Access access = access_now(CALLER, PLAIN | WRITES, UINT8_MAX);
    for (Page *page = page_of(start); start_of(page) < (char *)start + bytes; page++) {
        for (size_t index = 0; page->cells && index < PAGE_CELLS; index++)
            if (page->cells[index].accesses)
                note_access(&page->cells[index], &access);
        wipe(page);
    }
}
