/* Preemptive round-robin threads on one processor. Interrupts off guards all of this state. */
#ifndef KERNEL_THREADS_H
#define KERNEL_THREADS_H

#include "besom.h"
#include "interrupts.h"
#include "stack_audit.h"

#define DEFAULT_STACK_BYTES (32 * KIB)

enum thread_state { THREAD_READY, THREAD_BLOCKED, THREAD_EXITED };

struct thread {
    struct thread *next;
    /* While it is switched out or in the collector: all its roots lie from here to stack_top. */
    void *stack_pointer;
    char *stack_low, *stack_top; /* NULL once it has exited */
    struct audited_stack audit;
    besom_context context;
    enum thread_state state;
    uint64_t wake_tick;     /* a ready thread sleeps until this tick */
    const void *waiting_on; /* what a blocked thread waits for */
    uint64_t preemptions;
    const char *failure; /* why it ended early */
    bool may_fail;       /* thread_fail ends this thread, and not the machine */
    bool detached;
};

extern struct thread *all_threads, *current_thread, *idle_thread;

/* Moves the boot code to a guarded stack as the first thread, with interrupts on. */
_Noreturn void threads_start(void (*boot)(void *argument));

/* Collects when out of pages, and returns NULL if that does not help. `argument` may be a
 * reference: it is a root from now on. */
struct thread *thread_start(void (*run)(void *argument), void *argument, size_t stack_bytes);
/* Each thread is joined or detached, once. Join returns the thread's failure, or NULL. */
const char *thread_join(struct thread *thread);
void thread_detach(struct thread *thread);
_Noreturn void thread_exit(void);
_Noreturn void thread_fail(const char *failure);

/* Blocks until thread_wake(channel). Test the condition and call this with interrupts off. */
void thread_block(const void *channel);
void thread_wake(const void *channel);
/* The threads that have not exited. */
size_t threads_alive(void);
/* Blocks until at most that many are left. */
void threads_wait_for(size_t alive);

/* Zeroes the dead part of this thread's stack, and its scratch registers, so that old addresses
 * in them cannot turn up as roots. */
void thread_forget(void);
bool thread_guard_holds(uintptr_t address);

/* For the interrupt handler: saves the frame, and returns the one to resume. */
struct frame *thread_switch(struct frame *frame, uint64_t sleep_ticks);

/* In each processor's entry.S. The first pushes the callee-saved registers, stores the stack
 * pointer in *saved, and calls run(argument) on the stack that ends at `top`. The second zeroes the
 * stack from `low` up to its caller's frame. Both clear the scratch registers, where an address
 * would keep its object alive. */
void call_on_stack(void (*run)(void *argument), void *argument, void *top, void **saved);
void forget_below(void *low);

#endif
