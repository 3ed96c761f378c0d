/* The write barrier's out-of-line forms. */
#include "heap.h"

#include "space/cards.h"

const besom_barrier *besom_heap_barrier(besom_heap *heap) {
    return &heap->space.barrier;
}

void besom_store(besom_heap *heap, besom_object **slot, besom_object *value) {
    besom_write(&heap->space.barrier, slot, value);
}

void besom_store_value(besom_heap *heap, besom_value *slot, besom_value value) {
    RELEASE(*slot, value); /* as besom_write */
    besom_written(&heap->space.barrier, slot,
                  besom_value_target(&heap->platform.settings.tagging, value));
}

/* Word by word, so that no reference is ever torn. Release: as besom_write. What another
 * thread has just stored in the source is ordered by the address dependency alone. */
static void copy_words(uintptr_t *to, const uintptr_t *from, size_t count) {
    if ((uintptr_t)to - (uintptr_t)from >= count * WORD)
        for (size_t index = 0; index < count; index++)
            RELEASE(to[index], LOAD(from[index]));
    else
        while (count--)
            RELEASE(to[count], LOAD(from[count]));
}

void besom_copy(besom_heap *heap, void *destination, const void *source, size_t bytes) {
    copy_words(destination, source, bytes / WORD);
    if (bytes < WORD || !in_heap(&heap->space, destination) ||
        !generation_at(&heap->space, destination))
        return;
    bs_cards_fill(&heap->space.cards[CARDS_DIRTY], destination, bytes);
    if (!heap->space.barrier.watching)
        return;
    uintptr_t last = ((uintptr_t)destination + bytes - 1) >> BESOM_WATCH_SHIFT;
    for (uintptr_t page = (uintptr_t)destination >> BESOM_WATCH_SHIFT; page <= last; page++)
        RELEASE(heap->space.barrier.watch[page], 0xFF); /* pairs with bs_cards_harvest_watch */
}
