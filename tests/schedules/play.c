/* One schedule: makes a small heap, lets the threads race in it, and checks what is left. */
#include <inttypes.h>

#include "chance.h"
#include "pages.h"
#include "report.h"
#include "scenarios.h"
#include "scheduler.h"
#include "world.h"

#define RANGE_BYTES (2 << 20)
#define FIRST_NODES 24
#define MOST_PLAYERS 8 /* threads that the scenario starts */
#define VERIFY_ODDS 4  /* the verifier costs more than all the rest; the model is always checked */
#define STRESS_ODDS 32
#define SHUFFLE_ODDS 4
#define MOST_CLOSING_STEPS 1000

Played played;

static struct {
    const Scenario *scenario;
    const Phase *phase;
    Thread *players[MOST_PLAYERS];
    int player_count;
    Action *actions[MOST_ACTIONS];
    size_t action_count;
} stage;

static void on_event(void *self, besom_event event, const besom_collection *collection) {
    (void)self;
    if (event == BESOM_EVENT_RESUMED) {
        played.collections[collection->kind]++;
        played.parallel_collections += collection->workers > 1;
    }
    if (event <= BESOM_EVENT_END)
        announce_event(event);
    if (event != BESOM_EVENT_END)
        return;
    TRACE("ends a collection of kind %d and generation %d", collection->kind,
          collection->generation);
    played.old_moves[collection->kind] += check_heap() && program_goes_on();
}

static void on_fatal(void *self, const char *message) {
    (void)self;
    fail("the verifier found %s", message);
}

static void create_heap(void) {
    besom_host host = {.size = sizeof host, .event = on_event, .fatal = on_fatal};
    besom_settings settings = {.size = sizeof settings,
                               .mode = BESOM_GENERATIONAL,
                               .range_bytes = RANGE_BYTES,
                               .segment_bytes = SEGMENT_BYTES,
                               .large_bytes = LARGE_BYTES,
                               .always_parallel = true};
    settings.nursery_bytes = SEGMENT_BYTES << below(3);
    settings.workers = between(1, 2);
    settings.verify = one_in(VERIFY_ODDS);
    settings.stress = one_in(STRESS_ODDS) ? between(8, 64) : 0;
    stage.phase->settle(&settings);
    if (stage.scenario->settle)
        stage.scenario->settle(&settings);
    pages_begin(&host);
    world_begin(&host);
    model_begin(&host);
    forget_frozen();
    TRACE("makes a heap: mode %d, background %d, %u workers, verify %d", settings.mode,
          settings.background, settings.workers, settings.verify);
    besom_status status = besom_heap_create(&host, &settings, &heap);
    EXPECT(status == BESOM_OK, "no heap: %s", besom_status_text(status));
}

/* Old objects with gaps between them, and a few young ones. */
static void fill_heap(void) {
    plant_roots();
    for (int count = 0; count < FIRST_NODES; count++)
        add_node();
    if (stage.scenario->prepare)
        stage.scenario->prepare();
    besom_collect(heap, BESOM_GEN0, BESOM_COLLECT_UNTRACED);
    if (stage.phase->age)
        stage.phase->age();
    else
        besom_collect(heap, BESOM_GEN2, 0);
    if (one_in(2))
        add_node();
}

/* Each schedule leaves some actions out, as one action often repairs what another has broken. */
static void choose_actions(void) {
    Action *const *all = stage.scenario->actions;
    uint32_t odds = between(1, 3);
    for (stage.action_count = 0; !stage.action_count;)
        for (size_t index = 0; index < MOST_ACTIONS && all[index]; index++)
            if (one_in(odds))
                stage.actions[stage.action_count++] = all[index];
}

static void act(void *unused) {
    (void)unused;
    const Scenario *scenario = stage.scenario;
    world_attach();
    for (int left = between(scenario->actions_each / 2, scenario->actions_each); left; left--) {
        stage.actions[below(stage.action_count)]();
        if (running->priority < 0 || one_in(SHUFFLE_ODDS))
            thread_shuffle();
        safepoint();
    }
    root_set(own_root(), 0, ROOT_EXACT);
    world_detach();
}

static void drive(void *unused) {
    (void)unused;
    stage.phase->drive();
}

void start_visitor(void) {
    if (stage.player_count < MOST_PLAYERS)
        stage.players[stage.player_count++] = thread_start(SIDE_PROGRAM, "mutator", act, NULL);
}

bool program_goes_on(void) {
    for (int index = 0; index < stage.player_count; index++)
        if (stage.players[index]->side == SIDE_PROGRAM &&
            stage.players[index]->state != THREAD_DONE)
            return true;
    return false;
}

static void race(void) {
    choose_actions();
    schedule_arm();
    if (stage.phase->open)
        stage.phase->open();
    block();
    for (int count = between(2, 3); count; count--)
        start_visitor();
    stage.players[stage.player_count++] = thread_start(SIDE_COLLECTOR, "driver", drive, NULL);
    for (int index = 0; index < stage.player_count; index++)
        thread_join(stage.players[index]);
    unblock();
}

/* A lost mark shows when the cycle closes, and a lost card in the next young collection. */
static void collect_once_more(void) {
    for (int steps = 0; besom_background_step(heap, UINT32_MAX); steps++)
        EXPECT(steps < MOST_CLOSING_STEPS, "the cycle does not end");
    besom_collect(heap, below(2), 0);
}

/* With nothing reachable, the heap's counts must all come out even. */
static void empty_heap(bool refused) {
    besom_stats stats = {.size = sizeof stats};
    free_all_handles();
    for (size_t index = 0; index < COUNT(model.roots); index++)
        root_set(&model.roots[index], 0, ROOT_EXACT);
    besom_collect(heap, BESOM_GEN2, 0);
    bool finalized = run_last_finalizers();
    besom_heap_stats(heap, &stats);
    EXPECT(!stats.handles && !stats.finalizers_registered && !stats.finalizers_ready,
           "an empty heap counts handles or finalizers");
    EXPECT(finalized || !stats.heap_bytes, "an empty heap counts %" PRIu64 " bytes",
           stats.heap_bytes);
    EXPECT(refused || stats.allocated_bytes == model.allocated_bytes,
           "the heap counts %" PRIu64 " bytes allocated, not %" PRIu64, stats.allocated_bytes,
           model.allocated_bytes);
}

static void run(void *unused) {
    (void)unused;
    create_heap();
    world_attach();
    fill_heap();
    race();
    bool refused = refusal_odds;
    refusal_odds = 0;
    collect_once_more();
    empty_heap(refused);
    world_detach();
    besom_heap_destroy(heap);
    pages_end();
}

void play(const Scenario *scenario, const Phase *phase) {
    stage.scenario = scenario;
    stage.phase = phase;
    stage.player_count = 0;
    schedule_run(run, NULL);
}
