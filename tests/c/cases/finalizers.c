/* Finalizers on request and in order, and memory that objects own outside the heap. */
#include "runtime.h"

#include <string.h>

#define WRITERS 1000
#define RING 2000
#define WRAPPERS 10000
#define BLOCK_BYTES 100000

typedef struct resource {
    const besom_gc_type *type;
    besom_value needs[2];
    size_t number;
} resource;

static const besom_gc_type *resource_type;
static size_t turns[2 * WRITERS + RING], turn; /* by number: when it was finalized, from 1 */
static pthread_t program_thread;
static bool on_request;

static void finalize_resource(void *object) {
    const resource *dead = object;
    CHECK(!turns[dead->number] && !pthread_equal(pthread_self(), program_thread) == !on_request);
    CHECK(!on_request || !besom_gc_finalizers_run());
    turns[dead->number] = ++turn;
}

/* MODE TAGGING thread|request */
static void start_finalizing(char **arguments) {
    start_runtime(arguments, true);
    program_thread = pthread_self();
    on_request = strcmp(arguments[2], "request") == 0;
    CHECK(!on_request || !besom_gc_finalize_on_request());
    resource_type =
        TYPE(.bytes = sizeof(resource), .finalize = finalize_resource,
             FIELDS(BESOM_GC_VALUE(resource, needs[0]), BESOM_GC_VALUE(resource, needs[1])));
    CHECK(on_request || besom_gc_finalize_on_request() == BESOM_BAD_ARGUMENT);
}

static resource *new_resource(size_t number) {
    resource *made = besom_gc_new(resource_type);
    made->number = number;
    return made;
}

static void need(resource *user, int which, const void *needed) {
    besom_gc_write_value(&user->needs[which], reference_to(needed));
}

static void finalize_all(void) {
    scrub_stack();
    besom_gc_collect(2, 0);
    CHECK(!on_request || !turn);
    besom_gc_finalizers_wait();
}

/* Half are made before their files and half after. Every third holds its file through a box. */
static NOINLINE void make_writers(void) {
    for (size_t i = 0; i < WRITERS; i++) {
        resource *first = new_resource(2 * i + i % 2), *second = new_resource(2 * i + 1 - i % 2);
        void *file = i % 2 ? first : second;
        if (i % 3 == 0) {
            box *between = besom_gc_new(box_type);
            besom_gc_write(&between->next, file);
            file = between;
        }
        need(i % 2 ? second : first, 0, file);
    }
}

/* Prints how many one collection has finalized. A writer that an earlier one queued holds its file.
 */
CASE(writers_before_files) {
    start_finalizing(arguments);
    make_writers();
    finalize_all();
    printf("%zu\n", turn);
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
    size_t done = 0;
    for (size_t i = 0; i < WRITERS; i++) {
        CHECK(!turns[2 * i + 1] || (turns[2 * i] && turns[2 * i] < turns[2 * i + 1]));
        done += turns[2 * i + 1] != 0;
    }
    CHECK(done >= WRITERS - 2); /* a register may hold the last */
}

/* 0 needs a ring, whose members are 2 and up. One of those needs 1. */
static NOINLINE void make_ring(int which) {
    boxed(0);
    resource *last = new_resource(1), *entry = new_resource(2), *member = entry;
    for (size_t number = 3; number < RING; number++) {
        resource *next = new_resource(number);
        need(member, !which, next);
        member = next;
    }
    need(member, 0, entry);
    need(entry, which, last);
    need(new_resource(0), 0, member);
    boxed(0);
}

/* MODE TAGGING thread|request FIELD */
CASE(cycle_between_two) {
    start_finalizing(arguments);
    make_ring((int)number_argument(arguments[3]));
    finalize_all();
    CHECK(turn == RING && turns[0] == 1 && turns[1] == RING);
}

/* ---- Memory outside the heap -----------------------------------------------------------------*/

typedef struct wrapper {
    const besom_gc_type *type;
    void *block;
} wrapper;

static size_t blocks;

static void finalize_wrapper(void *object) {
    free(((wrapper *)object)->block);
    besom_gc_report_external(-BLOCK_BYTES);
    __atomic_fetch_sub(&blocks, 1, __ATOMIC_RELAXED);
}

/* MODE thread|request. Prints the most blocks that were held at once. */
CASE(external_memory) {
    start(arguments);
    CHECK(strcmp(arguments[1], "request") != 0 || !besom_gc_finalize_on_request());
    const besom_gc_type *type = besom_gc_class(sizeof(wrapper), NULL, 0, finalize_wrapper);
    size_t most = 0;
    for (uint64_t i = 0, collections = 0; i < WRAPPERS; i++) {
        ((wrapper *)besom_gc_new(type))->block = malloc(BLOCK_BYTES);
        size_t now = __atomic_add_fetch(&blocks, 1, __ATOMIC_RELAXED);
        most = now > most ? now : most;
        besom_gc_report_external(BLOCK_BYTES);
        if (collections != statistics().collections[0]) /* so that no thread's speed counts */
            besom_gc_finalizers_wait();
        collections = statistics().collections[0];
    }
    printf("%zu\n", most);
}
