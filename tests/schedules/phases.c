/* What the collector does beside the program's threads. */
#include "chance.h"
#include "report.h"
#include "scenarios.h"
#include "scheduler.h"
#include "world.h"

#define MOST_STEP_OBJECTS 64
#define MOST_STEPS 12
#define MOST_CYCLES 4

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

const Phase phases[] = {
    {"marking", settle_marking, open_cycle, drive_marking},
    {"young", settle_young, NULL, drive_young},
    {"cycle", settle_cycle, NULL, drive_cycle},
    {"full", settle_full, NULL, collect_all},
};

const size_t phase_count = COUNT(phases);
