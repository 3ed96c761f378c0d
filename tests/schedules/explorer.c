/* The schedule explorer's command line. schedule_runner.py is the friendly way to run it.
 *
 *   explorer                         lists the cases, each a scenario and a phase
 *   explorer CASE FIRST COUNT        runs COUNT seeds from FIRST on, and prints counts as JSON
 *   explorer CASE FIRST COUNT trace  also prints every action and switch */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "chance.h"
#include "report.h"
#include "scenarios.h"
#include "scheduler.h"

#define BAD_USAGE 2 /* an exit status; a failed schedule gives 1 */
#define NAME_BYTES 64

uint64_t chance_state;

static const char *case_name(size_t index) {
    static char name[NAME_BYTES];
    snprintf(name, sizeof name, "%s/%s", scenarios[index / phase_count].name,
             phases[index % phase_count].name);
    return name;
}

static void explore(size_t index, uint64_t first, uint64_t count) {
    const Scenario *scenario = &scenarios[index / phase_count];
    const Phase *phase = &phases[index % phase_count];
    uint64_t steps = 0, switches = 0, digest = 0;
    for (uint64_t seed = first; seed - first < count; seed++) {
        report_schedule(scenario->name, phase->name, seed);
        chance_state = seed;
        chance_state = random_bits() + index;
        play(scenario, phase);
        steps += scheduler.steps;
        switches += scheduler.forced_switches;
        digest ^= scheduler.digest;
    }
    printf("{\"schedules\": %" PRIu64 ", \"steps\": %" PRIu64 ", \"forced_switches\": %" PRIu64
           ", \"young\": %" PRIu64 ", \"full\": %" PRIu64 ", \"cycles\": %" PRIu64
           ", \"parallel\": %" PRIu64 ", \"emptied\": %" PRIu64 ", \"slid\": %" PRIu64
           ", \"digest\": %" PRIu64 "}\n",
           count, steps, switches, played.collections[BESOM_KIND_YOUNG],
           played.collections[BESOM_KIND_FULL], played.collections[BESOM_KIND_BACKGROUND],
           played.parallel_collections, played.old_moves[BESOM_KIND_YOUNG],
           played.old_moves[BESOM_KIND_FULL], digest);
}

static bool parse(const char *text, uint64_t *number) {
    char *end;
    *number = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && !*end;
}

int main(int count, char **arguments) {
    size_t cases = scenario_count * phase_count;
    uint64_t first, seeds;
    if (count == 1) {
        for (size_t index = 0; index < cases; index++)
            puts(case_name(index));
        return 0;
    }
    tracing = count == 5 && !strcmp(arguments[4], "trace");
    if (count != 4 + tracing || !parse(arguments[2], &first) || !parse(arguments[3], &seeds)) {
        fputs("usage: explorer [CASE FIRST_SEED COUNT [trace]]\n", stderr);
        return BAD_USAGE;
    }
    report_crashes();
    for (size_t index = 0; index < cases; index++)
        if (!strcmp(arguments[1], case_name(index))) {
            explore(index, first, seeds);
            return 0;
        }
    fprintf(stderr, "explorer: there is no case named %s\n", arguments[1]);
    return BAD_USAGE;
}
