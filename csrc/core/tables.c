/* The collector's own memory: side tables, loose pages and vectors. None is in the heap's range. */
#include "memory.h"

#define BYTE_BITS_SHIFT 3
#define BITMAP_SHIFT 6        /* a bit for each 8 bytes */
#define DESCRIPTOR_SHIFT 6    /* room for a Segment */
#define COVER_STEP (32 * MIB) /* a small machine's tables thus never grow */

_Static_assert(sizeof(Segment) <= (size_t)1 << DESCRIPTOR_SHIFT, "a descriptor fits its room");

void *bs_pages_new(Heap *heap, size_t bytes) {
    return bs_pages_aligned(heap, bytes, BESOM_PAGE_BYTES);
}

void *bs_pages_aligned(Heap *heap, size_t bytes, size_t alignment) {
    void *start = heap->host.reserve(heap->host.self, bytes, alignment);
    if (!start)
        return NULL;
    if (!heap->host.commit(heap->host.self, start, bytes)) {
        heap->host.release(heap->host.self, start, bytes);
        return NULL;
    }
    ADD(heap->table_bytes, bytes);
    return start;
}

void bs_pages_free(Heap *heap, void *start, size_t bytes) {
    SUBTRACT(heap->table_bytes, bytes);
    heap->host.release(heap->host.self, start, bytes);
}

bool bs_vector_grow(Heap *heap, Vector *vector, size_t bytes) {
    if (vector->capacity - vector->used >= bytes)
        return true;
    size_t capacity =
        round_up(larger(2 * vector->capacity, vector->used + bytes), BESOM_PAGE_BYTES);
    Vector grown = {bs_pages_new(heap, capacity), vector->used, capacity};
    if (!grown.data)
        return false;
    if (vector->used)
        __builtin_memcpy(grown.data, vector->data, vector->used);
    bs_vector_free(heap, vector);
    *vector = grown;
    return true;
}

void bs_vector_shrink(Heap *heap, Vector *vector, size_t least) {
    size_t capacity = round_up(larger(vector->used, least), BESOM_PAGE_BYTES);
    Vector small = {NULL, vector->used, capacity};
    if (2 * capacity > vector->capacity ||
        (capacity && !(small.data = bs_pages_new(heap, capacity))))
        return;
    if (small.data)
        __builtin_memcpy(small.data, vector->data, vector->used);
    bs_vector_free(heap, vector);
    *vector = small;
}

void bs_vector_free(Heap *heap, Vector *vector) {
    if (vector->data)
        bs_pages_free(heap, vector->data, vector->capacity);
    *vector = (Vector){0};
}

static size_t table_bytes_for(const Heap *heap, const Table *table, size_t heap_bytes) {
    size_t unit = (size_t)1 << table->shift;
    return round_up(round_up(heap_bytes, unit) / unit, heap->page_bytes);
}

static char *reserve_table(Heap *heap, Table *table, unsigned shift) {
    table->shift = shift;
    table->reserved = table_bytes_for(heap, table, heap->barrier.bytes);
    table->start = heap->host.reserve(heap->host.self, table->reserved, heap->page_bytes);
    return table->start;
}

/* A table indexed from the start of the range. */
static void *add_table(Heap *heap, unsigned shift) {
    return reserve_table(heap, &heap->tables[heap->table_count++], shift);
}

/* Lets a table be indexed by a shifted address. */
static void *biased(const Heap *heap, const void *start, unsigned shift) {
    return (void *)((uintptr_t)start - (heap->barrier.low >> shift));
}

static void *add_biased_table(Heap *heap, unsigned shift) {
    return biased(heap, add_table(heap, shift), shift);
}

bool bs_tables_reserve(Heap *heap) {
    unsigned shift = heap->barrier.segment_shift;
    heap->segments = add_table(heap, shift - DESCRIPTOR_SHIFT);
    heap->plan = add_biased_table(heap, shift);
    heap->barrier.generations = add_biased_table(heap, shift);
    heap->in_use = add_table(heap, shift + BYTE_BITS_SHIFT);
    heap->idle = add_table(heap, shift + BYTE_BITS_SHIFT);
    heap->fresh = add_table(heap, shift + BYTE_BITS_SHIFT);
    for (size_t kind = 0; kind < COUNT(heap->large.open); kind++)
        heap->large.open[kind] = add_table(heap, shift + BYTE_BITS_SHIFT);
    heap->large.pages = add_table(heap, LARGE_PAGE_SHIFT + BYTE_BITS_SHIFT);
    for (int table = 0; table < CARD_TABLES; table++) {
        heap->cards[table].cards = add_biased_table(heap, BESOM_CARD_BYTE_SHIFT);
        heap->cards[table].bundles = add_biased_table(heap, BESOM_BUNDLE_SHIFT);
    }
    heap->barrier.cards = heap->cards[CARDS_DIRTY].cards;
    heap->barrier.bundles = heap->cards[CARDS_DIRTY].bundles;
    heap->barrier.watch = add_biased_table(heap, BESOM_WATCH_SHIFT);
    /* The bitmaps are 3% of the heap, so they are committed with each segment instead. */
    heap->starts = biased(heap, reserve_table(heap, &heap->bitmaps[0], BITMAP_SHIFT), BITMAP_SHIFT);
    heap->marks = biased(heap, reserve_table(heap, &heap->bitmaps[1], BITMAP_SHIFT), BITMAP_SHIFT);

    bool whole = heap->bitmaps[0].start && heap->bitmaps[1].start;
    for (size_t index = 0; index < heap->table_count; index++)
        whole = whole && heap->tables[index].start;
    return whole;
}

bool bs_tables_cover(Heap *heap, size_t segments) {
    if (segments <= heap->frontier)
        return true;
    size_t covered =
        smaller(round_up(segments * heap->segment_bytes, COVER_STEP), heap->barrier.bytes);
    for (Table *table = heap->tables; table < heap->tables + heap->table_count; table++) {
        size_t more = excess(table_bytes_for(heap, table, covered), table->committed);
        if (more && !heap->host.commit(heap->host.self, table->start + table->committed, more))
            return false;
        table->committed += more;
        ADD(heap->table_bytes, more);
    }
    /* Pairs with the acquiring reads of those who walk the tables without `lock`. */
    RELEASE(heap->frontier, covered / heap->segment_bytes);
    return true;
}

static void release_table(Heap *heap, Table *table) {
    if (table->start)
        heap->host.release(heap->host.self, table->start, table->reserved);
    *table = (Table){0};
}

void bs_tables_release(Heap *heap) {
    while (heap->table_count)
        release_table(heap, &heap->tables[--heap->table_count]);
    release_table(heap, &heap->bitmaps[0]);
    release_table(heap, &heap->bitmaps[1]);
}
