/* Threads as coroutines of one real thread. The scheduler decides which of them runs. */
#ifndef SCHEDULES_THREADS_H
#define SCHEDULES_THREADS_H

#include <stdbool.h>
#include <stdint.h>

#define MOST_THREADS 24

typedef enum { THREAD_READY, THREAD_WAITING, THREAD_DONE } ThreadState;

typedef enum { SIDE_COLLECTOR = 1, SIDE_PROGRAM = 2 } Side;

/* What a frame pointer points at. */
typedef struct Frame {
    const struct Frame *caller;
    uintptr_t returns_to;
} Frame;

typedef struct {
    const char *role;
    int number;
    Side side;
    ThreadState state;
    int64_t priority;     /* the ready thread with the highest runs */
    uint32_t spins_left;  /* before its spinning lets another thread run */
    uint64_t rests_until; /* a step: after spinning, it lets the others run that long */
    const void *awaited;
    uint64_t wakes_at_ns;
    void (*run)(void *argument);
    void *argument;
    void *stack_pointer;
    const Frame *frame; /* where it was switched away from */
} Thread;

extern Thread threads[MOST_THREADS], *running;
extern int thread_count;

/* Forgets all threads, and runs start() as the first one, until threads_leave is called. */
void threads_enter(const char *role, void (*start)(void));
void threads_leave(void);
/* A thread that calls start(), which never returns, when it is first switched to. */
Thread *thread_new(const char *role, void (*start)(void));
void thread_switch(Thread *next);
/* Whether the frame lies in the thread's stack. */
bool thread_owns(const Thread *thread, const Frame *frame);

#endif
