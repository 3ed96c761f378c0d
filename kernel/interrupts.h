/* Interrupts, CPU exceptions, the timer and the clock. */
#ifndef KERNEL_INTERRUPTS_H
#define KERNEL_INTERRUPTS_H

#include "cpu.h"

void interrupts_start(void);
/* The frame that starts a thread in start(run, argument), with interrupts on. The stack is zeroed.
 */
struct frame *first_frame(char *stack_top, uintptr_t start, uintptr_t run, uintptr_t argument);
_Noreturn void resume_frame(struct frame *frame);

/* Ticks about once a millisecond. The seed varies the period, and so where threads are stopped. */
void timer_start(uint64_t seed);
uint64_t timer_ticks(void);
/* Whether a tick is waiting for interrupts to come back on. */
bool timer_is_pending(void);
/* Runs in the timer's handler at each tick, if set. It may allocate, but may not block. */
extern void (*volatile timer_hook)(void);
/* The handler's part: counts a tick, and runs the hook. */
void timer_tick(void);
/* Lets the next tick come. */
void timer_acknowledge(void);

uint64_t clock_ns(void);
/* For scenarios: sets the clock ahead, to so many ticks before its counter's low half wraps. */
void clock_skip_to_carry(uint32_t lead_ticks);

/* For the report of a CPU exception. The first ends the machine if a report is under way. */
void exception_begin(void);
/* What an unmapped address means, in parentheses after a space, or "". */
const char *page_fault_cause(uintptr_t address);

#endif
