/* Usage: check SCENARIO EXECUTIONS [FIRST_SEED]
 * Runs a scenario under one seed after another, and stops at the first that fails. */
#include "model.h"
#include "scenarios.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name;
    void (*run)(void);
} scenarios[] = {
    {"locks", share_locks},
    {"blocked", free_handles_while_blocked},
    {"jobs", run_jobs},
    {"stealing", steal_work},
    {"forwarding", forward_shared_objects},
    {"copying", copy_under_cards},
    {"segments", open_segments},
    {"frontier", advance_frontier},
    {"large", publish_large_objects},
    {"barrier", store_references},
    {"steps", store_beside_steps},
    {"marks", mark_with_workers},
    {"proofs", store_handles},
    {"blocks", add_handle_blocks},
    {"dotnet", store_as_dotnet},
    {"mixture", mix_everything},
};
#define SCENARIOS (sizeof scenarios / sizeof *scenarios)

static uint64_t occasions;

void note_occasion(void) {
    occasions++;
}

static int check(void (*scenario)(void), uint64_t executions, uint64_t first) {
    for (uint64_t seed = first; seed - first < executions; seed++) {
        if (model_execute(scenario, seed))
            continue;
        if (!model_found_race())
            model_narrow(scenario);
        model_report();
        return 1;
    }
    printf("%" PRIu64 " executions, %" PRIu64 " occasions\n", executions, occasions);
    return 0;
}

static bool parse(const char *text, uint64_t *number) {
    char *end;
    *number = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && !*end;
}

int main(int count, char **arguments) {
    uint64_t executions, first = 0;
    if ((count == 3 || (count == 4 && parse(arguments[3], &first))) &&
        parse(arguments[2], &executions))
        for (size_t index = 0; index < SCENARIOS; index++)
            if (strcmp(arguments[1], scenarios[index].name) == 0)
                return check(scenarios[index].run, executions, first);
    fputs("usage: check SCENARIO EXECUTIONS [FIRST_SEED]\nscenarios:", stderr);
    for (size_t index = 0; index < SCENARIOS; index++)
        fprintf(stderr, " %s", scenarios[index].name);
    fputs("\n", stderr);
    return 2;
}
