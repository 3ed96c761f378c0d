/* Decides which thread runs, and finds deadlocks and livelocks. */
#include "scheduler.h"

#include <string.h>

#include "chance.h"
#include "report.h"

#define SLICE_STEPS 40000     /* then a thread gives way, as a loop may wait without spinning */
#define MOST_STEPS 100000000  /* hundreds of times what a schedule needs */
#define MOST_CLOCK_JUMPS 5000 /* threads that wake by the clock would hide a deadlock for ever */
#define PATIENT_SPINS 2500    /* enough for any of the core's loops to go to sleep */
#define PATIENT_ODDS 12
#define EARLY_WAKE_ODDS 16
#define SITE_BUCKETS 1021
#define LEAST_RARITY 3 /* from 1 in 2^3 of the sites is armed, to 1 in 2^8 */
#define MOST_RARITY 8
#define READ_RARITY 3 /* further halvings for plain reads, which seldom end a race's window */
#define DIGEST_MULTIPLIER 0x100000001B3U

Scheduler scheduler;

static struct {
    uint64_t step_ns, jumped_ns;
    uint32_t clock_jumps;
    uint32_t visits[SITE_BUCKETS];
    int64_t ways_given;
    Thread first; /* holds the first thread's function until it exists */
} plan;

uint64_t clock_ns(void) {
    return scheduler.steps * plan.step_ns + plan.jumped_ns;
}

static void make_ready(Thread *thread) {
    thread->state = THREAD_READY;
    thread->priority = below(INT32_MAX);
    thread->spins_left = one_in(PATIENT_ODDS) ? PATIENT_SPINS : 0;
}

/* The ready thread with the highest priority, or NULL. */
static Thread *highest(const Thread *left_out) {
    Thread *best = NULL;
    for (Thread *thread = threads; thread < threads + thread_count; thread++) {
        if (thread->state == THREAD_WAITING && thread->wakes_at_ns <= clock_ns())
            make_ready(thread);
        if (thread->state == THREAD_READY && thread != left_out &&
            (!best || thread->priority > best->priority))
            best = thread;
    }
    return best;
}

static void jump_to_next_timeout(void) {
    uint64_t next_ns = FOREVER;
    for (const Thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->state == THREAD_WAITING && thread->wakes_at_ns < next_ns)
            next_ns = thread->wakes_at_ns;
    EXPECT(next_ns != FOREVER && ++plan.clock_jumps < MOST_CLOCK_JUMPS, "a deadlock");
    plan.jumped_ns += next_ns - clock_ns();
}

static void reschedule(const char *why) {
    Thread *next;
    while (!(next = highest(NULL)))
        jump_to_next_timeout();
    if (next == running)
        return;
    EXPECT(scheduler.steps < MOST_STEPS, "a livelock");
    TRACE_CALLS("%s; %s %d runs", why, next->role, next->number);
    scheduler.digest = (scheduler.digest + scheduler.steps) * DIGEST_MULTIPLIER + next->number;
    scheduler.alarm = scheduler.steps + SLICE_STEPS;
    thread_switch(next);
}

/* Lets every other ready thread go first. */
static void give_way(const char *why) {
    running->priority = INT32_MIN - ++plan.ways_given;
    reschedule(why);
}

/* The new priority is random, so that some threads stay preempted through many later switches. */
static void force_switch(void) {
    Thread *any = &threads[below(thread_count)];
    if (any->state == THREAD_WAITING && one_in(EARLY_WAKE_ODDS))
        make_ready(any);
    scheduler.forced_switches++;
    running->priority = -1 - (int64_t)below(INT32_MAX);
    reschedule("is preempted");
}

void schedule_consider(uintptr_t site) {
    if (scheduler.steps >= scheduler.alarm) {
        EXPECT(scheduler.steps < MOST_STEPS, "a livelock");
        scheduler.alarm = scheduler.steps + SLICE_STEPS;
        give_way("has used its time slice");
        return;
    }
    /* A visit counts only if another thread could run. */
    uint32_t *visits = &plan.visits[site % SITE_BUCKETS];
    if (!one_in(*visits + 2) && *visits)
        ++*visits;
    else if (highest(running) && ((*visits)++ || one_in(2)))
        force_switch();
}

void schedule_arm(void) {
    uint64_t share = UINT64_MAX >> between(LEAST_RARITY, MOST_RARITY);
    scheduler.site_hash = random_bits() | 1;
    scheduler.armed_below[POINT_ATOMIC] = share;
    scheduler.armed_below[POINT_WRITE] = share;
    scheduler.armed_below[POINT_READ] = share >> READ_RARITY;
}

void thread_shuffle(void) {
    running->priority = below(INT32_MAX);
    reschedule("yields");
}

void thread_spin(void) {
    if (running->spins_left) {
        running->spins_left--;
        return;
    }
    give_way("spins");
    running->spins_left = one_in(PATIENT_ODDS) ? PATIENT_SPINS : 0;
}

void thread_wait(const void *address, uint64_t timeout_ns) {
    running->state = THREAD_WAITING;
    running->awaited = address;
    running->wakes_at_ns = timeout_ns > FOREVER - clock_ns() ? FOREVER : clock_ns() + timeout_ns;
    reschedule("waits");
}

static void make_waiters_ready(const void *address) {
    for (Thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->state == THREAD_WAITING && thread->awaited == address)
            make_ready(thread);
}

void threads_wake(const void *address) {
    make_waiters_ready(address);
    reschedule("wakes the waiters");
}

static void thread_main(void) {
    running->run(running->argument);
    running->state = THREAD_DONE;
    make_waiters_ready(running);
    reschedule("ends");
}

Thread *thread_start(const char *role, void (*run)(void *argument), void *argument) {
    Thread *thread = thread_new(role, thread_main);
    thread->run = run;
    thread->argument = argument;
    make_ready(thread);
    return thread;
}

void thread_join(Thread *thread) {
    while (thread->state != THREAD_DONE)
        thread_wait(thread, FOREVER);
}

static void first_main(void) {
    make_ready(running);
    plan.first.run(plan.first.argument);
    for (const Thread *thread = threads + 1; thread < threads + thread_count; thread++)
        EXPECT(thread->state == THREAD_DONE, "%s %d was left behind", thread->role, thread->number);
    threads_leave();
}

void schedule_run(void (*run)(void *argument), void *argument) {
    memset(&plan, 0, sizeof plan);
    plan.step_ns = (uint64_t)1 << below(7);
    plan.first = (Thread){.run = run, .argument = argument};
    scheduler = (Scheduler){.alarm = SLICE_STEPS};
    threads_enter("main", first_main);
}
