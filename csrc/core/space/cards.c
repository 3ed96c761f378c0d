/* Card tables: merging them, and turning dirty cards into the objects under them.
 * All work goes bundle by bundle, so a clean part of the heap costs a byte per 2 MiB. */
#include "cards.h"

#include "starts.h"

#define CARD_BYTES ((size_t)1 << BESOM_CARD_SHIFT)
#define BUNDLE_WORDS (BUNDLE_BYTES / CARD_BYTES / WORD_BITS)
#define RUN_CARDS 8    /* most cards scanned as one range */
#define BATCH_RUNS 32  /* ranges prefetched together */
#define BUNDLE_GROUP 8 /* bundle bytes in a word */
#define WATCH_PAGE_BYTES ((size_t)1 << BESOM_WATCH_SHIFT)

void bs_cards_fill(const Cards *table, const void *start, size_t bytes) {
    uintptr_t first = (uintptr_t)start, last = first + bytes - 1;
    for (uintptr_t at = first >> BESOM_CARD_BYTE_SHIFT; at <= last >> BESOM_CARD_BYTE_SHIFT; at++)
        STORE(table->cards[at], 0xFF);
    for (uintptr_t at = first >> BESOM_BUNDLE_SHIFT; at <= last >> BESOM_BUNDLE_SHIFT; at++)
        STORE(table->bundles[at], 0xFF);
}

static size_t first_bundle(const Space *space) {
    return space->barrier.low >> BESOM_BUNDLE_SHIFT;
}

static size_t covered_bytes(const Space *space) {
    return ACQUIRE(space->frontier) * space->segment_bytes; /* pairs with bs_tables_cover */
}

/* The first dirty bundle from `bundle` on, or SIZE_MAX. */
static size_t next_bundle(const Space *space, const Cards *table, size_t bundle) {
    size_t end = first_bundle(space) + covered_bytes(space) / BUNDLE_BYTES;
    while (bundle < end) {
        const uint8_t *byte = &table->bundles[bundle];
        if ((uintptr_t)byte % BUNDLE_GROUP == 0 && !LOAD(*(const uint64_t *)byte))
            bundle += BUNDLE_GROUP;
        else if (LOAD(*byte))
            return bundle;
        else
            bundle++;
    }
    return SIZE_MAX;
}

static uint64_t *words_of(const Cards *table, size_t bundle) {
    return (uint64_t *)table->cards + bundle * BUNDLE_WORDS;
}

static void transfer(Space *space, const Cards *from, const Cards *to, bool clears) {
    for (size_t bundle = first_bundle(space);
         (bundle = next_bundle(space, from, bundle)) != SIZE_MAX; bundle++) {
        WordPair *source = (WordPair *)words_of(from, bundle);
        if (to) {
            WordPair *target = (WordPair *)words_of(to, bundle);
            for (size_t index = 0; index < BUNDLE_WORDS / 2; index++)
                target[index] |= source[index];
            to->bundles[bundle] = 0xFF;
        }
        if (clears) {
            zero_bytes(source, BUNDLE_WORDS * WORD);
            from->bundles[bundle] = 0;
        }
    }
}

void bs_cards_copy(Space *space, CardTable from, CardTable to) {
    transfer(space, &space->cards[from], &space->cards[to], false);
}

void bs_cards_move(Space *space, CardTable from, CardTable to) {
    transfer(space, &space->cards[from], &space->cards[to], true);
}

void bs_cards_clear(Space *space, CardTable table) {
    transfer(space, &space->cards[table], NULL, true);
}

void bs_cards_harvest_watch(Space *space) {
    size_t first = space->barrier.low >> BESOM_WATCH_SHIFT;
    size_t end = first + (covered_bytes(space) >> BESOM_WATCH_SHIFT);
    for (size_t group = first; group < end; group += WORD) {
        uint64_t *word = (uint64_t *)&space->barrier.watch[group];
        if (!LOAD(*word))
            continue;
        /* Pairs with the barrier's store to the byte. */
        uint64_t written = SWAP(*word, 0);
        for (size_t page = group; written; page++, written >>= 8)
            if (written & 0xFF)
                bs_cards_fill(&space->cards[CARDS_REVISIT], (void *)(page * WATCH_PAGE_BYTES),
                              WATCH_PAGE_BYTES);
    }
}

/* A scan's place in one segment. Ranges come in rising order. */
typedef struct {
    Space *space;
    const CardScan *scan;
    Segment *segment;
    const uint64_t *objects;
    Object *last;    /* the last object that starts before `searched`, if any */
    size_t searched; /* a bit */
} Place;

static void enter_segment(Place *place, Segment *segment) {
    Space *space = place->space;
    place->segment = segment;
    place->searched = bit_of(segment_start(space, segment));
    place->last = NULL;
    /* Both acquires pair with whoever put the segment or the object there. */
    place->objects =
        ACQUIRE(segment->kind) == SEGMENT_FREE ? NULL : place->scan->objects(space, segment);
    Object *cover = place->objects ? ACQUIRE(segment->cover) : NULL;
    if (cover && next_set(place->objects, bit_of(cover), bit_of(cover) + 1) == bit_of(cover)) {
        place->last = cover;
        place->searched = bit_of(cover) + 1;
    }
}

/* The object that starts before `from` and reaches past it, or NULL. */
static Object *object_across(Place *place, char *from) {
    Space *space = place->space;
    if (place->last && (char *)place->last + size_of(place->last) > from)
        return (char *)place->last < from ? place->last : NULL;
    if (bit_test(place->objects, bit_of(from))) /* and the chain before may not be indexed */
        return NULL;
    size_t floor = larger(place->searched, bit_of(segment_start(space, place->segment)));
    if (!holds_large(place->segment))
        floor = larger(floor, excess((uintptr_t)from, space->small_limit) / WORD);
    size_t bit =
        bit_of(from) > floor ? previous_set(place->objects, bit_of(from) - 1, floor) : NO_BIT;
    if (bit == NO_BIT)
        return NULL;
    place->last = object_at(bit);
    return (char *)place->last + size_of(place->last) > from ? place->last : NULL;
}

static void scan_range(Place *place, Span range) {
    Space *space = place->space;
    Segment *segment = segment_of(space, range.start);
    if (segment != place->segment)
        enter_segment(place, segment);
    if (!place->objects)
        return;
    if (place->objects == space->starts && segment->chained)
        bs_chains_index(space, segment, range.start, range.end);
    *place->scan->cards_scanned += (size_t)(range.end - range.start) / CARD_BYTES;
    Object *objects[RUN_CARDS * CARD_BYTES / BESOM_MIN_OBJECT_BYTES + 2];
    Object *across = objects[0] = object_across(place, range.start);
    size_t count = across != NULL, end = bit_of(range.end);
    if (!across || (char *)across + size_of(across) < range.end) {
        for (size_t bit = bit_of(range.start); bit < end; bit = round_up(bit + 1, WORD_BITS)) {
            /* Pairs with whoever set the bit: the evacuator for a copy, the marker for a mark. */
            uint64_t word = ACQUIRE(place->objects[bit / WORD_BITS]) >> (bit % WORD_BITS);
            if (end - bit < WORD_BITS)
                word &= bit_mask(end - bit) - 1;
            for (; word; word &= word - 1)
                objects[count++] = object_at(bit + lowest_bit(word));
        }
    }
    place->searched = end;
    if (!count)
        return;
    place->last = objects[count - 1];
    place->scan->scan(place->scan->self, objects, count, (Window){true, range.start, range.end});
}

INLINE void fetch_lines(const char *from, const char *to) {
    for (; from < to; from += CACHE_LINE)
        __builtin_prefetch(from);
}

static bool scan_batch(Place *place, const Span *ranges, size_t count) {
    for (size_t index = 0; index < count; index++) {
        if (index + 1 < count) /* the batch fetched only each range's first card */
            fetch_lines(ranges[index + 1].start + CARD_BYTES, ranges[index + 1].end);
        scan_range(place, ranges[index]);
    }
    return place->scan->batch_done(place->scan->self);
}

static bool scan_bundle(Space *space, const CardScan *scan, size_t bundle) {
    const Cards *table = &space->cards[scan->table];
    uint64_t *words = words_of(table, bundle);
    const uint64_t *objects = scan->table == CARDS_REVISIT ? space->marks : space->starts;
    Place place = {.space = space, .scan = scan};
    Span batch[BATCH_RUNS];
    size_t count = 0;
    for (size_t index = 0; index < BUNDLE_WORDS; index++) {
        while (words[index]) {
            size_t first = lowest_bit(words[index]);
            size_t cards = lowest_bit(~(words[index] >> first) | bit_mask(RUN_CARDS));
            words[index] &= ~((bit_mask(cards) - 1) << first);
            char *start =
                (char *)(bundle * BUNDLE_BYTES + (index * WORD_BITS + first) * CARD_BYTES);
            if (!holds_large(segment_of(space, start))) {
                __builtin_prefetch(start - CACHE_LINE); /* an object may reach in from there */
                __builtin_prefetch(&objects[bit_of(start) / WORD_BITS]);
            }
            fetch_lines(start, start + CARD_BYTES);
            batch[count++] = (Span){start, start + cards * CARD_BYTES};
            if (count < BATCH_RUNS)
                continue;
            if (!scan_batch(&place, batch, count))
                return false;
            count = 0;
        }
    }
    STORE(table->bundles[bundle], 0);
    return scan_batch(&place, batch, count);
}

bool bs_cards_scan(Space *space, const CardScan *scan, size_t *next_unit) {
    for (size_t unit = LOAD(*next_unit);; unit = LOAD(*next_unit)) {
        size_t bundle = next_bundle(space, &space->cards[scan->table], first_bundle(space) + unit);
        if (bundle == SIZE_MAX)
            return true;
        /* This orders nothing. */
        if (REPLACE(*next_unit, &unit, bundle + 1 - first_bundle(space)) &&
            !scan_bundle(space, scan, bundle))
            return false;
    }
}
