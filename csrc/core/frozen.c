/* Frozen segments. A tracer takes any address outside the heap for immortal, so this list serves
 * only the host's questions and the verifier. */
#include "memory.h"

struct besom_frozen {
    besom_frozen *next;
    const char *start, *end; /* an unused entry has no start */
};

#define PAGE_ENTRIES (BESOM_PAGE_BYTES / sizeof(besom_frozen))

static besom_frozen *unused_entry(Heap *heap) {
    for (besom_frozen *entry = heap->frozen; entry; entry = entry->next)
        if (!entry->start)
            return entry;
    /* Entries are handed out in page order, so a page's first is the last of it in the list. */
    besom_frozen *entry = heap->frozen ? heap->frozen + 1 : NULL;
    if (!entry || (uintptr_t)entry % BESOM_PAGE_BYTES == PAGE_ENTRIES * sizeof *entry)
        entry = bs_pages_new(heap, BESOM_PAGE_BYTES);
    if (entry) {
        entry->next = heap->frozen;
        heap->frozen = entry;
    }
    return entry;
}

besom_frozen *besom_frozen_register(besom_heap *heap, const void *start, const void *end) {
    uintptr_t low = heap->barrier.low;
    if (!start || end < start || in_heap(heap, start) ||
        ((uintptr_t)start < low && (uintptr_t)end > low))
        return NULL;
    lock(heap, &heap->frozen_lock);
    besom_frozen *entry = unused_entry(heap);
    if (entry) {
        entry->start = start;
        entry->end = end;
    }
    unlock(heap, &heap->frozen_lock);
    return entry;
}

void besom_frozen_update(besom_heap *heap, besom_frozen *frozen, const void *end) {
    lock(heap, &heap->frozen_lock);
    frozen->end = end;
    unlock(heap, &heap->frozen_lock);
}

void besom_frozen_unregister(besom_heap *heap, besom_frozen *frozen) {
    lock(heap, &heap->frozen_lock);
    frozen->start = frozen->end = NULL;
    unlock(heap, &heap->frozen_lock);
}

bool besom_is_frozen(besom_heap *heap, const void *address) {
    bool found = false;
    lock(heap, &heap->frozen_lock);
    for (const besom_frozen *entry = heap->frozen; entry && !found; entry = entry->next)
        found = (uintptr_t)address - (uintptr_t)entry->start < (size_t)(entry->end - entry->start);
    unlock(heap, &heap->frozen_lock);
    return found;
}

void bs_frozen_destroy(Heap *heap) {
    for (besom_frozen *entry = heap->frozen, *next; entry; entry = next) {
        next = entry->next;
        if ((uintptr_t)entry % BESOM_PAGE_BYTES == 0)
            bs_pages_free(heap, entry, BESOM_PAGE_BYTES);
    }
}
