/* The host's callbacks. Mutators stop only at safepoints and where the core blocks them. */
#include "host.h"

#define RANGE_BYTES (4 * MIB)
#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)

typedef struct {
    Mutator mutators[MUTATORS];
    uint32_t stopping, watching;
} World;

besom_heap *heap;
const besom_barrier *barrier;
static World *world;

/* All sequentially consistent: `running` and `stopping` are the two flags of Dekker's lock. */
static void announce(uint32_t *word, uint32_t value) {
    __atomic_store_n(word, value, __ATOMIC_SEQ_CST);
    model_wake(NULL, word);
}

static void await_zero(uint32_t *word) {
    while (LOAD(*word))
        model_wait(NULL, word, 1, MODEL_FOREVER);
}

static bool block_begin(void *self) {
    (void)self;
    Mutator *mutator = *model_local();
    if (mutator)
        announce(&mutator->running, 0);
    return mutator;
}

static void block_end(void *self, bool token) {
    Mutator *mutator = *model_local();
    while (token) {
        announce(&mutator->running, 1);
        if (!LOAD(world->stopping))
            return;
        block_begin(self);
        await_zero(&world->stopping);
    }
}

void safepoint(void) {
    if (LOAD(world->stopping))
        block_end(NULL, block_begin(NULL));
}

static void stop_world(void *self) {
    (void)self;
    announce(&world->stopping, 1);
    for (int index = 0; index < MUTATORS; index++)
        await_zero(&world->mutators[index].running);
    for (int index = 0; index < MUTATORS; index++)
        besom_context_retire(heap, &world->mutators[index].context);
}

static void resume_world(void *self) {
    (void)self;
    announce(&world->stopping, 0);
}

static void scan_roots(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    (void)self, (void)generation;
    for (int index = part; index < MUTATORS * ROOTS; index += parts)
        besom_root(visitor, &world->mutators[index / ROOTS].roots[index % ROOTS], 0);
}

static void on_event(void *self, besom_event event, const besom_collection *collection) {
    (void)self;
    if (event == BESOM_EVENT_END && collection->busy_workers > 1)
        note_occasion();
    if (event == BESOM_EVENT_WATCH_ON || event == BESOM_EVENT_WATCH_OFF)
        announce(&world->watching, event == BESOM_EVENT_WATCH_ON);
}

void await_cycle(void) {
    bool token = block_begin(NULL);
    await_zero(&world->watching);
    block_end(NULL, token);
}

static void on_fatal(void *self, const char *message) {
    (void)self;
    model_fail(message);
}

const besom_host plain_host = {.size = sizeof plain_host,
                               .reserve = model_reserve,
                               .release = model_decommit,
                               .commit = model_commit,
                               .decommit = model_decommit,
                               .stop_world = stop_world,
                               .resume_world = resume_world,
                               .block_begin = block_begin,
                               .block_end = block_end,
                               .scan_roots = scan_roots,
                               .start_thread = model_start_thread,
                               .join_thread = model_join_thread,
                               .wait = model_wait,
                               .wake = model_wake,
                               .fence_threads = model_fence_threads,
                               .event = on_event,
                               .fatal = on_fatal};

static void attach(Mutator *mutator) {
    *model_local() = mutator;
    block_end(NULL, true);
}

Mutator *open_world(const besom_host *host, besom_settings settings) {
    settings.size = sizeof settings;
    settings.manual = !settings.nursery_bytes;
    settings.large_bytes = LARGE_BYTES;
    settings.range_bytes = settings.range_bytes ? settings.range_bytes : RANGE_BYTES;
    settings.segment_bytes = settings.segment_bytes ? settings.segment_bytes : SEGMENT_BYTES;
    world = model_allocate(sizeof *world);
    EXPECT(besom_heap_create(host, &settings, &heap) == BESOM_OK);
    barrier = besom_heap_barrier(heap);
    attach(world->mutators);
    return world->mutators;
}

void close_world(void) {
    const char *fault = besom_verify(heap);
    if (fault)
        model_fail(fault);
    besom_heap_destroy(heap);
}

static void live(void *argument) {
    Mutator *mutator = argument;
    attach(mutator);
    mutator->run(mutator);
    block_begin(NULL);
}

void run_together(int count, void (*run)(Mutator *self)) {
    for (Mutator *other = world->mutators + 1; other < world->mutators + count; other++) {
        other->run = run;
        other->thread = model_start_thread(NULL, live, other);
    }
    run(world->mutators);
    bool token = block_begin(NULL);
    for (int index = 1; index < count; index++)
        model_join_thread(NULL, world->mutators[index].thread);
    block_end(NULL, token);
}

bool is_first(const Mutator *self) {
    return self == world->mutators;
}
