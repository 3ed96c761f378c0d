/* Traces and failures. Code addresses are printed as @0x..., and schedule_runner.py names them. */
#ifndef SCHEDULES_REPORT_H
#define SCHEDULES_REPORT_H

#include <stdbool.h>
#include <stdint.h>

extern bool tracing;

/* Makes a crash a failure like any other. */
void report_crashes(void);
/* Names the schedule that the next failure belongs to. */
void report_schedule(const char *scenario, const char *phase, uint64_t seed);

/* A line of the trace, about the running thread. With `calls`, it says where that thread is. */
void report_step(bool calls, const char *format, ...) __attribute__((format(printf, 2, 3)));
#define TRACE(...) (tracing ? report_step(false, __VA_ARGS__) : (void)0)
#define TRACE_CALLS(...) (tracing ? report_step(true, __VA_ARGS__) : (void)0)

/* Prints the schedule's name, the fault and where each thread is, and ends the process. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define EXPECT(test, ...) ((test) ? (void)0 : fail(__VA_ARGS__))

#endif
