/* A scenario is what the program's threads do, and a phase is what the collector does meanwhile.
 * Every scenario runs against every phase. */
#ifndef SCHEDULES_SCENARIOS_H
#define SCHEDULES_SCENARIOS_H

#include "actions.h"

#define MOST_ACTIONS 12

typedef struct {
    const char *name;
    int actions_each;              /* of a thread, at most */
    Action *actions[MOST_ACTIONS]; /* drawn evenly; the list ends at the first NULL */
    Action *prepare;               /* runs once before the old generation is made; or NULL */
    void (*settle)(besom_settings *settings); /* or NULL */
} Scenario;

typedef struct {
    const char *name;
    void (*settle)(besom_settings *settings);
    Action *open;  /* runs before the program's threads start; or NULL */
    Action *drive; /* runs on a thread beside them */
    Action *age;   /* makes the old generation; NULL for a small and dense one */
} Phase;

extern const Scenario scenarios[];
extern const Phase phases[];
extern const size_t scenario_count, phase_count;

/* ---- play.c ---- */

typedef struct {
    uint64_t collections[BESOM_KIND_SLICE + 1]; /* by kind */
    uint64_t parallel_collections;
    uint64_t old_moves[BESOM_KIND_SLICE + 1]; /* those that moved gen2 amid the program's threads */
} Played;

/* Counts of all schedules so far. */
extern Played played;

/* Runs one schedule, from a new heap to its end. It returns only if nothing failed. */
void play(const Scenario *scenario, const Phase *phase);
/* Starts one more of the program's threads, if there is room, and does not wait for it. */
void start_visitor(void);
bool program_goes_on(void);

#endif
