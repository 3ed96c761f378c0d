/* MethodTables as ILC lays them out, each behind its GCDesc, and the helpers built on them. */
#include "support.h"

#include "bytes.h"
#include "options.h"
#include "serial.h"

#define WORD_BYTES ((int64_t)sizeof(uint64_t))
#define WITH_ELEMENTS_OF(bytes) (BESOM_TYPE_HAS_COMPONENTS | (bytes))
#define STRING_BASE_BYTES 22
#define GARBAGE_WORDS 13
#define STAMP_STEP 0x0101010101010101

/* One series of references: its size less the object's, its offset, and the count of series. */
struct series_type {
    int64_t size, offset, count;
    besom_type type;
};

#define NODE_SERIES 2 * WORD_BYTES - (int64_t)NODE_BYTES, offsetof(struct node, left), 1

static const struct series_type node = {NODE_SERIES, {BESOM_TYPE_HAS_REFERENCES, NODE_BYTES}};
static const struct series_type object_array = {
    -ARRAY_BASE_BYTES,
    offsetof(struct array, items),
    1,
    {WITH_ELEMENTS_OF(WORD_BYTES) | BESOM_TYPE_HAS_REFERENCES, ARRAY_BASE_BYTES}};

/* A repeating pattern, last item first: take one reference and skip a word, then take one. */
static const struct {
    struct {
        uint32_t references, skipped_bytes;
    } items[2];
    int64_t offset, count;
    besom_type type;
} pair_array = {
    {{1, 0}, {1, WORD_BYTES}},
    offsetof(struct array, items),
    -2,
    {WITH_ELEMENTS_OF(sizeof(struct pair)) | BESOM_TYPE_HAS_REFERENCES, ARRAY_BASE_BYTES}};

static const _Alignas(8) besom_type byte_array = {WITH_ELEMENTS_OF(1), ARRAY_BASE_BYTES},
                                    word_array = {WITH_ELEMENTS_OF(WORD_BYTES), ARRAY_BASE_BYTES},
                                    string = {WITH_ELEMENTS_OF(2), STRING_BASE_BYTES};

const besom_type *const node_type = &node.type;
const besom_type *const byte_array_type = &byte_array;
const besom_type *const word_array_type = &word_array;
const besom_type *const object_array_type = &object_array.type;
const besom_type *const pair_array_type = &pair_array.type;
const besom_type *const string_type = &string;

const besom_type *finalizable_node_type(void (*finalize)(struct node *node)) {
    static struct {
        struct series_type head;
        uint64_t base_type, counts_and_hash;
        int32_t type_manager, writable_data, finalizer;
    } table = {
        .head = {NODE_SERIES, {BESOM_TYPE_HAS_REFERENCES | BESOM_TYPE_HAS_FINALIZER, NODE_BYTES}}};
    table.finalizer = (int32_t)((intptr_t)finalize - (intptr_t)&table.finalizer);
    return &table.head.type;
}

struct node *new_node(uint64_t id) {
    struct node *made = (struct node *)RhpNewFast(node_type);
    made->id = id;
    return made;
}

struct array *new_objects(size_t length) {
    return (struct array *)RhpNewPtrArrayFast(object_array_type, (intptr_t)length);
}

void stamp_words(struct array *array, uint64_t stamp) {
    uint64_t length = array->length, value = stamp + length;
#pragma GCC unroll 8
    for (uint64_t i = 0; i < length; i++, value += STAMP_STEP)
        array->words[i] = value;
}

bool is_stamped(const struct array *array, uint64_t stamp) {
    if (!array || array->type != word_array_type)
        return false;
    uint64_t length = array->length, value = stamp + length, differences = 0;
#pragma GCC unroll 8
    for (uint64_t i = 0; i < length; i++, value += STAMP_STEP)
        differences |= array->words[i] ^ value;
    return !differences;
}

struct array *new_stamped(size_t words, uint64_t stamp) {
    struct array *array = (struct array *)RhpNewArrayFast(word_array_type, (intptr_t)words);
    stamp_words(array, stamp);
    return array;
}

struct array *try_new_array(const besom_type *type, size_t length, uint32_t flags) {
    besom_object *array = NULL;
    RhAllocateNewArray(type, (uint32_t)length, flags, &array);
    return (struct array *)array;
}

void store(void *slot, void *value) {
    RhpAssignRef(slot, value);
}

void make_garbage(size_t bytes) {
    for (size_t made = 0; made < bytes; made += ARRAY_BASE_BYTES + GARBAGE_WORDS * WORD_BYTES) {
        struct array *array = (struct array *)RhpNewArrayFast(word_array_type, GARBAGE_WORDS);
        memset(array->words, UINT8_MAX, GARBAGE_WORDS * WORD_BYTES);
    }
}

besom_handle *new_weak(void *target) {
    besom_handle *handle = RhpHandleAlloc(target, BESOM_HANDLE_WEAK_SHORT);
    if (!handle)
        panic("no memory for a handle");
    return handle;
}

static const char *run_thread(void (*run)(void *argument), void *argument, bool may_fail) {
    bool were_on = interrupts_off();
    struct thread *thread = thread_start(run, argument, DEFAULT_STACK_BYTES);
    if (!thread)
        panic("no memory for a thread");
    thread->may_fail = may_fail;
    interrupts_restore(were_on);
    return thread_join(thread);
}

void run_apart(void (*run)(void *argument), void *argument) {
    run_thread(run, argument, false);
}

void expect_failure(const char *exception, void (*run)(void *argument), void *argument) {
    const char *failure = run_thread(run, argument, true);
    CHECK(failure && same_text(failure, exception));
}

void set_roots(void *table, size_t count) {
    bool were_on = interrupts_off();
    gc_probes.roots = table;
    gc_probes.root_count = count;
    interrupts_restore(were_on);
}

static void **taken_runs; /* each starts with the address of the one before */

void take_pages_but(size_t left_pages) {
    for (size_t count = pages_free_count(); count; count /= 2) {
        void **run;
        while (pages_free_count() >= count + left_pages &&
               (run = pages_alloc(count, PAGE_UNMANAGED))) {
            *run = taken_runs;
            taken_runs = run;
        }
    }
}

void return_pages(void) {
    for (void **run; (run = taken_runs); pages_free(run))
        taken_runs = *run;
}

void collect_all(void) {
    gc_collect(BESOM_GEN2, 0);
}

void collect_and_release(void) {
    gc_collect(BESOM_GEN2, BESOM_COLLECT_RELEASE);
}

besom_stats heap_stats(void) {
    besom_stats stats = {.size = sizeof stats};
    bool were_on = interrupts_off();
    besom_heap_stats(gc_heap, &stats);
    interrupts_restore(were_on);
    return stats;
}

size_t segment_bytes(void) {
    besom_settings settings = {.size = sizeof settings};
    besom_heap_settings(gc_heap, &settings);
    return settings.segment_bytes;
}

bool is_generational(void) {
    return options.mode == BESOM_GENERATIONAL;
}
