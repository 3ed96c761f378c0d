/* A litmus test: a few threads of a few steps each, for the model and for Relacy alike.
 *
 * Each argument is a step, as five digits: thread, action, variable, value and order. The output
 * is "race", or a line for each outcome: the digits that the loads gave, in argument order. */
#ifndef LITMUS_PROGRAM_H
#define LITMUS_PROGRAM_H

#include <stdio.h>
#include <string.h>

#define THREADS 4
#define VARIABLES 3
#define MOST_STEPS 12
#define MOST_OUTCOMES 256
#define EXECUTIONS 5000

enum { STORE, LOAD, ADD, FENCE, FENCE_THREADS, WRITE, READ, EXPECT, STORE_BYTE, LOAD_BYTE };

typedef struct {
    int thread, action, variable, value, order;
    int place; /* in the outcome, for a step that loads */
} Step;

static Step steps[MOST_STEPS];
static int step_count, load_count, outcome_count;
static char outcome[MOST_STEPS + 1], outcomes[MOST_OUTCOMES][MOST_STEPS + 1];

static int read_steps(int count, char **arguments) {
    for (; step_count < count - 1; step_count++) {
        const char *digits = arguments[step_count + 1];
        if (step_count == MOST_STEPS || strlen(digits) != 5 || strspn(digits, "0123456789") != 5)
            return 0;
        Step step = {digits[0] - '0', digits[1] - '0', digits[2] - '0',
                     digits[3] - '0', digits[4] - '0', load_count};
        if (step.thread >= THREADS || step.variable >= VARIABLES || step.order > __ATOMIC_SEQ_CST)
            return 0;
        load_count += step.action == LOAD || step.action == ADD || step.action == LOAD_BYTE;
        steps[step_count] = step;
    }
    return step_count;
}

static void note_outcome(void) {
    for (int index = 0; index < outcome_count; index++)
        if (strcmp(outcomes[index], outcome) == 0)
            return;
    if (outcome_count < MOST_OUTCOMES)
        memcpy(outcomes[outcome_count++], outcome, sizeof outcome);
}

static void print_outcomes(int raced) {
    if (raced)
        puts("race");
    for (int index = 0; !raced && index < outcome_count; index++)
        puts(outcomes[index]);
}

#endif
