/* The heap's memory: the collector's own tables, segments, free blocks, the large space, object
 * starts and cards. Each section is one file. */
#ifndef BESOM_MEMORY_H
#define BESOM_MEMORY_H

#include "heap.h"

/* ---- lock.c ---- */

void bs_lock_contended(Heap *heap, Lock *which);
/* Sleeps while *word == expected, or spins once if the host cannot sleep. */
void bs_wait(Heap *heap, uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void bs_wake(Heap *heap, uint32_t *word);
/* Before waking one of the collector's threads. Under the collector lock. */
void bs_keep_apart(Heap *heap, void *thread);

enum { LOCK_FREE, LOCK_HELD, LOCK_AWAITED };

INLINE void lock(Heap *heap, Lock *which) {
    uint32_t expected = LOCK_FREE;
    if (UNLIKELY(!REPLACE(which->state, &expected, LOCK_HELD))) /* pairs with unlock */
        bs_lock_contended(heap, which);
}

INLINE void unlock(Heap *heap, Lock *which) {
    if (UNLIKELY(SWAP(which->state, LOCK_FREE) == LOCK_AWAITED))
        bs_wake(heap, &which->state);
}

/* For a lock taken once an object: it saves the second locked instruction, as nobody is woken. */
void bs_spin_contended(Heap *heap, SpinLock *which);

INLINE void spin_lock(Heap *heap, SpinLock *which) {
    if (UNLIKELY(SWAP(which->state, LOCK_HELD) != LOCK_FREE)) /* pairs with spin_unlock */
        bs_spin_contended(heap, which);
}

INLINE void spin_unlock(SpinLock *which) {
    RELEASE(which->state, LOCK_FREE);
}

/* ---- tables.c: counted toward the limit, but refused only by the host ---- */

/* Zeroed pages, or NULL. `bytes` is a multiple of the page size. */
void *bs_pages_new(Heap *heap, size_t bytes);
void *bs_pages_aligned(Heap *heap, size_t bytes, size_t alignment);
void bs_pages_free(Heap *heap, void *start, size_t bytes);
/* Makes room for `bytes` more. */
bool bs_vector_grow(Heap *heap, Vector *vector, size_t bytes);
/* Gives back the room beyond what is used and beyond `least`, if that is half or more. */
void bs_vector_shrink(Heap *heap, Vector *vector, size_t least);
void bs_vector_free(Heap *heap, Vector *vector);
bool bs_tables_reserve(Heap *heap);
/* Commits the side tables of the first `segments` segments. Under `lock`. */
bool bs_tables_cover(Heap *heap, size_t segments);
void bs_tables_release(Heap *heap);

/* Room for one more item, or NULL. */
INLINE void *vector_add(Heap *heap, Vector *vector, size_t bytes) {
    if (UNLIKELY(vector->capacity - vector->used < bytes) && !bs_vector_grow(heap, vector, bytes))
        return NULL;
    vector->used += bytes;
    return vector->data + vector->used - bytes;
}

/* ---- segments.c: under `lock`, or in a pause's serial part ---- */

/* A segment with clean bitmaps, or NULL. Only a collection may use the limit's last segments. */
Segment *bs_segment_new(Heap *heap, besom_space space, bool collecting);
/* Makes the free segments in [first, end) idle, as far as the limit and the host allow. */
bool bs_segments_commit(Heap *heap, size_t first, size_t end, bool collecting);
/* Commits segments until that many bytes are idle. */
bool bs_segments_prepare(Heap *heap, size_t bytes);
/* Whether too little idle memory is resident for the time until the next pause, and for it. */
bool bs_segments_are_cold(const Heap *heap);
/* The background thread makes one segment resident, if that is so. It holds the collector lock for
 * the first and last step, and no lock between: one fault can take milliseconds. */
bool bs_warming_begin(Heap *heap);
void bs_warming_touch(const Heap *heap);
void bs_warming_end(Heap *heap);
/* Puts an idle segment to use. */
void bs_segment_open(Heap *heap, Segment *segment, SegmentKind kind, int generation);
/* Its live bytes must already be out of the heap's count. */
void bs_segment_free(Heap *heap, Segment *segment);
/* Moves a small segment and its live bytes to a generation, and links it there if young. */
void bs_segment_assign(Heap *heap, Segment *segment, int generation);
void bs_segment_clean_marks(Heap *heap, Segment *segment);
besom_space bs_segment_space(const Segment *segment);
/* Gives the highest idle segment back to the host. False if none is idle. */
bool bs_segment_release_one(Heap *heap);
/* Bytes of segments that are idle or could still be committed. */
size_t bs_segments_room(const Heap *heap, bool collecting);

/* ---- sweep.c ---- */

void bs_blocks_add(FreeLists *lists, Span span);
/* A span of at least `least` bytes and about `most` at most: from the lists, then from a partly
 * used segment of the space, then from a new one. Empty on failure. A collection's workers call
 * it unlocked, anyone else under `lock`. */
Span bs_span_new(Heap *heap, FreeLists *lists, besom_space space, size_t least, size_t most,
                 bool collecting);
/* Queues a segment whose start bits are exact for sweeping, if its gaps are worth it. */
void bs_sweep_later(Heap *heap, Segment *segment);
/* Forgets the space's free blocks and its queue of partly used segments. */
void bs_sweep_reset(Heap *heap, besom_space space);
/* Takes a segment out of that queue; `link` is what points at it. */
Segment *bs_sweep_unqueue(Heap *heap, Segment **link);
/* Lets the host reclaim the empty pages of an unswept segment. */
void bs_sweep_discard(Heap *heap, Segment *segment);

/* ---- large.c ---- */

/* Takes `lock` itself. */
Object *bs_large_new(Heap *heap, size_t bytes, uint32_t flags);
besom_space bs_large_space(const Large *large);
/* The rest need the world stopped. */
bool bs_large_is_doomed(const Heap *heap, const Large *large);
/* Frees the young objects that are not `kept`, or keeps all; promotes the others and returns
 * their bytes. */
size_t bs_large_sweep_young(Heap *heap, int generation, bool keep_all);
/* Frees the unmarked objects. Call before the bitmaps swap. */
void bs_large_sweep_marked(Heap *heap, bool promotes);
/* Copies unpinned old objects to lower addresses and forwards them. Returns the originals, for
 * bs_large_free_moved once all references are updated. */
Large *bs_large_compact(Heap *heap);
void bs_large_free_moved(Heap *heap, Large *originals);

/* ---- starts.c ---- */

/* Notes that a run of objects, ended by a null type word, starts here. Any running thread. */
void bs_chain_begin(Heap *heap, const char *first);
/* Gives every object that overlaps [from, to) of a small segment a start bit of its own. */
void bs_chains_index(Heap *heap, Segment *segment, const char *from, const char *to);

/* The object that holds an address of the heap's range, or NULL. Writes nothing. */
Object *bs_object_holding(const Heap *heap, const void *address);
/* Visits the objects that start in a segment. False if visit() stopped it. Writes nothing. */
bool bs_segment_walk(Heap *heap, const Segment *segment, bool (*visit)(Object *, void *),
                     void *argument);

/* ---- frozen.c ---- */

void bs_frozen_destroy(Heap *heap);

/* ---- cards.c ---- */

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
void bs_cards_copy(Heap *heap, CardTable from, CardTable to);
void bs_cards_move(Heap *heap, CardTable from, CardTable to);
void bs_cards_clear(Heap *heap, CardTable table);
/* Turns written pages into revisit cards. Safe beside running threads. */
void bs_cards_harvest_watch(Heap *heap);

typedef struct {
    CardTable table;
    /* The bitmap of a segment's objects that count, or NULL to drop its cards. */
    const uint64_t *(*objects)(Heap *heap, Segment *segment);
    /* Gets those that overlap a run of dirty cards, of at most 2 KiB. */
    void (*scan)(Worker *worker, Object *const *objects, size_t count, Window cards);
    /* Called after each batch of cards. False puts the unscanned ones back and ends the scan. */
    bool (*batch_done)(Worker *worker);
} CardScan;

/* Claims bundles through gang.next_unit, and scans and clears them. False if it ended early. */
bool bs_cards_scan(Worker *worker, const CardScan *scan);

#endif
