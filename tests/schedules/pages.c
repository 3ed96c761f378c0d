/* Hands out the arena's pages, and checks that the core keeps its side of the contract. */
#include "pages.h"

#include <string.h>

#include "chance.h"
#include "report.h"

#define DISCARDED_BYTE 0xD5
#define WIDEST_ALIGNMENT ((size_t)1 << BESOM_BUNDLE_SHIFT)

/* The program is linked at a fixed address, so a replay gets the same addresses. */
_Alignas(WIDEST_ALIGNMENT) char arena[ARENA_BYTES];
bool page_is_committed[ARENA_PAGES];
uint32_t refusal_odds;

static bool page_is_reserved[ARENA_PAGES];
static size_t used_bytes, reserved_bytes;

/* The first page of a run, which must be reserved. */
static size_t first_page(const void *start, size_t bytes) {
    size_t offset = (uintptr_t)start - (uintptr_t)arena, page = offset / BESOM_PAGE_BYTES;
    EXPECT(offset < ARENA_BYTES && bytes <= ARENA_BYTES - offset &&
               (offset | bytes) % BESOM_PAGE_BYTES == 0 &&
               !memchr(&page_is_reserved[page], false, bytes / BESOM_PAGE_BYTES),
           "the host was given %zu bytes at %p, which are not reserved pages", bytes, start);
    return page;
}

static void *reserve(void *self, size_t bytes, size_t alignment) {
    (void)self;
    size_t offset = (used_bytes + alignment - 1) & ~(alignment - 1);
    if (bytes > ARENA_BYTES - offset)
        return NULL;
    used_bytes = offset + bytes;
    reserved_bytes += bytes;
    memset(&page_is_reserved[offset / BESOM_PAGE_BYTES], true, bytes / BESOM_PAGE_BYTES);
    return arena + offset;
}

static bool commit(void *self, void *start, size_t bytes) {
    (void)self;
    bool *committed = &page_is_committed[first_page(start, bytes)];
    EXPECT(!memchr(committed, true, bytes / BESOM_PAGE_BYTES), "%p is committed twice", start);
    if (refusal_odds && one_in(refusal_odds))
        return false;
    memset(committed, true, bytes / BESOM_PAGE_BYTES);
    memset(start, 0, bytes);
    return true;
}

static void decommit(void *self, void *start, size_t bytes) {
    (void)self;
    memset(&page_is_committed[first_page(start, bytes)], false, bytes / BESOM_PAGE_BYTES);
}

/* The newest reservation's room is used again, which keeps the arena's used part in the cache. */
static void release(void *self, void *start, size_t bytes) {
    (void)self;
    decommit(self, start, bytes);
    memset(&page_is_reserved[first_page(start, bytes)], false, bytes / BESOM_PAGE_BYTES);
    reserved_bytes -= bytes;
    if ((char *)start + bytes == arena + used_bytes)
        used_bytes -= bytes;
}

static void discard(void *self, void *start, size_t bytes) {
    (void)self;
    first_page(start, bytes);
    memset(start, DISCARDED_BYTE, bytes);
}

static void prefault(void *self, void *start, size_t bytes) {
    (void)self;
    first_page(start, bytes);
}

void pages_begin(besom_host *host) {
    used_bytes = 0;
    refusal_odds = 0;
    host->reserve = reserve;
    host->release = release;
    host->commit = commit;
    host->decommit = decommit;
    host->discard = discard;
    host->prefault = one_in(4) ? prefault : NULL;
}

void pages_end(void) {
    EXPECT(!reserved_bytes, "%zu bytes are still reserved after the heap's end", reserved_bytes);
}
