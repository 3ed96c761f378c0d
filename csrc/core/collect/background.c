/* The background thread: it runs the cycle, tidies, warms memory that a growing heap is about to
 * touch, and collects a program that has gone idle. */
#include "background.h"

#include "../space/segments.h"
#include "causes.h"
#include "cycle.h"
#include "limit.h"
#include "pause.h"
#include "tidy.h"

#define MOST_RESPITE_NS (2 * MILLISECOND_NS)
#define MOST_RESPITES 4 /* a program may do nothing but collect */
#define STEP_ASIDE_NS MILLISECOND_NS

static bool may_stop_world(const Collector *collector) {
    const besom_host *host = &collector->platform->host;
    return !host->may_stop_world || host->may_stop_world(host->self);
}

/* A program that allocates nothing would not notice that its limit has fallen below its heap. */
static bool is_idle_collection_due(Collector *collector) {
    const besom_host *host = &collector->platform->host;
    Census census = bs_census(collector);
    census.now_ns = now_ns(collector->platform);
    bool held = LOAD(collector->space->quota.hold) || collector->platform->settings.manual;
    census.goals.avoids_full |= held;
    if (census.now_ns - collector->policy.idle.checked_ns < IDLE_PERIOD_NS)
        return false;
    census.program_cpu_ns = host->program_cpu_ns ? host->program_cpu_ns(host->self) : 0;
    bool squeezed = bs_follow_limit(collector) && bs_exceeds_limit(collector);
    return bs_policy_idles(&collector->policy, &census) || (squeezed && !held);
}

static bool may_collect(const Collector *collector) {
    return !LOAD(collector->space->quota.hold) && !collector->platform->settings.manual;
}

/* Two pauses in quick succession would feel like one. */
static uint64_t respite_ns(const Collector *collector) {
    const Platform *platform = collector->platform;
    uint64_t wanted = smaller(LOAD(platform->pause_goal_ns) / 2, MOST_RESPITE_NS);
    return platform->host.now_ns ? excess(collector->pause.resumed_ns + wanted, now_ns(platform))
                                 : 0;
}

/* Returns how long to sleep. */
static uint64_t try_to_close(Collector *collector) {
    uint64_t respite = respite_ns(collector);
    if (respite && collector->cycle.respites++ < MOST_RESPITES)
        return respite;
    if (!may_stop_world(collector))
        return IDLE_PERIOD_NS;
    bs_pause_for_cycle(collector, collector->cycle.reason);
    return 0;
}

/* Returns how long to sleep. */
static uint64_t try_to_compact(Collector *collector) {
    Census census = bs_census(collector);
    uint64_t rest_ns = bs_policy_compaction_rest_ns(&census, collector->pause.records[0].pause_ns);
    rest_ns = excess(collector->pause.resumed_ns + rest_ns, now_ns(collector->platform));
    if (rest_ns)
        return rest_ns;
    if (!may_collect(collector) || !may_stop_world(collector))
        return IDLE_PERIOD_NS;
    bs_pause_for_compaction(collector);
    return 0;
}

/* Returns how long to sleep. */
static uint64_t look_at_program(Collector *collector) {
    bool idle = is_idle_collection_due(collector);
    Census census = bs_census(collector);
    census.now_ns = now_ns(collector->platform);
    bool due =
        idle || (may_collect(collector) && bs_policy_wants_cycle(&collector->policy, &census));
    if (!due || !may_stop_world(collector))
        return LOOK_PERIOD_NS;
    bs_pause_by_the_clock(collector, idle || bs_policy_is_quiet(&collector->policy));
    return 0;
}

/* Returns how long to sleep. */
static uint64_t work_once(Collector *collector) {
    if (is_ripe(collector))
        return try_to_close(collector);
    if (is_watching(collector->space))
        bs_cycle_work(collector, (Allowance){.waiters = &collector->waiters});
    else if (bs_needs_tidying(collector))
        bs_tidy(collector, true);
    else
        return collector->batches.moving ? try_to_compact(collector) : look_at_program(collector);
    return 0;
}

/* The program's threads go first. */
static void take_collector(Collector *collector) {
    STORE(collector->background.stepped_aside, true); /* a wake-up missed costs one STEP_ASIDE_NS */
    for (uint32_t waiters; (waiters = LOAD(collector->waiters));)
        bs_wait(collector->platform, &collector->waiters, waiters, STEP_ASIDE_NS);
    STORE(collector->background.stepped_aside, false);
    lock(collector->platform, &collector->lock);
}

static void warm(Collector *collector) {
    while (!LOAD(collector->background.closing) && bs_warming_begin(collector->space)) {
        unlock(collector->platform, &collector->lock);
        bs_warming_touch(collector->space);
        take_collector(collector);
        bs_warming_end(collector->space);
    }
}

static void run(void *argument) {
    Collector *collector = argument;
    Background *background = &collector->background;
    for (;;) {
        uint32_t signal = ACQUIRE(background->signal); /* pairs with bs_background_signal */
        if (LOAD(background->closing))
            return;
        take_collector(collector);
        warm(collector);
        STORE(background->working, true);
        uint64_t sleep_ns = LOAD(background->closing) ? 0 : work_once(collector);
        STORE(background->working, false);
        unlock(collector->platform, &collector->lock);
        if (sleep_ns)
            bs_wait(collector->platform, &background->signal, signal, sleep_ns);
    }
}

void bs_background_start(Collector *collector) {
    Platform *platform = collector->platform;
    bool wanted = platform->settings.collect_when_idle ||
                  LOAD(platform->background) == BESOM_BACKGROUND_THREAD;
    if (!wanted || collector->background.thread || collector->background.refused)
        return;
    collector->background.thread = platform->host.start_thread(platform->host.self, run, collector);
    if (collector->background.thread)
        return;
    STORE(collector->background.refused, true);
    STORE(platform->background, BESOM_BACKGROUND_OFF); /* slices alone would be slow */
}

void bs_background_signal(Collector *collector) {
    __atomic_fetch_add(&collector->background.signal, 1, __ATOMIC_SEQ_CST); /* pairs with run */
    bs_wake(collector->platform, &collector->background.signal);
}

static bool runs_cold(Space *space) {
    space_lock(space);
    bool cold = bs_segments_are_cold(space);
    space_unlock(space);
    return cold;
}

void bs_background_follow_pause(Collector *collector) {
    Background *background = &collector->background;
    if (!background->thread) {
        bs_tidy(collector, false);
        return;
    }
    bool sliced = collector->pause.records[collector->pause.count - 1].kind == BESOM_KIND_SLICE;
    if (!sliced && !bs_needs_tidying(collector) && !runs_cold(collector->space))
        return;
    if (!background->working)
        bs_keep_apart(collector->platform, background->thread);
    bs_background_signal(collector);
}

void bs_background_stop(Collector *collector) {
    if (!collector->background.thread)
        return;
    bool token = bs_enter(collector);
    STORE(collector->background.closing, true);
    bs_background_signal(collector);
    bs_leave(collector, token);
    collector->platform->host.join_thread(collector->platform->host.self,
                                          collector->background.thread);
}
