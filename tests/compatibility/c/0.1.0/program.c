/* A program on besom_gc.h, written for 0.1.0:  program generational|marksweep
 * It calls every function of that header. Do not bring it up to date. */
#include "check.h"

#include <besom_gc.h>
#include <string.h>
#include <time.h>

#define SLOTS 2000
#define ROUNDS 20
#define MORTALS 100

typedef struct node {
    const besom_gc_type *type;
    struct node *next;
    long value;
} node;

static const besom_gc_type *node_type, *mortal_type, *table_type;
static int finalized;

/* A name of <signal.h>, which 0.1.0's headers leave to the program. */
static long raise(long value) {
    return value + 1;
}

static node *make(long value) {
    node *made = besom_gc_new(node_type);
    CHECK(made && made->type == node_type && !made->next && !made->value);
    made->value = value;
    return made;
}

/* Stores young objects in old ones, so that only the inline barrier keeps them. */
static void *fill_table(void *table) {
    node **slots = besom_gc_elements(table);
    for (long i = 0; i < SLOTS; i++)
        besom_gc_write(&slots[i], make(i));
    besom_gc_collect(2, 0);
    for (long round = 0; round < ROUNDS; round++) {
        for (long i = 0; i < SLOTS; i++) {
            CHECK(slots[i]->value == i && (!round || slots[i]->next->value == i + round));
            besom_gc_write(&slots[i]->next, make(raise(i + round)));
        }
        besom_gc_collect(round % 10 ? 0 : 2, BESOM_COLLECT_BACKGROUND);
    }
    return NULL;
}

static void *attach_and_fill(void *argument) {
    CHECK(besom_gc_attach() == BESOM_OK);
    fill_table(besom_gc_alloc(table_type, SLOTS, BESOM_ALLOC_PINNED));
    besom_gc_detach();
    return argument;
}

static void *join(void *thread) {
    CHECK(!pthread_join(*(pthread_t *)thread, NULL));
    return thread;
}

static void use_threads(void) {
    besom_gc_array *table = besom_gc_alloc(table_type, SLOTS, 0);
    pthread_t first, second;
    CHECK(table->length == SLOTS && !besom_gc_thread_create(&first, NULL, fill_table, table));
    CHECK(!pthread_create(&second, NULL, attach_and_fill, NULL));
    fill_table(besom_gc_alloc(table_type, SLOTS, 0));
    CHECK(besom_gc_blocking(join, &first) == &first && besom_gc_blocking(join, &second));
    node **slots = besom_gc_elements(table);
    besom_gc_copy(slots, slots + 1, (SLOTS - 1) * sizeof *slots);
    besom_gc_collect(2, BESOM_COLLECT_COMPACT);
    CHECK(slots[0]->value == 1 && slots[0]->next->value == 1 + ROUNDS);
}

static void use_handles_and_ranges(void) {
    node **range = calloc(1, sizeof *range);
    CHECK(range && besom_gc_add_roots(range, range + 1) == BESOM_OK);
    *range = make(1);
    besom_handle *strong = besom_gc_handle_new(BESOM_HANDLE_STRONG, NULL, NULL);
    besom_handle *dependent = besom_gc_handle_new(BESOM_HANDLE_DEPENDENT, *range, make(2));
    besom_gc_handle_set(strong, make(3));
    besom_gc_collect(2, BESOM_COLLECT_COMPACT);
    CHECK(besom_gc_handle_get(dependent) == *range && (*range)->value == 1);
    CHECK(((node *)besom_gc_handle_secondary(dependent))->value == 2);
    CHECK(((node *)strong->target)->value == 3);
    besom_gc_handle_free(strong);
    besom_gc_handle_free(dependent);
    besom_gc_remove_roots(range);
    free(range);
}

static void finalize(void *object) {
    CHECK(((node *)object)->value);
    __atomic_fetch_add(&finalized, 1, __ATOMIC_RELAXED);
}

static void use_finalizers(void) {
    for (int i = 0; i < 2 * MORTALS; i++) {
        node *mortal = besom_gc_new(mortal_type);
        besom_gc_finalizer_suppress(mortal);
        if ((mortal->value = i % 2))
            CHECK(besom_gc_finalizer_register(mortal) == BESOM_OK);
    }
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
    CHECK(finalized > MORTALS / 2 && finalized <= MORTALS); /* stale words may keep a few */
}

static void verify(besom_heap *heap, besom_context *context, void *argument) {
    CHECK(context == &besom_gc_self.context && !besom_verify(heap) && !argument);
}

static void await_cycle(void) {
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    besom_stats stats = {.size = sizeof stats};
    for (besom_gc_stats(&stats); stats.cycle_running; besom_gc_stats(&stats))
        nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
    CHECK(stats.collections[0] >= ROUNDS && stats.allocated_bytes > SLOTS * ROUNDS * sizeof(node));
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    besom_settings marksweep = {.size = sizeof marksweep, .mode = BESOM_MARK_SWEEP};
    CHECK((strcmp(arguments[1], "marksweep") ? besom_gc_init(BESOM_GENERATIONAL)
                                             : besom_gc_init_with(&marksweep)) == BESOM_OK);
    node_type = besom_gc_class(sizeof(node), (size_t[]){offsetof(node, next)}, 1, NULL);
    mortal_type = besom_gc_class(sizeof(node), NULL, 0, finalize);
    table_type = besom_gc_array_of(sizeof(node *), (size_t[]){0}, 1);
    use_threads();
    use_handles_and_ranges();
    use_finalizers();
    besom_gc_call(verify, NULL);
    await_cycle();
    puts("done");
}
