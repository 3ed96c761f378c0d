/* Scenarios in which garbage holds the last free pages when something else needs them. */
#include "malloc.h"
#include "support.h"

enum { GARBAGE_BYTES = 2 << 20, REQUESTS = 20000 };

/* Leaves no page free, and a collection that would free many. */
static void fill_ram_with_garbage(void) {
    make_garbage(GARBAGE_BYTES);
    take_pages_but(0);
}

static void do_nothing(void *unused) {
    (void)unused;
}

static void a_thread_starts(void) {
    fill_ram_with_garbage();
    struct thread *thread = thread_start(do_nothing, NULL, DEFAULT_STACK_BYTES);
    if (CHECK(thread))
        thread_join(thread);
    return_pages();
}

static void malloc_succeeds(void) {
    fill_ram_with_garbage();
    void *block = malloc(MEDIUM_MAX_BYTES);
    CHECK(block);
    free(block);
    return_pages();
}

/* Makes more requests than the collector's tables have room for. */
static void repeat(bool (*request)(besom_object *object), besom_object *object) {
    fill_ram_with_garbage();
    for (int i = 0; i < REQUESTS && !gc_probes.collections; i++)
        if (!CHECK(request(object)))
            break;
    return_pages();
}

static bool make_handle(besom_object *object) {
    return RhpHandleAlloc(object, BESOM_HANDLE_STRONG);
}

static void handles_are_made(void) {
    repeat(make_handle, RhpNewFast(node_type));
}

static void ignore(struct node *node) {
    (void)node;
}

static void finalizers_are_registered(void) {
    repeat(RhReRegisterForFinalize, RhpNewFinalizable(finalizable_node_type(ignore)));
}

static bool register_frozen(besom_object *unused) {
    (void)unused;
    static uint64_t memory[1];
    return RhRegisterFrozenSegment(memory, 0, sizeof memory, sizeof memory);
}

static void frozen_segments_are_registered(void) {
    repeat(register_frozen, NULL);
}

static void nothing_is_taken_when_collecting_does_not_help(void) {
    collect_and_release();
    take_pages_but(0);
    size_t alive = threads_alive();
    CHECK(!thread_start(do_nothing, NULL, MIB) && !malloc(MIB));
    CHECK(threads_alive() == alive);
    return_pages();
}

#define SHORT_OF_PAGES(title, function)                                                            \
    { .name = "shortage_" title, .run = (function), .heap.manual = true, .heap.verify = true }

const struct scenario shortage_scenarios[] = {
    SHORT_OF_PAGES("thread", a_thread_starts),
    SHORT_OF_PAGES("malloc", malloc_succeeds),
    SHORT_OF_PAGES("handles", handles_are_made),
    SHORT_OF_PAGES("finalizers", finalizers_are_registered),
    SHORT_OF_PAGES("frozen", frozen_segments_are_registered),
    SHORT_OF_PAGES("lasts", nothing_is_taken_when_collecting_does_not_help),
    {0}};
