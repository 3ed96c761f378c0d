/* Scenarios, and the TAP that reports them. */
#ifndef KERNEL_RUNNER_H
#define KERNEL_RUNNER_H

#include "gc.h"

struct scenario {
    const char *name;
    void (*run)(void); /* on the boot thread; NULL if it is C# that was not built */
    /* Each C scenario gets a new heap. The command line sets its mode. */
    struct gc_options heap;
    bool csharp;     /* shares one heap with the other C#, as statics are set up only once */
    bool on_request; /* runs only when `only=` names it */
};

/* The scenarios of each file in scenarios/. Each list ends with a nameless one. */
extern const struct scenario memory_scenarios[], malloc_scenarios[], thread_scenarios[],
    root_scenarios[], heap_scenarios[], handle_scenarios[], export_scenarios[], load_scenarios[],
    shortage_scenarios[], fragment_scenarios[], clock_scenarios[], replay_scenarios[],
    fault_scenarios[], csharp_scenarios[];

/* The C# Main that was linked in, or NULL. */
const struct scenario *program_scenario(void);

/* Returns whether all passed. An image with a C# Main runs that and nothing else. */
bool run_scenarios(void);

/* Fails the running scenario unless the condition holds, and returns the condition. */
#define CHECK(condition) check_that(condition, #condition, __FILE__, __LINE__)
bool check_that(bool holds, const char *text, const char *file, int line);
void fail_scenario(void);
/* Logs a figure for the harness to judge. */
void figure(const char *name, uint64_t value);
/* From 0 to bound - 1. Each scenario's sequence depends on `seed=` alone. */
uint64_t random_below(uint64_t bound);

#endif
