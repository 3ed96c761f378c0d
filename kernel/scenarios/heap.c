/* Scenarios for the collected heap itself: headers, refills, holes, limits and statistics. */
#include "bytes.h"
#include "support.h"
#include "window.h"

static void a_collection_frees_exactly_the_garbage(void) {
    enum { KEPT = 1000, DROPPED_CYCLES = 1500 };
    struct node *list = NULL;
    set_roots(&list, 1);
    for (uint64_t id = 0; id < KEPT; id++) {
        struct node *node = new_node(id);
        store(&node->left, list);
        list = node;
    }
    for (int i = 0; i < DROPPED_CYCLES; i++) {
        struct node *one = new_node(0), *other = new_node(0);
        store(&one->left, other);
        store(&other->right, one);
    }
    collect_all();
    uint64_t kept = 0;
    for (const struct node *node = list; node; node = node->left)
        CHECK(node->id == KEPT - ++kept);
    figure("kept_objects", kept);
    figure("dropped_objects", 2 * DROPPED_CYCLES);
    figure("object_bytes", NODE_BYTES);
}

/* The headers are a hash or a thin lock; some equal the low half of a type's address. */
static void headers_after_dead_objects_stay_intact(void) {
    enum { SURVIVORS = 600, HASHED = 0x0C000000, ROUNDS = 3 };
    static struct node *survivors[SURVIVORS];
    static uint32_t headers[SURVIVORS];
    set_roots(survivors, SURVIVORS);
    for (size_t i = 0; i < SURVIVORS; i++) {
        new_stamped(i % 8, 0);
        survivors[i] = new_node(i);
        headers[i] = i % 2 ? HASHED | (uint32_t)random_below(1 << 26) : (uintptr_t)node_type;
        ((uint32_t *)survivors[i])[-1] = headers[i];
    }
    for (int round = 0; round < ROUNDS; round++) {
        collect_all();
        for (size_t i = 0; i < 4 * SURVIVORS; i++)
            new_stamped(i % 8, UINT64_MAX / 2);
        for (size_t i = 0; i < SURVIVORS; i++)
            CHECK(((uint32_t *)survivors[i])[-1] == headers[i] && survivors[i]->id == i);
    }
}

/* There are no budgets here: only the refill that finds no memory can collect. */
static void a_failed_refill_starts_the_first_collection(void) {
    enum { WORDS = 122 };
    struct array *latest = NULL;
    set_roots(&latest, 1);
    while (gc_probes.collections == 0)
        latest = new_stamped(WORDS, 0);
    CHECK(is_stamped(latest, 0) && gc_probes.last.reason == BESOM_REASON_OUT_OF_SPACE);
    CHECK(!gc_verify());
    make_garbage(SMALL_HEAP_BYTES / 4);
    CHECK(is_stamped(latest, 0) && !gc_verify());
}

/* ---- A mark stack that cannot grow ---- */

enum { MANY = 100000, CANARY_PAGES = 256, CANARY = 0xA5 };

static uint64_t refused_commits;

static bool refuse_commit(void) {
    refused_commits++;
    return false;
}

static bool canary_is_intact(const uint64_t *page) {
    uint64_t differences = 0;
    for (size_t i = 0; i < PAGE_BYTES / sizeof *page; i++)
        differences |= page[i] ^ (CANARY * (UINT64_MAX / UINT8_MAX));
    return !differences;
}

/* The canaries are scattered among the collector's pages, and unmapped pages surround each of
 * its reservations. A marker can take the array in ranges, but not the links between its nodes. */
static void all_survive_when_the_mark_stack_cannot_grow(void) {
    static void *canaries[CANARY_PAGES];
    struct array *array = new_objects(MANY);
    set_roots(&array, 1);
    for (size_t i = 0; i < MANY; i++) {
        store(&array->items[i], new_node(i));
        void **canary = &canaries[i * CANARY_PAGES / MANY];
        if (!*canary)
            *canary = memset(pages_alloc(1, PAGE_UNMANAGED), CANARY, PAGE_BYTES);
    }
    for (size_t i = 0; i < MANY; i++) {
        store(&((struct node *)array->items[i])->left, array->items[random_below(MANY)]);
        store(&((struct node *)array->items[i])->right, array->items[random_below(MANY)]);
    }
    gc_probes.allow_commit = refuse_commit;
    collect_all();
    gc_probes.allow_commit = NULL;

    size_t survivors = 0;
    for (size_t i = 0; i < MANY; i++) {
        const struct node *node = (const struct node *)array->items[i];
        survivors += node->type == node_type && node->id == i && node->left->type == node_type;
    }
    for (size_t i = 0; i < CANARY_PAGES; i++) {
        CHECK(canary_is_intact(canaries[i]));
        pages_free(canaries[i]);
    }
    figure("refused_commits", refused_commits);
    figure("survivors", survivors);
    CHECK(survivors == MANY && gc_probes.last.freed_objects == 0);
}

/* The context's own room tells how large an array leaves just 8 or 16 bytes of it. */
static void contexts_with_unusable_tails_give_every_page_back(void) {
    enum { CONTEXTS = 200, LONGEST = 4096 };
    const besom_context *context = &current_thread->context;
    size_t tails = 0;
    while (tails < CONTEXTS) {
        new_node(0);
        size_t tail = tails % 2 ? 8 : 16, room = (size_t)(context->limit - context->next);
        for (; room > LONGEST + 2 * NODE_BYTES; room -= LONGEST)
            RhpNewArrayFast(byte_array_type, LONGEST - ARRAY_BASE_BYTES);
        if (room >= ARRAY_BASE_BYTES + tail)
            RhpNewArrayFast(byte_array_type, (intptr_t)(room - tail - ARRAY_BASE_BYTES));
        tails += (size_t)(context->limit - context->next) == tail;
    }
    figure("tails", tails);
    figure("heap_pages_before", pages_count_of(PAGE_GC_HEAP));
    collect_and_release();
    figure("heap_pages_after", pages_count_of(PAGE_GC_HEAP));
    CHECK(pages_count_of(PAGE_GC_HEAP) == 0);
}

/* A heap that could not reuse the holes would need a new segment for each string. */
static void holes_around_survivors_are_reused(void) {
    enum { STRINGS = 400, LETTERS = 5, GARBAGE_WORDS = 125, ARRAY_BYTES = KIB };
    static besom_object *strings[STRINGS];
    set_roots(strings, STRINGS);
    uint64_t peaks[2] = {0};
    for (size_t i = 0; i < STRINGS; i++) {
        besom_object *string = RhNewString(string_type, LETTERS);
        ((uint16_t *)(&string->length + 1))[0] = (uint16_t)i;
        strings[i] = string;
        for (size_t made = 0; made < segment_bytes(); made += ARRAY_BYTES)
            RhpNewArrayFast(word_array_type, GARBAGE_WORDS);
        uint64_t committed = heap_stats().committed_bytes, *peak = &peaks[2 * i / STRINGS];
        *peak = committed > *peak ? committed : *peak;
    }
    for (size_t i = 0; i < STRINGS; i++)
        CHECK(((uint16_t *)(&strings[i]->length + 1))[0] == i);
    figure("segments_allocated", STRINGS);
    figure("segment_bytes", segment_bytes());
    figure("first_half_peak", peaks[0]);
    figure("second_half_peak", peaks[1]);
    CHECK(peaks[1] <= peaks[0] + peaks[0] / 4);
}

/* ---- Impossible sizes and pinned garbage ---- */

static void new_word_array(void *length) {
    RhpNewArrayFast(word_array_type, (intptr_t)length);
}

static void new_string(void *length) {
    RhNewString(string_type, (intptr_t)length);
}

static void bad_sizes_fail_and_pinned_garbage_is_collected(void) {
    enum { PINNED_BYTES = 3000, TIMES_THE_HEAP = 3 };
    const intptr_t over_32_bits = (1L << 29) + 1, over_64_bits = (1L << 61) + 1;
    expect_failure("OutOfMemoryException", new_word_array, (void *)over_32_bits);
    expect_failure("OverflowException", new_word_array, (void *)over_64_bits);
    expect_failure("OverflowException", new_word_array, (void *)((1L << 32) + 1));
    expect_failure("OverflowException", new_word_array, (void *)-1L);
    expect_failure("OutOfMemoryException", new_string, (void *)(intptr_t)BESOM_MAX_LENGTH);
    CHECK(!try_new_array(word_array_type, (size_t)over_32_bits, 0));
    CHECK(!try_new_array(word_array_type, UINT32_MAX, BESOM_ALLOC_PINNED));
    CHECK(!gc_new_in_malloc_heap(word_array_type, -1));
    CHECK(!gc_new_in_malloc_heap(word_array_type, over_64_bits));

    uint64_t collections = gc_probes.collections;
    for (size_t made = 0; made < TIMES_THE_HEAP * SMALL_HEAP_BYTES; made += PINNED_BYTES)
        CHECK(try_new_array(byte_array_type, PINNED_BYTES, BESOM_ALLOC_PINNED));
    figure("collections_for_pinned", gc_probes.collections - collections);
}

static void statistics_count_pinned_objects_and_never_fall(void) {
    enum { ROUNDS = 4, ORDINARY_BYTES = 1000, PINNED_BYTES = 5000 };
    besom_object *kept[ROUNDS][2] = {0};
    set_roots(kept, 2 * ROUNDS);
    int64_t allocated = 0, live = 0;
    for (int round = 0; round < ROUNDS; round++) {
        RhAllocateNewArray(byte_array_type, ORDINARY_BYTES, 0, &kept[round][0]);
        RhAllocateNewArray(byte_array_type, PINNED_BYTES, BESOM_ALLOC_PINNED, &kept[round][1]);
        live += ORDINARY_BYTES + PINNED_BYTES + 2 * ARRAY_BASE_BYTES;
        make_garbage(16 * KIB);
        CHECK(RhGetTotalAllocatedBytes() >= allocated);
        allocated = RhGetTotalAllocatedBytes();
        collect_all();
        CHECK(RhGetTotalAllocatedBytes() >= allocated);
        allocated = RhGetTotalAllocatedBytes();
    }
    figure("live_bytes", live);
    figure("heap_bytes", RhGetGcTotalMemory());
    figure("allocated_bytes", allocated);
    CHECK(RhGetGcTotalMemory() == live);
}

const struct scenario heap_scenarios[] = {
    {.name = "allocate_and_collect",
     .run = a_collection_frees_exactly_the_garbage,
     .heap = EXACT_HEAP},
    {.name = "headers_after_dead_objects",
     .run = headers_after_dead_objects_stay_intact,
     .heap = EXACT_HEAP},
    {.name = "failed_refill",
     .run = a_failed_refill_starts_the_first_collection,
     .heap = {.cap_bytes = SMALL_HEAP_BYTES, .manual = true, .verify = true}},
    {.name = "mark_stack_cannot_grow",
     .run = all_survive_when_the_mark_stack_cannot_grow,
     .heap = {.manual = true, .ignore_stacks = true}},
    {.name = "unusable_tails",
     .run = contexts_with_unusable_tails_give_every_page_back,
     .heap = {.cap_bytes = MACHINE_HEAP_BYTES, .manual = true, .ignore_stacks = true}},
    {.name = "holes_are_reused",
     .run = holes_around_survivors_are_reused,
     .heap = {.cap_bytes = MACHINE_HEAP_BYTES, .nursery_bytes = MIB}},
    {.name = "bad_sizes",
     .run = bad_sizes_fail_and_pinned_garbage_is_collected,
     .heap = {.cap_bytes = SMALL_HEAP_BYTES}},
    {.name = "statistics",
     .run = statistics_count_pinned_objects_and_never_fall,
     .heap = EXACT_HEAP},
    {0}};
