/* Runs the scenarios that the command line selects, and checks that each gives its pages back. */
#include "runner.h"

#include "bytes.h"
#include "options.h"
#include "serial.h"

enum { LOG_VERSION = 1, MAX_FAILURES_SHOWN = 5 };

extern const void *const modules_start[], *const modules_end[];

static const struct scenario *const builtin_lists[] = {
    memory_scenarios, malloc_scenarios, thread_scenarios, root_scenarios,     heap_scenarios,
    handle_scenarios, export_scenarios, load_scenarios,   shortage_scenarios, fragment_scenarios,
    clock_scenarios,  replay_scenarios, fault_scenarios,  csharp_scenarios};

static unsigned failures;
static uint64_t random_state;

bool check_that(bool holds, const char *text, const char *file, int line) {
    if (!holds && __atomic_fetch_add(&failures, 1, __ATOMIC_RELAXED) < MAX_FAILURES_SHOWN)
        print("# failed %s:%d: %s\n", file, line, text);
    return holds;
}

void fail_scenario(void) {
    __atomic_fetch_add(&failures, 1, __ATOMIC_RELAXED);
}

void figure(const char *name, uint64_t value) {
    print("# figure %s=%lu\n", name, value);
}

/* SplitMix64. */
uint64_t random_below(uint64_t bound) {
    uint64_t mixed = __atomic_add_fetch(&random_state, 0x9E3779B97F4A7C15, __ATOMIC_RELAXED);
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB;
    return (mixed ^ (mixed >> 31)) % bound;
}

static void create_heap(const struct scenario *scenario) {
    struct gc_options heap = scenario->heap;
    heap.mode = options.mode;
    heap.verify |= options.verify;
    if (!heap.manual) /* a manual scenario relies on knowing when objects move */
        heap.stress = options.stress;
    gc_create(&heap);
}

static void run_c(const struct scenario *scenario) {
    size_t free_before = pages_free_count(), threads_before = threads_alive();
    create_heap(scenario);
    thread_forget();
    scenario->run();
    timer_hook = NULL;
    if (threads_alive() != threads_before)
        panic("%s left a thread behind", scenario->name);
    gc_destroy();
    figure("leaked_pages", free_before - pages_free_count());
    CHECK(pages_free_count() == free_before);
}

static void run_csharp(const struct scenario *scenario) {
    if (!gc_heap) {
        create_heap(scenario);
        const char *fault = besom_aot_start_modules(modules_start, modules_end);
        if (fault)
            panic("C# start-up: %s", fault);
    }
    thread_forget();
    scenario->run();
}

static bool run_one(const struct scenario *scenario, unsigned number) {
    const char *name = options.only ? options.only : scenario->name; /* as it was asked for */
    print("# start %s\n", name);
    if (!scenario->run) {
        print("ok %u - %s # SKIP the kernel was built without dotnet\n", number, name);
        return true;
    }
    failures = 0;
    random_state = options.seed;
    uint64_t start_ns = clock_ns();
    (scenario->csharp ? run_csharp : run_c)(scenario);
    figure("elapsed_ns", clock_ns() - start_ns);
    print("%s %u - %s\n", failures ? "not ok" : "ok", number, name);
    return !failures;
}

/* The scenario at `index` among all that this image holds, or NULL. */
static const struct scenario *scenario_at(size_t index) {
    if (program_scenario())
        return index ? NULL : program_scenario();
    for (size_t i = 0; i < COUNT_OF(builtin_lists); i++)
        for (const struct scenario *scenario = builtin_lists[i]; scenario->name; scenario++)
            if (index-- == 0)
                return scenario;
    return NULL;
}

/* Release 0.1.0 called some scenarios by a "k", a number and the first words of their names. */
static bool is_numbered_form(const char *asked, const char *name) {
    if (*asked++ != 'k' || *asked == '_')
        return false;
    while (*asked >= '0' && *asked <= '9')
        asked++;
    if (*asked++ != '_')
        return false;
    while (*asked)
        if (*asked++ != *name++)
            return false;
    return !*name || *name == '_';
}

static bool is_selected(const struct scenario *scenario) {
    if (!options.only)
        return !scenario->on_request;
    return same_text(options.only, scenario->name) ||
           is_numbered_form(options.only, scenario->name);
}

static _Noreturn void reject_name(void) {
    print("# the scenarios are:");
    for (size_t i = 0; scenario_at(i); i++)
        print(" %s", scenario_at(i)->name);
    panic("command line: no scenario is called '%s'", options.only);
}

bool run_scenarios(void) {
    unsigned planned = 0, number = 0;
    for (size_t i = 0; scenario_at(i); i++)
        planned += is_selected(scenario_at(i));
    if (!planned || (options.only && planned > 1))
        reject_name();
    print("# boot {\"version\":%d,\"mode\":\"%s\",\"seed\":%lu,\"usable_pages\":%lu,"
          "\"free_pages\":%lu}\n1..%u\n",
          LOG_VERSION, mode_name(options.mode), options.seed, pages_usable_count(),
          pages_free_count(), planned);

    bool passed = true;
    for (size_t i = 0; scenario_at(i); i++)
        if (is_selected(scenario_at(i)))
            passed &= run_one(scenario_at(i), ++number);
    return passed;
}
