/* Threads that churn object graphs on the signal host, and check every reference that they follow.
 *
 *   stress marksweep|generational THREADS OPERATIONS SEED     (BESOM_* variables set the rest)
 *
 * A reference is kept beside its target's id, so a lost, stale or misdirected one shows. Each
 * thread owns a graph; all of them swap immutable lists through one old array. */
#include "check.h"

#include <besom_gc.h>
#include <inttypes.h>
#include <sched.h>
#include <string.h>

#define MAX_THREADS 64
#define SHIFTS 4 /* each graph passes through this many threads, one after another */
#define NODE_EDGES 3
#define ROOT_EDGES 1500
#define LARGE_EDGES 6000
#define SHARED_LISTS 512
#define KEPT_HANDLES 32
#define CYCLE_PERIOD 4000 /* operations */
#define SWAPS_BETWEEN_YIELDS 50
#define MAX_WALK 6
#define ID_BITS_PER_GRAPH 40

typedef struct edge {
    struct cell *target;
    uint64_t id;
} edge;

/* Every object, whether of a class or an array. The first edge holds only its own id. */
typedef struct cell {
    const besom_gc_type *type;
    uint32_t length;
    edge edges[];
} cell;

typedef struct kept {
    besom_handle *handle;
    besom_handle_type type;
    uint64_t id, secondary_id;
    cell *placed;
} kept;

typedef struct graph {
    besom_handle *root;
    uint64_t random, last_id;
    int shift;
    kept handles[KEPT_HANDLES];
} graph;

static const besom_gc_type *node_type, *finalizable_type, *table_type, *data_type;
static besom_gc_array *shared;
static uint64_t operations, finalized;
static const uint64_t visited_bit = (uint64_t)1 << 63;

static unsigned pick(graph *own, unsigned choices) {
    return random_next(&own->random) % choices;
}

static uint64_t id_of(const cell *object) {
    return object ? object->edges[0].id & ~visited_bit : 0;
}

static cell *follow(const edge *from) {
    cell *target = from->target;
    CHECK(id_of(target) == from->id);
    if (target && target->type == data_type)
        CHECK(target->edges[target->length - 1].id == from->id);
    return target;
}

static void point(edge *from, cell *target) {
    besom_gc_write(&from->target, target);
    from->id = id_of(target);
}

static cell *new_cell(graph *own, const besom_gc_type *type, uint32_t length, uint32_t flags) {
    cell *made = length || flags ? besom_gc_alloc(type, length, flags) : besom_gc_new(type);
    CHECK(made && made->type == type && made->length == length);
    if (!length)
        made->length = 1 + NODE_EDGES;
    edge *last = &made->edges[made->length - 1];
    CHECK(!made->edges[0].id && !last->id && !last->target);
    made->edges[0].id = ++own->last_id;
    if (type == data_type)
        last->id = own->last_id;
    return made;
}

static cell *new_any(graph *own) {
    unsigned choice = pick(own, 2000);
    uint32_t flags = pick(own, 100) ? 0 : BESOM_ALLOC_PINNED;
    if (choice < 2)
        return new_cell(own, choice ? table_type : data_type, LARGE_EDGES, flags);
    if (choice < 200)
        return new_cell(own, choice % 2 ? table_type : data_type, 2 + pick(own, 40), flags);
    return new_cell(own, choice < 230 ? finalizable_type : node_type, 0, flags);
}

static edge *walk(graph *own, cell *at) {
    for (unsigned steps = pick(own, MAX_WALK);; steps--) {
        edge *next = &at->edges[1 + pick(own, at->length - 1)];
        at = follow(next);
        if (!steps || !at || at->type == data_type)
            return next;
    }
}

/* For a moment, the only reference to each target is in this thread's registers. */
static void swap_targets(graph *own, cell *root) {
    edge *one = walk(own, root), *other = walk(own, root);
    if (one == other)
        return;
    cell *first = follow(one), *second = follow(other);
    point(one, NULL);
    point(other, NULL);
    new_cell(own, node_type, 0, 0);
    point(one, second);
    point(other, first);
}

static void insert(graph *own, cell *root) {
    edge *at = walk(own, root);
    cell *made = new_any(own);
    if (made->type != data_type && pick(own, 2))
        point(&made->edges[1], follow(at));
    point(at, made);
}

static void copy_edges(graph *own, cell *root) {
    unsigned count = 1 + pick(own, 20);
    cell *copy = new_cell(own, table_type, 1 + count, 0);
    besom_gc_copy(&copy->edges[1], &root->edges[1 + pick(own, ROOT_EDGES - count)],
                  count * sizeof(edge));
    besom_gc_copy(&root->edges[1 + pick(own, ROOT_EDGES - count)], &copy->edges[1],
                  count * sizeof(edge));
}

static void use_handle(graph *own, cell *root) {
    static const besom_handle_type types[] = {BESOM_HANDLE_WEAK_SHORT, BESOM_HANDLE_STRONG,
                                              BESOM_HANDLE_PINNED, BESOM_HANDLE_DEPENDENT};
    kept *slot = &own->handles[pick(own, KEPT_HANDLES)];
    if (slot->handle) {
        cell *target = besom_gc_handle_get(slot->handle);
        bool strong = slot->type == BESOM_HANDLE_STRONG || slot->type == BESOM_HANDLE_PINNED;
        CHECK(id_of(target) == slot->id || (!target && !strong));
        CHECK(slot->type != BESOM_HANDLE_PINNED || target == slot->placed);
        if (target && slot->type == BESOM_HANDLE_DEPENDENT) {
            cell *secondary = besom_gc_handle_secondary(slot->handle);
            CHECK(id_of(secondary) == slot->secondary_id);
            point(walk(own, root), secondary);
        }
        point(walk(own, root), target);
        besom_gc_handle_free(slot->handle);
    }
    cell *target = follow(walk(own, root)), *secondary = new_any(own);
    *slot =
        (kept){NULL, types[pick(own, COUNT_OF(types))], id_of(target), id_of(secondary), target};
    slot->handle = besom_gc_handle_new(slot->type, target,
                                       slot->type == BESOM_HANDLE_DEPENDENT ? secondary : NULL);
    CHECK(slot->handle);
}

static void trade_lists(graph *own) {
    cell **lists = besom_gc_elements(shared);
    cell *list = __atomic_load_n(&lists[pick(own, SHARED_LISTS)], __ATOMIC_ACQUIRE);
    unsigned length = 0;
    for (const cell *each = list; each; each = follow(&each->edges[1]))
        length++;
    cell *head = new_cell(own, node_type, 0, 0);
    point(&head->edges[1], length < 10 ? list : NULL);
    besom_gc_write(&lists[pick(own, SHARED_LISTS)], head);
}

static void *nap(void *argument) {
    usleep(100);
    return argument;
}

static void do_rare_thing(graph *own) {
    unsigned choice = pick(own, 12);
    if (choice < 2)
        besom_gc_collect((int)choice, 0);
    else if (choice < 5)
        besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    else if (choice == 5 && own->shift > 0) /* before that, let a cycle run to its end */
        besom_gc_collect(2, pick(own, 2 * BESOM_COLLECT_RELEASE));
    else if (choice < 9)
        besom_gc_blocking(nap, NULL);
    else
        nap(NULL);
}

/* Keeps moving references about for as long as the background thread marks. */
static void work_through_cycle(graph *own, cell *root) {
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    besom_stats stats = {.size = sizeof stats};
    for (besom_gc_stats(&stats); stats.cycle_running; besom_gc_stats(&stats)) {
        for (int i = 0; i < SWAPS_BETWEEN_YIELDS; i++)
            swap_targets(own, root);
        sched_yield();
    }
}

static void *work_shift(void *argument) {
    graph *own = argument;
    cell *root = besom_gc_handle_get(own->root);
    for (uint64_t i = 0; i < operations / SHIFTS; i++) {
        unsigned choice = pick(own, 100);
        if (choice < 45)
            insert(own, root);
        else if (choice < 80)
            swap_targets(own, root);
        else if (choice < 85)
            point(walk(own, root), follow(walk(own, root)));
        else if (choice < 94)
            trade_lists(own);
        else if (choice < 98)
            use_handle(own, root);
        else if (pick(own, 50))
            (choice == 98 && pick(own, 8) == 0 ? copy_edges : insert)(own, root);
        else
            do_rare_thing(own);
        if (i % CYCLE_PERIOD == CYCLE_PERIOD / 2 || i + 1 == operations / SHIFTS)
            work_through_cycle(own, root);
    }
    return NULL;
}

static uint64_t check_all(cell *object) {
    if (!object || object->edges[0].id & visited_bit)
        return 0;
    object->edges[0].id |= visited_bit;
    uint64_t count = 1;
    for (uint32_t i = 1; object->type != data_type && i < object->length; i++)
        count += check_all(follow(&object->edges[i]));
    return count;
}

static void *run_graph(void *argument) {
    graph *own = argument;
    CHECK(besom_gc_attach() == BESOM_OK);
    own->root = besom_gc_handle_new(BESOM_HANDLE_STRONG,
                                    new_cell(own, table_type, 1 + ROOT_EDGES, 0), NULL);
    for (own->shift = 0; own->shift < SHIFTS; own->shift++) {
        pthread_t thread;
        CHECK(!besom_gc_thread_create(&thread, NULL, work_shift, own));
        if (own->shift % 2)
            besom_gc_detach();
        CHECK(!pthread_join(thread, NULL) && besom_gc_attach() == BESOM_OK);
    }
    return NULL;
}

static void finalize(void *object) {
    cell *dead = object;
    CHECK(dead->type == finalizable_type && id_of(dead));
    /* Its edges are left alone: a dependent handle may have handed it back to its owner. */
    __atomic_fetch_add(&finalized, 1, __ATOMIC_RELAXED);
}

static void make_types(void) {
    size_t offsets[NODE_EDGES], bytes = sizeof(cell) + (1 + NODE_EDGES) * sizeof(edge);
    for (size_t i = 0; i < NODE_EDGES; i++)
        offsets[i] = sizeof(cell) + (1 + i) * sizeof(edge);
    node_type = besom_gc_class(bytes, offsets, NODE_EDGES, NULL);
    finalizable_type = besom_gc_class(bytes, offsets, NODE_EDGES, finalize);
    table_type = besom_gc_array_of(sizeof(edge), (size_t[]){offsetof(edge, target)}, 1);
    data_type = besom_gc_array_of(sizeof(edge), NULL, 0);
    shared = besom_gc_alloc(besom_gc_array_of(sizeof(cell *), (size_t[]){0}, 1), SHARED_LISTS, 0);
}

int main(int count, char **arguments) {
    CHECK(count == 5);
    bool generational = strcmp(arguments[1], "generational") == 0;
    uint64_t threads = number_argument(arguments[2]), seed = number_argument(arguments[4]);
    operations = number_argument(arguments[3]);
    CHECK(threads > 0 && threads <= MAX_THREADS);
    CHECK(besom_gc_init(generational ? BESOM_GENERATIONAL : BESOM_MARK_SWEEP) == BESOM_OK);
    make_types();

    graph *graphs = calloc(threads, sizeof *graphs);
    pthread_t ids[MAX_THREADS];
    for (uint64_t i = 0; i < threads; i++) {
        graphs[i].random = seed * MAX_THREADS + i;
        graphs[i].last_id = i << ID_BITS_PER_GRAPH;
        CHECK(!pthread_create(&ids[i], NULL, run_graph, &graphs[i]));
    }
    for (uint64_t i = 0; i < threads; i++)
        CHECK(!pthread_join(ids[i], NULL));
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
    uint64_t checked = 0;
    for (uint64_t i = 0; i < threads; i++)
        checked += check_all(besom_gc_handle_get(graphs[i].root));
    free(graphs);

    besom_stats stats = {.size = sizeof stats};
    besom_gc_stats(&stats);
    printf("{\"collections\": %" PRIu64 ", \"full\": %" PRIu64 ", \"background\": %" PRIu64
           ", \"finalized\": %" PRIu64 ", \"checked\": %" PRIu64 "}\n",
           stats.collections[0], stats.collections[2], stats.background_collections,
           __atomic_load_n(&finalized, __ATOMIC_RELAXED), checked);
    return EXIT_SUCCESS;
}
