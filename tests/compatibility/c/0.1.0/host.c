/* A host of its own on besom.h and besom_posix.h, written for 0.1.0:  host sized|unsized
 * Each struct ends where an inaccessible page begins, so a library that reads or writes past its
 * old size crashes. Do not bring it up to date. */
#include "check.h"

#include <besom_posix.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define NODES 100000
#define AT_EDGE(type) ((type *)at_edge(sizeof(type)))

typedef struct node {
    const besom_type *type;
    besom_object *next;
    long value;
} node;

#define NODE_BYTES (sizeof(node) + BESOM_HEADER_BYTES)

/* The GCDesc: one series of one reference. */
static const struct {
    size_t series_bytes, series_offset, series_count;
    besom_type type;
} node_class = {sizeof(void *) - NODE_BYTES, offsetof(node, next), 1,
                {BESOM_TYPE_HAS_REFERENCES, NODE_BYTES}};

static besom_heap *heap;
static besom_context *context;
static besom_object *first, *last;
static besom_collection *record;
static uint64_t collections;

static void *at_edge(size_t bytes) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED && !mprotect(pages + page, page, PROT_NONE));
    return pages + page - bytes;
}

static void stop_world(void *self) {
    CHECK(self == &heap);
    besom_context_retire(heap, context);
}

static void scan_roots(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    CHECK(self == &heap && generation <= BESOM_GEN2 && part < parts);
    if (part)
        return;
    besom_root(visitor, &first, 0);
    besom_root(visitor, &last, 0);
}

static void on_event(void *self, besom_event event, const besom_collection *collection) {
    if (event != BESOM_EVENT_END)
        return;
    CHECK(self == &heap && collection->size >= sizeof *collection);
    CHECK(collection->index == ++collections);
    *record = *collection;
    record->size = sizeof *record;
}

static void create_heap(bool sized) {
    besom_host *host = AT_EDGE(besom_host);
    host->size = sized ? sizeof *host : 0;
    host->self = &heap;
    host->stop_world = stop_world;
    host->scan_roots = scan_roots;
    host->event = on_event;
    besom_posix_host(host);
    CHECK(host->size && host->size <= sizeof *host && host->keep_apart);

    besom_posix_machine *machine = AT_EDGE(besom_posix_machine);
    machine->size = sizeof *machine;
    besom_posix_read_machine(NULL, machine);
    CHECK(machine->size == sizeof *machine && machine->cpus && machine->physical_bytes);

    besom_settings *settings = AT_EDGE(besom_settings);
    *settings = (besom_settings){.size = sizeof *settings, .mode = BESOM_GENERATIONAL,
                                 .nursery_bytes = 1 << 19, .workers = 2, .always_parallel = true};
    char message[BESOM_POSIX_MESSAGE_BYTES];
    CHECK(besom_posix_read_settings(settings, message, sizeof message) == BESOM_OK);
    CHECK(besom_heap_create(host, settings, &heap) == BESOM_OK);
    *settings = (besom_settings){.size = sizeof *settings};
    besom_heap_settings(heap, settings);
    CHECK(settings->workers == 2 && settings->always_parallel && settings->large_bytes == 85000);
}

/* Each new node hangs from an older one, so that only the inline barrier keeps it. */
static void append(long value) {
    besom_object *made = besom_try_new(context, &node_class.type, NODE_BYTES);
    if (!made)
        CHECK(besom_new(heap, context, &node_class.type, 0, 0, &made) == BESOM_OK);
    ((node *)made)->value = value;
    if (last)
        besom_write(besom_heap_barrier(heap), &((node *)last)->next, made);
    else
        first = made;
    last = made;
}

static bool add_live_bytes(const besom_segment_info *segment, void *total) {
    *(uint64_t *)total += segment->live_bytes;
    return true;
}

static void check_figures(void) {
    besom_stats *stats = AT_EDGE(besom_stats);
    stats->size = sizeof *stats;
    besom_heap_stats(heap, stats);
    CHECK(stats->collections[0] == collections && collections > 1);
    CHECK(stats->heap_bytes == NODES * NODE_BYTES && !stats->cycle_running);
    uint64_t live_bytes = 0;
    besom_walk_segments(heap, add_live_bytes, &live_bytes);
    CHECK(live_bytes == stats->heap_bytes);
    CHECK(record->kind == BESOM_KIND_FULL && record->reason == BESOM_REASON_INDUCED);
    CHECK(record->objects_visited >= NODES);
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    context = AT_EDGE(besom_context);
    record = AT_EDGE(besom_collection);
    create_heap(strcmp(arguments[1], "sized") == 0);
    for (long value = 0; value < NODES; value++)
        append(value);
    besom_collect(heap, BESOM_GEN2, BESOM_COLLECT_COMPACT | BESOM_COLLECT_RELEASE);
    long length = 0;
    for (const node *each = (node *)first; each; each = (node *)each->next)
        CHECK(each->value == length++);
    CHECK(length == NODES && !besom_verify(heap));
    check_figures();
    /* A copy of a record, which has the size that it was compiled with. */
    CHECK(besom_posix_log_write(STDOUT_FILENO, record));
    besom_heap_destroy(heap);
}
