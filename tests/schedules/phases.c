/* What the collector does beside the program's threads. */
#include "chance.h"
#include "report.h"
#include "scenarios.h"
#include "scheduler.h"
#include "world.h"

#define MOST_STEP_OBJECTS 64
#define MOST_STEPS 12
#define MOST_CYCLES 4
#define SPARSE_SEGMENTS 21 /* the policy leaves the gaps of sixteen alone */
#define FILLERS 8          /* to a segment, which they all but fill */
#define FILLER_WORDS 480
#define MOST_BATCH_PAUSES 8

static void collect(int generation, uint32_t flags) {
    TRACE("asks for a collection of generation %d, with flags %#x", generation, flags);
    besom_collect(heap, generation, flags);
}

static void open_cycle(void) {
    collect(BESOM_GEN2, BESOM_COLLECT_BACKGROUND);
}

static void collect_young(void) {
    collect(below(2), one_in(8) ? BESOM_COLLECT_UNTRACED : 0);
}

static void collect_all(void) {
    collect(BESOM_GEN2, one_in(2) ? BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE : 0);
}

/* Stands in for the background thread, if the heap has none. */
static void step_cycle(void) {
    besom_settings settings = {.size = sizeof settings};
    besom_heap_settings(heap, &settings);
    for (int steps = 0;
         settings.background == BESOM_BACKGROUND_STEPPED && steps < MOST_STEPS &&
         besom_background_step(heap, one_in(2) ? UINT32_MAX : below(MOST_STEP_OBJECTS));
         steps++)
        thread_shuffle();
}

static void await_cycle(void) {
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(heap, &stats);
    if (stats.cycle_running)
        await_event(BESOM_EVENT_END);
}

static void settle_marking(besom_settings *settings) {
    settings->background = one_in(2) ? BESOM_BACKGROUND_THREAD : BESOM_BACKGROUND_STEPPED;
    settings->manual = true;
    if (one_in(16)) /* from eight, several mark beside the program */
        settings->workers = 8;
}

/* A cycle here is so short that one would leave most of the program's actions unopposed. */
static void drive_marking(void) {
    step_cycle();
    for (int cycles = 1; cycles < MOST_CYCLES && program_goes_on(); cycles++) {
        await_cycle();
        open_cycle();
        step_cycle();
    }
}

static void settle_young(besom_settings *settings) {
    settings->workers = between(2, 4);
    settings->background = one_in(4) ? BESOM_BACKGROUND_THREAD : BESOM_BACKGROUND_OFF;
}

static void drive_young(void) {
    for (int count = between(1, 2); count; count--) {
        collect_young();
        thread_shuffle();
    }
}

/* A short pause goal makes attempts to close the cycle fail. */
static void settle_cycle(besom_settings *settings) {
    settings->background = one_in(3) ? BESOM_BACKGROUND_STEPPED : BESOM_BACKGROUND_THREAD;
    settings->pause_goal_ns = one_in(2) ? 0 : (uint64_t)1 << between(12, 18);
}

/* A full collection abandons the cycle. */
static void drive_cycle(void) {
    open_cycle();
    thread_shuffle();
    if (one_in(2))
        collect_young();
    thread_shuffle();
    if (one_in(8))
        collect_all();
    step_cycle();
}

static void settle_full(besom_settings *settings) {
    settings->workers = between(2, 4);
    settings->mode = one_in(3) ? BESOM_MARK_SWEEP : BESOM_GENERATIONAL;
    settings->collect_when_idle = one_in(2); /* for a thread that tidies up afterwards */
}

/* A chain from this thread's root keeps the segment alive, whatever the program drops. */
static void fill_sparse_segment(void) {
    Id keeper = allocate(NODE, NODE_SLOTS, 0);
    link_into(keeper, own_root()->target);
    root_set(own_root(), keeper, ROOT_EXACT);
    link_object(keeper);
    for (int count = 0; count < FILLERS; count++) {
        allocate(WORDS, FILLER_WORDS, 0);
        if (one_in(3))
            add_node();
    }
}

/* Promotion without a trace leaves the garbage between the nodes. */
static void age_sparsely(void) {
    for (int count = 0; count < SPARSE_SEGMENTS; count++) {
        fill_sparse_segment();
        collect(BESOM_GEN1, BESOM_COLLECT_UNTRACED);
    }
    collect(BESOM_GEN1, BESOM_COLLECT_UNTRACED);
}

static void finish_cycle(void) {
    while (besom_background_step(heap, UINT32_MAX)) {
    }
}

/* The shorter the goal, the more batches there are. */
static void settle_emptying(besom_settings *settings) {
    settings->background = one_in(2) ? BESOM_BACKGROUND_THREAD : BESOM_BACKGROUND_STEPPED;
    settings->pause_goal_ns = (uint64_t)1 << between(12, 16);
    settings->workers = between(1, 3);
    settings->manual = one_in(2);
    settings->stress = 0; /* its full collections would close the gaps too soon */
}

/* One cycle finds the gaps, and the next chooses its batches by them. */
static void age_and_find_gaps(void) {
    age_sparsely();
    open_cycle();
    finish_cycle();
}

/* The threads meet either the marker as it notes references, or the first batch. */
static void open_emptying(void) {
    open_cycle();
    if (one_in(2))
        finish_cycle();
}

static void drive_emptying(void) {
    finish_cycle();
    for (int count = 0; count < MOST_BATCH_PAUSES && program_goes_on(); count++) {
        thread_shuffle();
        if (one_in(3))
            collect_young();
        else
            besom_background_step(heap, 1);
    }
}

static void settle_sliding(besom_settings *settings) {
    settle_young(settings);
    settings->stress = 0;
}

/* The young collection in between needs the cards that the slider left. */
static void drive_sliding(void) {
    collect_all();
    thread_shuffle();
    collect_young();
    collect(BESOM_GEN2, BESOM_COLLECT_COMPACT);
}

const Phase phases[] = {
    {"marking", settle_marking, open_cycle, drive_marking, NULL},
    {"young", settle_young, NULL, drive_young, NULL},
    {"cycle", settle_cycle, NULL, drive_cycle, NULL},
    {"full", settle_full, NULL, collect_all, NULL},
    {"emptying", settle_emptying, open_emptying, drive_emptying, age_and_find_gaps},
    {"sliding", settle_sliding, NULL, drive_sliding, age_sparsely},
};

const size_t phase_count = COUNT(phases);
