/* Interrupts, CPU exceptions, the timer and the clock. */
#ifndef KERNEL_INTERRUPTS_H
#define KERNEL_INTERRUPTS_H

#include "x86.h"

/* Every register of an interrupted thread, as entry.S lays it on that thread's stack. */
struct frame {
    _Alignas(16) uint8_t fxsave[FXSAVE_BYTES];
    uint64_t rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15;
    uint64_t vector, error;
    uint64_t rip, cs, rflags, rsp, ss;
};

void interrupts_start(void);
_Noreturn void resume_frame(struct frame *frame);

/* Ticks about once a millisecond. The seed varies the period, and so where threads are stopped. */
void timer_start(uint64_t seed);
uint64_t timer_ticks(void);
/* Whether a tick is waiting for interrupts to come back on. */
bool timer_is_pending(void);
/* Runs in the timer's handler at each tick, if set. It may allocate, but may not block. */
extern void (*volatile timer_hook)(void);
/* The handler's part: counts and acknowledges a tick. */
void timer_interrupt(void);

uint64_t clock_ns(void);
/* For scenarios: sets the clock ahead, to so many ticks before its counter's low half wraps. */
void clock_skip_to_carry(uint32_t lead_ticks);

#endif
