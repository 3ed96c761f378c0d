/* Scenarios in which all the free memory lies in small holes, and one array needs half of it. */
#include "pages.h"
#include "support.h"

enum { PAYLOAD_WORDS = 125, QUARTERS = 4 };
#define PAYLOAD_BYTES (ARRAY_BASE_BYTES + PAYLOAD_WORDS * sizeof(uint64_t))

/* Goes on until memory runs out, so that compaction has no free segment to copy into. */
static struct array *fill(size_t room_bytes) {
    struct array *table = new_objects(room_bytes / PAYLOAD_BYTES);
    for (size_t i = 0; i < table->length; i++) {
        struct array *payload = try_new_array(word_array_type, PAYLOAD_WORDS, 0);
        if (!payload)
            break;
        stamp_words(payload, i);
        store(&table->items[i], payload);
    }
    return table;
}

/* Returns the bytes that stay alive. */
static size_t thin_out(struct array *table, size_t kept_quarters) {
    size_t live_bytes = table->length * sizeof(void *);
    for (size_t i = 0; i < table->length; i++)
        if (i % QUARTERS >= kept_quarters)
            store(&table->items[i], NULL);
        else if (table->items[i])
            live_bytes += PAYLOAD_BYTES;
    return live_bytes;
}

/* Mark-and-sweep mode moves nothing, so there the request may fail, but must do no harm. */
static void ask_for_half_of_the_free_memory(size_t kept_quarters) {
    size_t room_bytes = pages_free_count() * PAGE_BYTES;
    room_bytes = room_bytes < MACHINE_HEAP_BYTES ? room_bytes : MACHINE_HEAP_BYTES;
    struct array *table = fill(room_bytes);
    size_t free_bytes = room_bytes - thin_out(table, kept_quarters);
    struct array *array = try_new_array(byte_array_type, free_bytes / 2, 0);
    figure("free_bytes", free_bytes);
    figure("array_bytes", array ? array->length : 0);
    CHECK(array || !is_generational());
    for (size_t i = 0; i < table->length; i++)
        CHECK(!table->items[i] || is_stamped((const struct array *)table->items[i], i));
}

static void a_sparse_heap_makes_room(void) {
    ask_for_half_of_the_free_memory(1);
}

static void a_dense_heap_makes_room(void) {
    ask_for_half_of_the_free_memory(QUARTERS - 1);
}

#define FRAGMENTED(title, function)                                                                \
    {                                                                                              \
        .name = "array_in_" title, .run = (function), .heap.cap_bytes = MACHINE_HEAP_BYTES,        \
        .heap.verify = true, .on_request = true                                                    \
    }

const struct scenario fragment_scenarios[] = {FRAGMENTED("sparse_heap", a_sparse_heap_makes_room),
                                              FRAGMENTED("dense_heap", a_dense_heap_makes_room),
                                              {0}};
