/* Runs seeded random scripts, and prints what they covered as JSON.
 *
 *   scripts random FIRST_SEED COUNT BYTES
 *   scripts faults FIRST_SEED COUNT BYTES   each script again for each of its requests for pages
 *                                           or threads: refusing that one, and then all from it on
 */
#include "script/script.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>

#define MAX_SCRIPT_BYTES 65536

static uint8_t script[MAX_SCRIPT_BYTES];
static uint64_t seed, runs, pauses, refused, refused_in_pause;
static faults plan;

static void name_the_run(int number) {
    dprintf(STDERR_FILENO, "in seed %" PRIu64 ", refusing requests %" PRIu64 " to %" PRIu64 "\n",
            seed, plan.first, plan.last);
    (void)raise(number);
}

static void run(size_t bytes, uint64_t first, uint64_t last) {
    plan = (faults){.first = first, .last = last};
    pauses += run_script(script, bytes, &plan);
    refused += plan.refused;
    refused_in_pause += plan.refused_in_pause;
    runs++;
}

int main(int count, char **arguments) {
    CHECK(count == 5);
    bool inject = strcmp(arguments[1], "faults") == 0;
    uint64_t first_seed = number_argument(arguments[2]), seeds = number_argument(arguments[3]);
    size_t bytes = number_argument(arguments[4]);
    CHECK(bytes <= MAX_SCRIPT_BYTES);
    struct sigaction once = {.sa_handler = name_the_run, .sa_flags = SA_RESETHAND};
    CHECK(!sigaction(SIGABRT, &once, NULL) && !sigaction(SIGSEGV, &once, NULL));
    for (seed = first_seed; seed < first_seed + seeds; seed++) {
        uint64_t state = seed;
        for (size_t i = 0; i < bytes; i++)
            script[i] = (uint8_t)(random_next(&state) >> 24);
        script[0] = (uint8_t)seed; /* neighbouring seeds cover every mode */
        run(bytes, 0, 0);
        uint64_t requests = inject ? plan.requests : 0;
        for (uint64_t request = 1; request <= requests; request++) {
            run(bytes, request, request);
            run(bytes, request, UINT64_MAX);
        }
    }
    printf("{\"runs\": %" PRIu64 ", \"pauses\": %" PRIu64 ", \"refused\": %" PRIu64
           ", \"refused_in_pause\": %" PRIu64 "}\n",
           runs, pauses, refused, refused_in_pause);
    return EXIT_SUCCESS;
}
