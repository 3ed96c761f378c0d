/* The scheduler. A thread that is not running is a struct frame on its own stack. */
#include "threads.h"

#include "gc.h"
#include "malloc.h"
#include "serial.h"
#include "window.h"

/* The guard is wider than a page, so that a large frame cannot step over it. */
#define GUARD_BYTES (64 * KIB)
#define BOOT_STACK_BYTES (64 * KIB)
#define IDLE_STACK_BYTES (16 * KIB) /* interrupt handlers run on it too */

struct thread *all_threads, *current_thread, *idle_thread;

static _Noreturn void thread_main(void (*run)(void *argument), void *argument) {
    run(argument);
    thread_exit();
}

static char *map_stack(size_t bytes) {
    char *guard = window_reserve(GUARD_BYTES + bytes, PAGE_BYTES);
    if (guard && window_commit(guard + GUARD_BYTES, bytes, PAGE_UNMANAGED))
        return guard + GUARD_BYTES;
    if (guard)
        window_release(guard);
    return NULL;
}

static char *make_stack(size_t bytes) {
    char *stack;
    unsigned tries = 0;
    do
        stack = map_stack(bytes);
    while (!stack && gc_make_room(&tries));
    return stack;
}

struct thread *thread_start(void (*run)(void *argument), void *argument, size_t stack_bytes) {
    stack_bytes = align_up(stack_bytes, PAGE_BYTES);
    struct thread *thread = malloc(sizeof *thread);
    char *stack = thread ? make_stack(stack_bytes) : NULL;
    if (!stack) {
        free(thread);
        return NULL;
    }
    bool were_on = interrupts_off();
    *thread =
        (struct thread){.next = all_threads,
                        .stack_pointer = first_frame(stack + stack_bytes, (uintptr_t)thread_main,
                                                     (uintptr_t)run, (uintptr_t)argument),
                        .stack_low = stack,
                        .stack_top = stack + stack_bytes};
    all_threads = thread;
    stack_audit_add(&thread->audit, thread->stack_low, thread->stack_top);
    interrupts_restore(were_on);
    return thread;
}

static void idle(void *unused) {
    (void)unused;
    for (;;) {
        await_interrupt();
        thread_sleep(0);
    }
}

void threads_start(void (*boot)(void *argument)) {
    idle_thread = thread_start(idle, NULL, IDLE_STACK_BYTES);
    current_thread = thread_start(boot, NULL, BOOT_STACK_BYTES);
    if (!idle_thread || !current_thread)
        panic("too little RAM for the first threads");
    resume_frame(current_thread->stack_pointer);
}

/* Frees what exited threads held. The current one is still standing on its stack. */
static void reap(void) {
    for (struct thread **link = &all_threads, *thread; (thread = *link);) {
        bool gone = thread->state == THREAD_EXITED && thread != current_thread;
        if (gone && thread->stack_low) {
            window_release(thread->stack_low - GUARD_BYTES);
            thread->stack_pointer = thread->stack_low = thread->stack_top = NULL;
        }
        if (gone && thread->detached) {
            *link = thread->next;
            free(thread);
        } else {
            link = &thread->next;
        }
    }
}

static struct thread *pick_next(void) {
    bool any_asleep = false;
    struct thread *thread = current_thread;
    do {
        thread = thread->next ? thread->next : all_threads;
        if (thread == idle_thread || thread->state != THREAD_READY)
            continue;
        if (thread->wake_tick <= timer_ticks())
            return thread;
        any_asleep = true;
    } while (thread != current_thread);
    if (!any_asleep && !timer_hook)
        panic("deadlock: every thread is blocked");
    return idle_thread;
}

struct frame *thread_switch(struct frame *frame, uint64_t sleep_ticks) {
    reap();
    current_thread->stack_pointer = frame;
    current_thread->wake_tick = timer_ticks() + sleep_ticks;
    current_thread->preemptions += frame->vector == TIMER_VECTOR;
    current_thread = pick_next();
    return current_thread->stack_pointer;
}

void thread_block(const void *channel) {
    current_thread->state = THREAD_BLOCKED;
    current_thread->waiting_on = channel;
    thread_sleep(0);
}

void thread_wake(const void *channel) {
    bool were_on = interrupts_off();
    for (struct thread *thread = all_threads; thread; thread = thread->next)
        if (thread->state == THREAD_BLOCKED && thread->waiting_on == channel)
            thread->state = THREAD_READY;
    interrupts_restore(were_on);
}

void thread_exit(void) {
    interrupts_off();
    gc_retire(current_thread);
    stack_audit_remove(&current_thread->audit);
    current_thread->state = THREAD_EXITED;
    thread_wake(current_thread);
    thread_wake(&all_threads);
    thread_sleep(0);
    __builtin_trap();
}

void thread_fail(const char *failure) {
    if (!current_thread->may_fail)
        panic("unhandled %s (no catch block runs in this kernel)", failure);
    current_thread->failure = failure;
    thread_exit();
}

void thread_detach(struct thread *thread) {
    bool were_on = interrupts_off();
    thread->detached = true;
    reap();
    interrupts_restore(were_on);
}

const char *thread_join(struct thread *thread) {
    bool were_on = interrupts_off();
    while (thread->state != THREAD_EXITED)
        thread_block(thread);
    const char *failure = thread->failure;
    thread_detach(thread);
    interrupts_restore(were_on);
    return failure;
}

size_t threads_alive(void) {
    bool were_on = interrupts_off();
    size_t count = 0;
    for (struct thread *thread = all_threads; thread; thread = thread->next)
        count += thread->state != THREAD_EXITED;
    interrupts_restore(were_on);
    return count;
}

void threads_wait_for(size_t alive) {
    bool were_on = interrupts_off();
    while (threads_alive() > alive)
        thread_block(&all_threads);
    interrupts_restore(were_on);
}

void thread_forget(void) {
    forget_below(current_thread->stack_low);
}

bool thread_guard_holds(uintptr_t address) {
    return current_thread && (uintptr_t)current_thread->stack_low - address - 1 < GUARD_BYTES;
}
