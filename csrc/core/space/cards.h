/* Card tables. Any thread may set a card. Only a pause reads or clears the dirty ones, and only
 * the holder of the collector lock the others. */
#ifndef BESOM_CARDS_H
#define BESOM_CARDS_H

#include "space.h"

INLINE uint8_t card_bit(const void *slot) {
    return (uint8_t)(1U << (((uintptr_t)slot >> BESOM_CARD_SHIFT) & 7));
}

INLINE bool card_is_set(const Cards *table, const void *slot) {
    return LOAD(table->cards[(uintptr_t)slot >> BESOM_CARD_BYTE_SHIFT]) & card_bit(slot);
}

INLINE void card_set(const Cards *table, const void *slot) {
    if (card_is_set(table, slot))
        return;
    __atomic_fetch_or(&table->cards[(uintptr_t)slot >> BESOM_CARD_BYTE_SHIFT], card_bit(slot),
                      __ATOMIC_RELAXED);
    uint8_t *bundle = &table->bundles[(uintptr_t)slot >> BESOM_BUNDLE_SHIFT];
    if (!LOAD(*bundle))
        STORE(*bundle, 0xFF);
}

void bs_cards_fill(const Cards *table, const void *start, size_t bytes);
/* These three need the tables to themselves. */
void bs_cards_copy(Space *space, CardTable from, CardTable to);
void bs_cards_move(Space *space, CardTable from, CardTable to);
void bs_cards_clear(Space *space, CardTable table);
/* Turns written pages into revisit cards. Safe beside running threads. */
void bs_cards_harvest_watch(Space *space);

typedef struct {
    CardTable table;
    /* The bitmap of a segment's objects that count, or NULL to drop its cards. */
    const uint64_t *(*objects)(const Space *space, const Segment *segment);
    /* Gets those that overlap a run of dirty cards, of at most 2 KiB. */
    void (*scan)(void *self, Object *const *objects, size_t count, Window cards);
    /* Called after each batch of cards. False puts the unscanned ones back and ends the scan. */
    bool (*batch_done)(void *self);
    void *self;
    uint64_t *cards_scanned;
} CardScan;

/* Scans and clears bundles, which it claims through a counter that starts at 0 and that all who
 * scan share. False if it ended early. */
bool bs_cards_scan(Space *space, const CardScan *scan, size_t *next_unit);

#endif
