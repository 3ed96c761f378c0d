/* Implements the host's thread callbacks on the scheduler. */
#include "world.h"

#include <string.h>

#include "chance.h"
#include "report.h"
#include "scheduler.h"

#define PAUSE_AWAITED_NS 10000000
#define POINT() schedule_point(POINT_ATOMIC, (uintptr_t)__builtin_return_address(0))

besom_heap *heap;

static struct {
    bool stopped; /* or being stopped */
    int runners;
    char events[BESOM_EVENT_END + 1]; /* addresses to wait on */
    bool runs[MOST_THREADS];
    besom_context contexts[MOST_THREADS];
} world;

besom_context *own_context(void) {
    return &world.contexts[running->number];
}

void block(void) {
    world.runs[running->number] = false;
    if (!--world.runners)
        threads_wake(&world.runners);
}

void unblock(void) {
    while (world.stopped)
        thread_wait(&world.stopped, FOREVER);
    world.runs[running->number] = true;
    world.runners++;
}

bool world_is_stopped(void) {
    return world.stopped && !world.runners;
}

void safepoint(void) {
    if (!world.stopped)
        return;
    block();
    unblock();
}

void block_into_pause(void) {
    block();
    if (one_in(4))
        thread_shuffle();
    else
        await_event(between(BESOM_EVENT_BEGIN, BESOM_EVENT_TRACED));
}

void await_event(besom_event event) {
    thread_wait(&world.events[event], PAUSE_AWAITED_NS);
}

void announce_event(besom_event event) {
    threads_wake(&world.events[event]);
}

void world_attach(void) {
    unblock();
}

void world_detach(void) {
    besom_context_retire(heap, own_context());
    *own_context() = (besom_context){0};
    block();
}

static bool block_begin(void *self) {
    (void)self;
    POINT();
    bool ran = world.runs[running->number];
    if (ran)
        block();
    return ran;
}

static void block_end(void *self, bool ran) {
    (void)self;
    POINT();
    if (ran)
        unblock();
}

static void stop_world(void *self) {
    (void)self;
    POINT();
    EXPECT(!world.stopped, "two threads stop the world at once");
    EXPECT(!world.runs[running->number], "a thread that is not blocked stops the world");
    world.stopped = true;
    while (world.runners)
        thread_wait(&world.runners, FOREVER);
    TRACE("has stopped the world");
    for (int number = 0; number < thread_count; number++)
        if (world.contexts[number].bytes || world.contexts[number].next)
            besom_context_retire(heap, &world.contexts[number]);
}

static bool may_stop_world(void *self) {
    (void)self;
    return !one_in(4);
}

static void resume_world(void *self) {
    (void)self;
    POINT();
    TRACE("resumes the world");
    world.stopped = false;
    threads_wake(&world.stopped);
}

static void *start_thread(void *self, void (*run)(void *argument), void *argument) {
    (void)self;
    Thread *thread = thread_start(SIDE_COLLECTOR, "collector", run, argument);
    thread_shuffle();
    return thread;
}

static void join_thread(void *self, void *thread) {
    (void)self;
    POINT();
    thread_join(thread);
}

static void wait_on(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
    (void)self;
    POINT();
    if (*word == expected)
        thread_wait(word, timeout_ns);
}

static void wake(void *self, uint32_t *word) {
    (void)self;
    POINT();
    threads_wake(word);
}

static void fence_threads(void *self) {
    (void)self;
    POINT();
}

static uint64_t now_ns(void *self) {
    (void)self;
    return clock_ns();
}

void world_begin(besom_host *host) {
    memset(&world, 0, sizeof world);
    host->stop_world = stop_world;
    host->may_stop_world = one_in(4) ? may_stop_world : NULL;
    host->resume_world = resume_world;
    host->block_begin = block_begin;
    host->block_end = block_end;
    host->start_thread = start_thread;
    host->join_thread = join_thread;
    host->wait = wait_on;
    host->wake = wake;
    host->fence_threads = one_in(8) ? NULL : fence_threads;
    host->now_ns = now_ns;
}
