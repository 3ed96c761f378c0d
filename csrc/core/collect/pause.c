/* The collector lock, and what every pause does first and last. */
#include "pause.h"

#include "../space/contexts.h"
#include "background.h"
#include "limit.h"

#define LOAD_PERIOD_NS (200 * MILLISECOND_NS) /* a host may read files to answer */

bool bs_enter(Collector *collector) {
    const Platform *platform = collector->platform;
    bool token = platform->host.block_begin && platform->host.block_begin(platform->host.self);
    ADD(collector->waiters, 1); /* the background thread polls this, and steps aside */
    if (!try_lock(&collector->lock)) {
        uint64_t start = now_ns(platform);
        lock(platform, &collector->lock);
        collector->pause.lock_wait_ns = now_ns(platform) - start;
    }
    if (SUBTRACT(collector->waiters, 1) == 1 && LOAD(collector->background.stepped_aside))
        bs_wake(platform, &collector->waiters);
    return token;
}

void bs_leave(Collector *collector, bool token) {
    const Platform *platform = collector->platform;
    collector->pause.lock_wait_ns = 0;
    unlock(platform, &collector->lock);
    if (platform->host.block_end)
        platform->host.block_end(platform->host.self, token);
}

static void stop_threads(const besom_host *host) {
    if (host->stop_world)
        host->stop_world(host->self);
}

static void resume_threads(const besom_host *host) {
    if (host->resume_world)
        host->resume_world(host->self);
}

/* Before the stop, so that only this thread waits for it. */
static void read_memory_load(Collector *collector) {
    const besom_host *host = &collector->platform->host;
    if (!(host->memory_load || host->memory_limit) ||
        (collector->load_read_ns &&
         now_ns(collector->platform) - collector->load_read_ns < LOAD_PERIOD_NS))
        return;
    if (host->memory_load)
        STORE(collector->totals.memory_load, host->memory_load(host->self));
    bs_follow_limit(collector);
    collector->load_read_ns = now_ns(collector->platform);
}

void bs_world_stop(Collector *collector) {
    Pause *pause = &collector->pause;
    Space *space = collector->space;
    bs_gang_start(collector->gang);
    bs_background_start(collector);
    read_memory_load(collector);
    pause->count = 0;
    pause->phase_start_ns = now_ns(collector->platform);
    pause->program_ns += pause->phase_start_ns - pause->resumed_ns;
    STORE(space->retired_contexts, 0);
    stop_threads(&collector->platform->host);
    pause->threads = LOAD(space->retired_contexts);
    bs_handles_notice_secondaries(&collector->roots->handles);
    bs_contexts_settle(space);
    if (collector->background.thread && collector->platform->host.now_ns) {
        Census census = bs_census(collector); /* that thread will give the memory back later */
        bs_policy_note_use(&collector->policy, &census);
    }
}

/* The restart belongs to the pause's last record. */
static void report_records(Collector *collector) {
    const besom_host *host = &collector->platform->host;
    Pause *pause = &collector->pause;
    besom_collection *last = &pause->records[pause->count - 1];
    last->resume_ns = pause->resume_ns = pause->resumed_ns - pause->phase_start_ns;
    last->pause_ns += last->resume_ns;
    last->goal_unreachable = collector->policy.decided.goal_unreachable;
    ADD(collector->totals.pause_ns, last->resume_ns);
    STORE(collector->totals.max_pause_ns,
          larger(collector->totals.max_pause_ns, pause->resumed_ns - pause->records[0].start_ns));
    for (int index = 0; index < pause->count && host->event; index++)
        host->event(host->self, BESOM_EVENT_RESUMED, &pause->records[index]);
}

void bs_world_resume(Collector *collector) {
    Pause *pause = &collector->pause;
    if (pause->count) {
        bs_renew_budgets(collector);
        ADD(collector->pauses, 1);
    }
    if (!collector->space->young_claimed)
        pause->program_ns = 0;
    resume_threads(&collector->platform->host);
    pause->resumed_ns = now_ns(collector->platform);
    if (!pause->count)
        return;
    report_records(collector);
    bs_meet_limit(collector);
    bs_background_follow_pause(collector);
}

void bs_fork_begin(Collector *collector) {
    stop_threads(&collector->platform->host);
    lock(collector->platform, &collector->roots->handles.lock); /* blocked threads take these */
    lock(collector->platform, &collector->space->frozen_lock);
}

void bs_fork_end(Collector *collector, bool in_child) {
    if (in_child) {
        bs_gang_forget_threads(collector->gang);
        collector->background.thread = NULL;
        collector->background.stepped_aside = false;
        collector->space->warming = collector->waiters = 0;
    }
    unlock(collector->platform, &collector->space->frozen_lock);
    unlock(collector->platform, &collector->roots->handles.lock);
    resume_threads(&collector->platform->host);
}
