/* Prints traces and failures. */
#include "report.h"

#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "chance.h"
#include "scheduler.h"

#define MOST_CALLS 12
#define SIGNAL_STACK_BYTES (128 << 10)

bool tracing;

static struct {
    const char *scenario, *phase;
    uint64_t seed;
    const Frame *crashed; /* the innermost frame of the code that got a signal */
} schedule;

void report_schedule(const char *scenario, const char *phase, uint64_t seed) {
    schedule.scenario = scenario;
    schedule.phase = phase;
    schedule.seed = seed;
}

static void print_calls(const Thread *thread, const Frame *frame) {
    for (int depth = 0; depth < MOST_CALLS && thread_owns(thread, frame); depth++) {
        if (frame->returns_to)
            printf(" @%#" PRIxPTR, frame->returns_to - 1);
        frame = frame->caller;
    }
}

void report_step(bool calls, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    printf("%8" PRIu64 "  %s %d ", scheduler.steps, running->role, running->number);
    vprintf(format, arguments);
    va_end(arguments);
    if (calls)
        print_calls(running, __builtin_frame_address(0));
    putchar('\n');
}

void fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    printf("FAILED %s/%s %" PRIu64 ": ", schedule.scenario, schedule.phase, schedule.seed);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
    running->frame = schedule.crashed ? schedule.crashed : __builtin_frame_address(0);
    for (const Thread *thread = threads; thread < threads + thread_count; thread++) {
        if (thread->state == THREAD_DONE)
            continue;
        const char *state = thread->state == THREAD_WAITING ? "waits" : "is ready";
        printf("  %s %d %s", thread->role, thread->number, thread == running ? "runs" : state);
        print_calls(thread, thread->frame);
        putchar('\n');
    }
    exit(EXIT_FAILURE);
}

static void crashed(int number, siginfo_t *signal, void *context) {
    const greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    schedule.crashed = (const Frame *)registers[REG_RBP];
    fail("a crash: %s, about address %p @%#llx", strsignal(number), signal->si_addr,
         (unsigned long long)registers[REG_RIP]);
}

void report_crashes(void) {
    static char stack[SIGNAL_STACK_BYTES];
    static const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP};
    struct sigaction action = {.sa_sigaction = crashed,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND};
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    for (size_t index = 0; index < COUNT(signals); index++)
        sigaction(signals[index], &action, NULL);
}
