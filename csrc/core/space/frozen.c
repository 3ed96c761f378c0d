/* Frozen segments. A tracer takes any address outside the heap for immortal, so this list serves
 * only the host's questions and the verifier. */
#include "frozen.h"

struct besom_frozen {
    besom_frozen *next;
    const char *start, *end; /* an unused entry has no start */
};

#define PAGE_ENTRIES (BESOM_PAGE_BYTES / sizeof(besom_frozen))

static besom_frozen *unused_entry(Space *space) {
    for (besom_frozen *entry = space->frozen; entry; entry = entry->next)
        if (!entry->start)
            return entry;
    /* Entries are handed out in page order, so a page's first is the last of it in the list. */
    besom_frozen *entry = space->frozen ? space->frozen + 1 : NULL;
    if (!entry || (uintptr_t)entry % BESOM_PAGE_BYTES == PAGE_ENTRIES * sizeof *entry)
        entry = bs_pages_new(space->platform, BESOM_PAGE_BYTES);
    if (entry) {
        entry->next = space->frozen;
        space->frozen = entry;
    }
    return entry;
}

besom_frozen *bs_frozen_register(Space *space, const void *start, const void *end) {
    uintptr_t low = space->barrier.low;
    if (!start || end < start || in_heap(space, start) ||
        ((uintptr_t)start < low && (uintptr_t)end > low))
        return NULL;
    lock(space->platform, &space->frozen_lock);
    besom_frozen *entry = unused_entry(space);
    if (entry) {
        entry->start = start;
        entry->end = end;
    }
    unlock(space->platform, &space->frozen_lock);
    return entry;
}

void bs_frozen_update(Space *space, besom_frozen *frozen, const void *end) {
    lock(space->platform, &space->frozen_lock);
    frozen->end = end;
    unlock(space->platform, &space->frozen_lock);
}

void bs_frozen_unregister(Space *space, besom_frozen *frozen) {
    lock(space->platform, &space->frozen_lock);
    frozen->start = frozen->end = NULL;
    unlock(space->platform, &space->frozen_lock);
}

bool bs_is_frozen(Space *space, const void *address) {
    bool found = false;
    lock(space->platform, &space->frozen_lock);
    for (const besom_frozen *entry = space->frozen; entry && !found; entry = entry->next)
        found = (uintptr_t)address - (uintptr_t)entry->start < (size_t)(entry->end - entry->start);
    unlock(space->platform, &space->frozen_lock);
    return found;
}

void bs_frozen_destroy(Space *space) {
    for (besom_frozen *entry = space->frozen, *next; entry; entry = next) {
        next = entry->next;
        if ((uintptr_t)entry % BESOM_PAGE_BYTES == 0)
            bs_pages_free(space->platform, entry, BESOM_PAGE_BYTES);
    }
}
