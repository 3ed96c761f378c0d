/* Stacks, and the switch between them. */
#include "threads.h"

#include <string.h>

#include "report.h"

#define STACK_WORDS ((32 << 10) + 40) /* no power of two, which would crowd a few cache sets */
#define SAVED_REGISTERS 6

Thread threads[MOST_THREADS], *running;
int thread_count;

static _Alignas(16) uintptr_t stacks[MOST_THREADS][STACK_WORDS];
static void *outside; /* the real thread's stack pointer */

/* swapcontext would make a system call each time, for the signal mask. */
void switch_stacks(void **from, void *to);
__asm__(".pushsection .text\n"
        "switch_stacks:\n"
        "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "mov %rsp, (%rdi)\n"
        "mov %rsi, %rsp\n"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
        "ret\n"
        ".popsection");

Thread *thread_new(const char *role, void (*start)(void)) {
    EXPECT(thread_count < MOST_THREADS, "more than %d threads were started", MOST_THREADS);
    /* From the top: no return address, then what switch_stacks pops. */
    uintptr_t *frame = stacks[thread_count] + STACK_WORDS - 2 - SAVED_REGISTERS;
    memset(frame, 0, (2 + SAVED_REGISTERS) * sizeof *frame);
    frame[SAVED_REGISTERS] = (uintptr_t)start;
    threads[thread_count] = (Thread){.role = role, .number = thread_count, .stack_pointer = frame};
    return &threads[thread_count++];
}

void threads_enter(const char *role, void (*start)(void)) {
    thread_count = 0;
    running = thread_new(role, start);
    switch_stacks(&outside, running->stack_pointer);
}

void threads_leave(void) {
    switch_stacks(&running->stack_pointer, outside);
}

void thread_switch(Thread *next) {
    Thread *last = running;
    last->frame = __builtin_frame_address(0);
    running = next;
    switch_stacks(&last->stack_pointer, next->stack_pointer);
    last->frame = NULL;
}

bool thread_owns(const Thread *thread, const Frame *frame) {
    return (uintptr_t)frame - (uintptr_t)stacks[thread->number] <= sizeof stacks[0] - sizeof *frame;
}
