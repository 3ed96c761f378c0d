/* Why an execution failed: the two accesses of a race, or the loads that missed a store. */
#include "parts.h"

#include <inttypes.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_STALE_SITES 128
#define SEARCH_STEPS 20000000 /* about a second, for each suspect load */

typedef struct {
    Access load, missed;
} Stale;

typedef struct {
    uint64_t seed;
    char message[256];
    bool is_race;
    Access accesses[2];
    int access_count;
    Stale stale[MOST_STALE_SITES]; /* the last of each load */
    int stale_count;
} Report;

static Report report;
static const Report *suspects; /* while narrowing: only its loads may be stale */

void report_reset(uint64_t seed) {
    report = (Report){.seed = seed};
}

void model_fail(const char *message) {
    snprintf(report.message, sizeof report.message, "%s", message);
    abandon_execution();
}

void fail_at(const char *message, const Access *access) {
    report.accesses[report.access_count++] = *access;
    model_fail(message);
}

void fail_race(const Access *first, const Access *second) {
    report.is_race = true;
    report.accesses[report.access_count++] = *first;
    fail_at("data race: neither access happens before the other", second);
}

bool model_found_race(void) {
    return report.is_race;
}

static int find_stale(const Report *in, Site load) {
    int index = 0;
    while (index < in->stale_count && in->stale[index].load.site != load)
        index++;
    return index;
}

bool may_be_stale(Site load) {
    return !suspects || find_stale(suspects, load) < suspects->stale_count;
}

void note_stale(const Access *load, const Access *missed) {
    int index = find_stale(&report, load->site);
    if (index == MOST_STALE_SITES)
        return;
    report.stale[index] = (Stale){*load, *missed};
    report.stale_count += index == report.stale_count;
}

static bool fails_again(void (*scenario)(void), const Report *allowed) {
    bool failed = false;
    suspects = allowed;
    for (uint64_t seed = allowed->seed, steps = 0; !failed && steps < SEARCH_STEPS; seed++) {
        failed = !model_execute(scenario, seed);
        steps += now;
    }
    suspects = NULL;
    return failed;
}

/* Clears each suspect in turn if the scenario still fails with that load fresh. */
void model_narrow(void (*scenario)(void)) {
    Report best = report;
    for (int index = best.stale_count - 1; index >= 0; index--) {
        Report fewer = best;
        fewer.stale[index] = fewer.stale[--fewer.stale_count];
        if (fails_again(scenario, &fewer))
            best = fewer;
    }
    report = best;
}

/* Prints the site's function, file and line, and those of the functions that inline it. */
static void print_source(Site site) {
    char program[64], address[32];
    snprintf(program, sizeof program, "/proc/%d/exe", (int)getpid());
    snprintf(address, sizeof address, "%#" PRIx32, site - 1); /* inside the call */
    char *arguments[] = {"addr2line", "-fips", "-e", program, address, NULL};
    pid_t child;
    posix_spawn_file_actions_t to_stderr;
    posix_spawn_file_actions_init(&to_stderr);
    posix_spawn_file_actions_adddup2(&to_stderr, STDERR_FILENO, STDOUT_FILENO);
    if (posix_spawnp(&child, arguments[0], &to_stderr, NULL, arguments, environ) == 0)
        waitpid(child, NULL, 0);
    else
        fprintf(stderr, "%s (addr2line is missing)\n", address);
    posix_spawn_file_actions_destroy(&to_stderr);
}

static void print_access(const char *lead, const Access *access) {
    fprintf(stderr, "%sthread %d, %s %s: ", lead, access->thread,
            access->kind & PLAIN ? "plain" : "atomic", access->kind & WRITES ? "write" : "read");
    print_source(access->site);
}

void model_report(void) {
    fprintf(stderr, "seed %" PRIu64 ": %s\n", report.seed, report.message);
    for (int index = 0; index < report.access_count; index++)
        print_access("* ", &report.accesses[index]);
    for (int index = 0; !report.is_race && index < report.stale_count; index++) {
        print_access("* stale: ", &report.stale[index].load);
        print_access("* missed: ", &report.stale[index].missed);
    }
}
