/* A seeded scheduler after PCT (probabilistic concurrency testing): threads have random priorities,
 * the highest runs, and at a few forced switches the running thread drops below those that have
 * not.
 *
 * PCT draws those switches evenly from all steps, so nearly all would fall in hot loops. Here the
 * seed arms a share of the sites, the code addresses of the scheduling points. An armed site
 * forces a switch less often with each visit, so a line that runs once gets its share. */
#ifndef SCHEDULES_SCHEDULER_H
#define SCHEDULES_SCHEDULER_H

#include "threads.h"

#define FOREVER UINT64_MAX

/* A point lies before its access. An atomic write that is not relaxed also has one after it. */
typedef enum { POINT_READ, POINT_WRITE, POINT_ATOMIC, POINT_PUBLISHED, POINT_KINDS } Point;

typedef struct {
    uint64_t steps, alarm; /* scheduling points passed; the count at which to look again */
    uint64_t site_hash, armed_below[POINT_KINDS];
    uint64_t forced_switches;
    uint64_t digest; /* of all switches, to tell schedules apart */
} Scheduler;

extern Scheduler scheduler;

/* Runs one schedule: run() as the first thread, and all that it starts and must join. */
void schedule_run(void (*run)(void *argument), void *argument);
/* No switch is forced before this call, so that none is spent on setting up. */
void schedule_arm(void);
void schedule_consider(uintptr_t site);

/* The site is squared so that its neighbours are armed independently of it. */
static inline __attribute__((always_inline)) void schedule_point(Point point, uintptr_t site) {
    if (__builtin_expect(++scheduler.steps >= scheduler.alarm ||
                             site * site * scheduler.site_hash < scheduler.armed_below[point],
                         0))
        schedule_consider(site);
}

/* The virtual clock. It moves with each step, and jumps ahead when all threads wait. */
uint64_t clock_ns(void);

Thread *thread_start(Side side, const char *role, void (*run)(void *argument), void *argument);
void thread_join(Thread *thread);
/* Sleeps until threads_wake names the same address, or the time is up. It may return early. */
void thread_wait(const void *address, uint64_t timeout_ns);
void threads_wake(const void *address);
/* One turn of a loop that waits for another thread. */
void thread_spin(void);
/* Draws a new priority, which is above those of all threads that were forced to switch. */
void thread_shuffle(void);

#endif
