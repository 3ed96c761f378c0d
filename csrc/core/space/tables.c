/* Making the space: its address range, and the side tables that lie outside it. */
#include "space.h"

#include "frozen.h"

#define BYTE_BITS_SHIFT 3
#define BITMAP_SHIFT 6     /* a bit for each 8 bytes */
#define DESCRIPTOR_SHIFT 6 /* room for a Segment */
#define SMALL_SHARE 4      /* of a segment: the biggest small object */
#define RAW_SHARE 32 /* of a segment: from here an object without references is never copied */
#define COVER_STEP (32 * MIB) /* a small machine's tables thus never grow */

_Static_assert(sizeof(Segment) <= (size_t)1 << DESCRIPTOR_SHIFT, "a descriptor fits its room");

static size_t table_bytes_for(const Space *space, const Table *table, size_t heap_bytes) {
    size_t unit = (size_t)1 << table->shift;
    return round_up(round_up(heap_bytes, unit) / unit, space->platform->page_bytes);
}

static char *reserve_table(Space *space, Table *table, unsigned shift) {
    table->shift = shift;
    table->reserved = table_bytes_for(space, table, space->barrier.bytes);
    table->start = space->platform->host.reserve(space->platform->host.self, table->reserved,
                                                 space->platform->page_bytes);
    return table->start;
}

/* A table indexed from the start of the range. */
static void *add_table(Space *space, unsigned shift) {
    return reserve_table(space, &space->tables[space->table_count++], shift);
}

/* Lets a table be indexed by a shifted address. */
static void *biased(const Space *space, const void *start, unsigned shift) {
    return (void *)((uintptr_t)start - (space->barrier.low >> shift));
}

static void *add_biased_table(Space *space, unsigned shift) {
    return biased(space, add_table(space, shift), shift);
}

static bool reserve_tables(Space *space) {
    unsigned shift = space->barrier.segment_shift;
    space->segments = add_table(space, shift - DESCRIPTOR_SHIFT);
    space->plan = add_biased_table(space, shift);
    space->barrier.generations = add_biased_table(space, shift);
    space->in_use = add_table(space, shift + BYTE_BITS_SHIFT);
    space->idle = add_table(space, shift + BYTE_BITS_SHIFT);
    space->fresh = add_table(space, shift + BYTE_BITS_SHIFT);
    for (size_t kind = 0; kind < COUNT(space->large.open); kind++)
        space->large.open[kind] = add_table(space, shift + BYTE_BITS_SHIFT);
    space->large.pages = add_table(space, LARGE_PAGE_SHIFT + BYTE_BITS_SHIFT);
    for (int table = 0; table < CARD_TABLES; table++) {
        space->cards[table].cards = add_biased_table(space, BESOM_CARD_BYTE_SHIFT);
        space->cards[table].bundles = add_biased_table(space, BESOM_BUNDLE_SHIFT);
    }
    if (space->generational) {
        space->due.cards = add_biased_table(space, DUE_SHIFT);
        space->due.bundles = add_biased_table(space, BESOM_BUNDLE_SHIFT);
    }
    space->barrier.cards = space->cards[CARDS_DIRTY].cards;
    space->barrier.bundles = space->cards[CARDS_DIRTY].bundles;
    space->barrier.watch = add_biased_table(space, BESOM_WATCH_SHIFT);
    /* The bitmaps are 3% of the heap, so they are committed with each segment instead. */
    space->starts =
        biased(space, reserve_table(space, &space->bitmaps[0], BITMAP_SHIFT), BITMAP_SHIFT);
    space->marks =
        biased(space, reserve_table(space, &space->bitmaps[1], BITMAP_SHIFT), BITMAP_SHIFT);

    bool whole = space->bitmaps[0].start && space->bitmaps[1].start;
    for (size_t index = 0; index < space->table_count; index++)
        whole = whole && space->tables[index].start;
    return whole;
}

bool bs_tables_cover(Space *space, size_t segments) {
    if (segments <= space->frontier)
        return true;
    size_t covered =
        smaller(round_up(segments * space->segment_bytes, COVER_STEP), space->barrier.bytes);
    for (Table *table = space->tables; table < space->tables + space->table_count; table++) {
        size_t more = excess(table_bytes_for(space, table, covered), table->committed);
        if (more && !space->platform->host.commit(space->platform->host.self,
                                                  table->start + table->committed, more))
            return false;
        table->committed += more;
        ADD(space->platform->table_bytes, more);
    }
    /* Pairs with the acquiring reads of those who walk the tables without `lock`. */
    RELEASE(space->frontier, covered / space->segment_bytes);
    return true;
}

static void release_table(Space *space, Table *table) {
    if (table->start)
        space->platform->host.release(space->platform->host.self, table->start, table->reserved);
    *table = (Table){0};
}

static void release_range(Space *space) {
    const besom_host *host = &space->platform->host;
    while (space->table_count)
        release_table(space, &space->tables[--space->table_count]);
    release_table(space, &space->bitmaps[0]);
    release_table(space, &space->bitmaps[1]);
    if (!space->barrier.low)
        return;
    UNPOISON((void *)space->barrier.low, space->frontier * space->segment_bytes);
    host->release(host->self, (void *)space->barrier.low, space->barrier.bytes);
    space->barrier.low = 0;
}

/* When address space is short, the heap leaves as much again to the rest of the process. */
static bool reserve_range(Space *space) {
    const besom_host *host = &space->platform->host;
    size_t least = round_up(LEAST_SEGMENTS * space->segment_bytes, BUNDLE_BYTES);
    size_t bytes = space->platform->settings.range_bytes;
    for (bool short_of_space = false, halved_again = false;;) {
        space->barrier.bytes = bytes;
        space->barrier.low = (uintptr_t)host->reserve(host->self, bytes, BUNDLE_BYTES);
        bool granted = space->barrier.low && reserve_tables(space);
        if (granted && (!short_of_space || halved_again || bytes <= least))
            break;
        release_range(space);
        if (bytes <= least)
            return false;
        short_of_space = true;
        halved_again = granted;
        bytes = larger(round_up(bytes / 2, BUNDLE_BYTES), least);
    }
    space->platform->settings.range_bytes = bytes;
    return true;
}

static size_t survivor_blocks_bytes(const Space *space) {
    return round_up(space->platform->settings.workers * sizeof(SurvivorBlocks), BESOM_PAGE_BYTES);
}

bool bs_space_create(Space *space, Platform *platform) {
    const besom_settings *settings = &platform->settings;
    space->platform = platform;
    space->generational = settings->mode == BESOM_GENERATIONAL;
    space->segment_bytes = settings->segment_bytes;
    space->barrier.segment_shift = floor_log2(space->segment_bytes);
    size_t threshold = round_up(clamp(settings->large_bytes, BESOM_PAGE_BYTES, GIB), WORD);
    space->small_limit = smaller(threshold, space->segment_bytes / SMALL_SHARE);
    space->raw_limit = clamp(space->segment_bytes / RAW_SHARE, REFILL_BYTES, space->small_limit);
    return reserve_range(space) && bs_tables_cover(space, 1) &&
           (space->survivor_blocks = bs_pages_new(platform, survivor_blocks_bytes(space)));
}

void bs_space_destroy(Space *space) {
    if (space->survivor_blocks)
        bs_pages_free(space->platform, space->survivor_blocks, survivor_blocks_bytes(space));
    bs_frozen_destroy(space);
    release_range(space);
}
