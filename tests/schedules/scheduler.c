/* Decides which thread runs, and finds deadlocks and livelocks. */
#include "scheduler.h"

#include <string.h>

#include "chance.h"
#include "report.h"

#define SLICE_STEPS 150000    /* then a thread gives way, as a loop may wait without spinning */
#define MOST_STEPS 100000000  /* hundreds of times what a schedule needs */
#define MOST_CLOCK_JUMPS 5000 /* threads that wake by the clock would hide a deadlock for ever */
#define PATIENT_SPINS 2500    /* enough for any of the core's loops to go to sleep */
#define PATIENT_ODDS 12
#define LEAST_REST 4 /* a thread that spins rests for 2^4 to 2^11 steps of the others */
#define MOST_REST 11
#define SLOWEST_STEP 6 /* a step takes from 1 to 2^6 virtual nanoseconds */
#define EARLY_WAKE_ODDS 16
#define SITE_BUCKETS 1021
#define DIGEST_MULTIPLIER 0x100000001B3U

Scheduler scheduler;

static struct {
    uint64_t step_ns, jumped_ns;
    uint32_t clock_jumps;
    uint32_t visits[SITE_BUCKETS];
    /* In some schedules one side runs last and is never preempted. It then gets all of its work
     * done inside one window of the other side's. */
    unsigned spared;
    /* In some, a preempted thread is back within so many steps, as on another processor. */
    uint32_t brief_rest;
    uint64_t slice_end; /* in steps */
    Thread first;       /* holds the first thread's function until it exists */
} plan;

uint64_t clock_ns(void) {
    return scheduler.steps * plan.step_ns + plan.jumped_ns;
}

static void draw_priority(Thread *thread) {
    thread->priority = (int64_t)below(INT32_MAX) + (thread->side == plan.spared ? 0 : INT32_MAX);
    thread->spins_left = one_in(PATIENT_ODDS) ? PATIENT_SPINS : 0;
}

static void make_ready(Thread *thread) {
    thread->state = THREAD_READY;
    draw_priority(thread);
}

static bool rests(const Thread *thread) {
    return thread->rests_until > scheduler.steps;
}

static bool comes_before(const Thread *one, const Thread *other) {
    if (rests(one) || rests(other))
        return one->rests_until < other->rests_until;
    return one->priority > other->priority;
}

/* The ready thread whose turn it is, or NULL. */
static Thread *foremost(const Thread *left_out) {
    Thread *best = NULL;
    for (Thread *thread = threads; thread < threads + thread_count; thread++) {
        if (thread->state == THREAD_WAITING && thread->wakes_at_ns <= clock_ns())
            make_ready(thread);
        if (thread->state == THREAD_READY && thread != left_out &&
            (!best || comes_before(thread, best)))
            best = thread;
    }
    return best;
}

/* The next thread runs until its time slice ends, or the rest of one that outranks it. */
static void set_alarm(const Thread *next) {
    scheduler.alarm = plan.slice_end;
    for (const Thread *thread = threads; thread < threads + thread_count; thread++)
        if (rests(thread) && thread->priority > next->priority &&
            thread->rests_until < scheduler.alarm)
            scheduler.alarm = thread->rests_until;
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
    while (!(next = foremost(NULL)))
        jump_to_next_timeout();
    next->rests_until = 0;
    set_alarm(next);
    if (next == running)
        return;
    TRACE_CALLS("%s; %s %d runs", why, next->role, next->number);
    scheduler.digest = (scheduler.digest + scheduler.steps) * DIGEST_MULTIPLIER + next->number;
    thread_switch(next);
}

static void ring_alarm(void) {
    EXPECT(scheduler.steps < MOST_STEPS, "a livelock");
    if (scheduler.steps >= plan.slice_end) {
        plan.slice_end = scheduler.steps + SLICE_STEPS;
        running->priority = INT32_MIN - (int64_t)scheduler.steps; /* below all others */
    }
    reschedule("is interrupted");
}

/* The new priority is random, so that some threads stay preempted through many later switches. */
static void force_switch(void) {
    Thread *any = &threads[below(thread_count)];
    if (any->state == THREAD_WAITING && one_in(EARLY_WAKE_ODDS))
        make_ready(any);
    scheduler.forced_switches++;
    if (plan.brief_rest)
        running->rests_until = scheduler.steps + between(1, plan.brief_rest);
    else
        running->priority = -1 - (int64_t)below(INT32_MAX);
    reschedule("is preempted");
}

void schedule_consider(uintptr_t site) {
    if (scheduler.steps >= scheduler.alarm) {
        ring_alarm();
        return;
    }
    if (running->side == plan.spared)
        return;
    /* Visit n, from 0, forces a switch with odds of 1 in n + 2. The first counts only once another
     * thread could run. */
    uint32_t *visits = &plan.visits[site % SITE_BUCKETS];
    if (!one_in(*visits + 2) && *visits)
        ++*visits;
    else if (foremost(running) && ((*visits)++ || one_in(2)))
        force_switch();
}

void schedule_arm(void) {
    /* One site in 2^rarity is armed. Plain reads seldom end a race's window. Releases are few, and
     * are where something may have been shown before it was complete. */
    static const struct {
        uint32_t least, most;
    } rarity[POINT_KINDS] = {[POINT_READ] = {5, 9},
                             [POINT_WRITE] = {2, 6},
                             [POINT_ATOMIC] = {1, 5},
                             [POINT_PUBLISHED] = {1, 3}};
    scheduler.site_hash = random_bits() | 1;
    /* Most schedules arm only some kinds, or an early switch would always come first. */
    Point focus = between(POINT_WRITE, POINT_PUBLISHED);
    for (Point point = 0; point < POINT_KINDS; point++)
        if (point == focus || one_in(POINT_KINDS))
            scheduler.armed_below[point] =
                UINT64_MAX >> between(rarity[point].least, rarity[point].most);
}

void thread_shuffle(void) {
    draw_priority(running);
    reschedule("yields");
}

void thread_spin(void) {
    if (running->spins_left) {
        running->spins_left--;
        return;
    }
    running->rests_until = scheduler.steps + ((uint64_t)1 << between(LEAST_REST, MOST_REST));
    reschedule("spins");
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

Thread *thread_start(Side side, const char *role, void (*run)(void *argument), void *argument) {
    Thread *thread = thread_new(role, thread_main);
    thread->side = side;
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
    running->side = SIDE_COLLECTOR;
    running->priority = INT64_MAX;
    plan.first.run(plan.first.argument);
    for (const Thread *thread = threads + 1; thread < threads + thread_count; thread++)
        EXPECT(thread->state == THREAD_DONE, "%s %d was left behind", thread->role, thread->number);
    threads_leave();
}

void schedule_run(void (*run)(void *argument), void *argument) {
    memset(&plan, 0, sizeof plan);
    plan.step_ns = (uint64_t)1 << between(0, SLOWEST_STEP);
    plan.spared = below(SIDE_PROGRAM + 1);
    if (plan.spared != SIDE_COLLECTOR && one_in(2))
        plan.brief_rest = 1U << between(LEAST_REST, MOST_REST);
    plan.slice_end = SLICE_STEPS;
    plan.first = (Thread){.run = run, .argument = argument};
    scheduler = (Scheduler){.alarm = SLICE_STEPS};
    threads_enter("main", first_main);
}
