/* Runs a litmus test on Relacy, which has no accesses of mixed sizes. */
#include "program.h"

#include <relacy/relacy.hpp>

static const rl::memory_order orders[] = {rl::mo_relaxed, rl::mo_consume, rl::mo_acquire,
                                          rl::mo_release, rl::mo_acq_rel, rl::mo_seq_cst};

struct Litmus : rl::test_suite<Litmus, THREADS> {
    rl::atomic<int> atomics[VARIABLES];
    rl::var<int> plain[VARIABLES];

    void before() {
        memset(outcome, '-', load_count);
        for (int index = 0; index < VARIABLES; index++) {
            atomics[index].store(0, rl::mo_relaxed, $);
            plain[index]($) = 0;
        }
    }

    int perform(const Step *step) {
        rl::memory_order order = orders[step->order];
        switch (step->action) {
        case STORE:
            atomics[step->variable].store(step->value, order, $);
            break;
        case LOAD:
            return atomics[step->variable].load(order, $);
        case ADD:
            return atomics[step->variable].fetch_add(step->value, order, $);
        case FENCE:
            rl::atomic_thread_fence(order, $);
            break;
        case FENCE_THREADS:
            rl::systemwide_fence($);
            break;
        case WRITE:
            plain[step->variable]($) = step->value;
            break;
        case READ:
            return plain[step->variable]($);
        }
        return 0;
    }

    void thread(unsigned index) {
        int loaded = 0;
        for (const Step *step = steps; step < steps + step_count; step++) {
            if (step->thread != (int)index)
                continue;
            if (step->action == EXPECT && loaded != step->value)
                return;
            loaded = perform(step);
            if (step->action == LOAD || step->action == ADD)
                outcome[step->place] = (char)('0' + loaded);
        }
    }

    void after() {
        note_outcome();
    }
};

int main(int count, char **arguments) {
    if (!read_steps(count, arguments))
        return 2;
    rl::test_params params;
    params.iteration_count = EXECUTIONS;
    params.output_stream = params.progress_stream = &std::cerr;
    bool passed = rl::simulate<Litmus>(params),
         raced = params.test_result == rl::test_result_data_race;
    print_outcomes(raced);
    return passed || raced ? 0 : 1;
}
