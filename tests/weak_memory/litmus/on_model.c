/* Runs a litmus test on the model, through the same instrumentation as the core. */
#include "../model.h"
#include "program.h"

static uint64_t *variables;

/* Returns what it loaded. */
static uint64_t perform(const Step *step) {
    uint64_t *variable = &variables[step->variable];
    uint8_t *byte = (uint8_t *)variables + step->variable; /* of the first variable */
    switch (step->action) {
    case STORE:
        __atomic_store_n(variable, step->value, step->order);
        break;
    case LOAD:
        return __atomic_load_n(variable, step->order);
    case ADD:
        return __atomic_fetch_add(variable, step->value, step->order);
    case FENCE:
        __atomic_thread_fence(step->order);
        break;
    case FENCE_THREADS:
        model_fence_threads(NULL);
        break;
    case WRITE:
        *variable = step->value;
        break;
    case READ:
        return *variable;
    case STORE_BYTE:
        __atomic_store_n(byte, step->value, step->order);
        break;
    case LOAD_BYTE:
        return __atomic_load_n(byte, step->order);
    }
    return 0;
}

static void run_thread(void *thread) {
    uint64_t loaded = 0;
    for (const Step *step = steps; step < steps + step_count; step++) {
        if (step->thread != (intptr_t)thread)
            continue;
        if (step->action == EXPECT && loaded != (uint64_t)step->value)
            return;
        loaded = perform(step);
        if (step->action == LOAD || step->action == ADD || step->action == LOAD_BYTE)
            outcome[step->place] = (char)('0' + (uint8_t)loaded);
    }
}

static void run_test(void) {
    void *threads[THREADS];
    variables = model_allocate(MODEL_PAGE_BYTES);
    memset(outcome, '-', load_count);
    for (intptr_t index = 0; index < THREADS; index++)
        threads[index] = model_start_thread(NULL, run_thread, (void *)index);
    for (int index = 0; index < THREADS; index++)
        model_join_thread(NULL, threads[index]);
    note_outcome();
}

int main(int count, char **arguments) {
    if (!read_steps(count, arguments))
        return 2;
    uint64_t seed = 0;
    while (seed < EXECUTIONS && model_execute(run_test, seed))
        seed++;
    print_outcomes(model_found_race());
    if (seed == EXECUTIONS)
        return 0;
    model_report();
    return model_found_race() ? 0 : 1;
}
