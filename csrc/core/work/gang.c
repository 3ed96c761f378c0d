/* The worker threads. The first worker never waits for another to wake: the others join a job if
 * it is still open when they do. */
#include "gang.h"

#include "../base/cpu.h"
#include "worklist.h"

#define JOB_OPEN 0x80000000U /* in gang.present */
#define SOLO_EFFORT 8192     /* about 100 microseconds, twice what a wake-up takes */
#define SPINS_BEFORE_SLEEP 2000

static size_t workers_bytes(const Gang *gang) {
    return round_up(gang->platform->settings.workers * sizeof(Worker), BESOM_PAGE_BYTES);
}

static bool prepare(Gang *gang, uint32_t index) {
    Worker *worker = &gang->workers[index];
    worker->gang = gang;
    worker->index = index;
    return worker->list.bottom || bs_worklist_create(gang->platform, &worker->list);
}

bool bs_gang_create(Gang *gang, Platform *platform) {
    gang->platform = platform;
    gang->workers = bs_pages_new(platform, workers_bytes(gang));
    gang->count = 1;
    gang->spell = 1;
    return gang->workers && prepare(gang, 0);
}

static bool join_job(Gang *gang) {
    uint32_t present = LOAD(gang->present);
    while (present & JOB_OPEN)
        if (REPLACE(gang->present, &present, present + 1)) /* pairs with the job's opening */
            return true;
    return false;
}

static void help(Worker *worker) {
    Gang *gang = worker->gang;
    uint64_t before = bs_work_effort(worker) + worker->work.root_parts;
    worker->shares = true;
    __atomic_fetch_add(&gang->busy, 1, __ATOMIC_SEQ_CST); /* pairs with bs_work_refill */
    gang->job(worker, gang->argument);
    ADD(gang->helped, bs_work_effort(worker) + worker->work.root_parts != before);
}

static void serve(void *argument) {
    Worker *worker = argument;
    Gang *gang = worker->gang;
    for (;;) {
        uint32_t epoch = ACQUIRE(gang->epoch); /* pairs with announce */
        if (LOAD(gang->closing))
            return;
        if (join_job(gang)) {
            if (worker->index < gang->wanted)
                help(worker);
            /* Pairs with close_job. */
            if (__atomic_sub_fetch(&gang->present, 1, __ATOMIC_SEQ_CST) == 0)
                bs_wake(gang->platform, &gang->present);
        }
        while (LOAD(gang->epoch) == epoch)
            bs_wait(gang->platform, &gang->epoch, epoch, BESOM_FOREVER);
    }
}

void bs_gang_start(Gang *gang) {
    const Platform *platform = gang->platform;
    for (uint32_t index = 1; !gang->started && index < platform->settings.workers; index++) {
        Worker *worker = &gang->workers[index];
        if (prepare(gang, index))
            worker->thread = platform->host.start_thread(platform->host.self, serve, worker);
        if (!worker->thread)
            break;
        gang->count = (uint32_t)larger(gang->count, index + 1); /* a forked child has more */
    }
    gang->started = true;
}

void bs_gang_forget_threads(Gang *gang) {
    for (uint32_t index = 0; index < gang->count; index++)
        gang->workers[index].thread = NULL;
    gang->started = false;
}

static void announce(Gang *gang) {
    __atomic_fetch_add(&gang->epoch, 1, __ATOMIC_SEQ_CST); /* pairs with serve */
    bs_wake(gang->platform, &gang->epoch);
}

void bs_gang_destroy(Gang *gang) {
    if (!gang->workers)
        return;
    Platform *platform = gang->platform;
    STORE(gang->closing, true);
    announce(gang);
    for (uint32_t index = 0; index < platform->settings.workers; index++) {
        Worker *worker = &gang->workers[index];
        if (worker->thread)
            platform->host.join_thread(platform->host.self, worker->thread);
        bs_vector_free(platform, &worker->list.memory);
    }
    bs_pages_free(platform, gang->workers, workers_bytes(gang));
}

static void open_job(Gang *gang, Job *job, void *argument, uint32_t workers) {
    gang->job = job;
    gang->argument = argument;
    gang->wanted = workers;
    gang->busy = 1;
    gang->helped = 0;
    for (uint32_t index = 1; index < workers; index++)
        bs_keep_apart(gang->platform, gang->workers[index].thread);
    RELEASE(gang->present, JOB_OPEN); /* pairs with join_job */
    announce(gang);
}

/* Both reads of `present` pair with a worker's leaving, in serve. */
static void close_job(Gang *gang) {
    uint32_t present = __atomic_and_fetch(&gang->present, ~JOB_OPEN, __ATOMIC_SEQ_CST);
    for (int spins = 0; present; present = ACQUIRE(gang->present)) {
        if (spins++ < SPINS_BEFORE_SLEEP)
            cpu_relax();
        else
            bs_wait(gang->platform, &gang->present, present, BESOM_FOREVER);
    }
    gang->most_woken = (uint32_t)larger(gang->most_woken, gang->wanted);
    gang->most_busy = (uint32_t)larger(gang->most_busy, 1 + gang->helped);
}

void bs_gang_run(Gang *gang, Job *job, void *argument, uint32_t workers) {
    Worker *first = first_worker(gang);
    workers = (uint32_t)smaller(workers, gang->count);
    gang->next_unit = 0;
    first->shares = workers > 1;
    if (first->shares)
        open_job(gang, job, argument, workers);
    job(first, argument);
    if (first->shares)
        close_job(gang);
    first->shares = false;
}

bool bs_gang_trace(Gang *gang, Job *job, void *argument, uint32_t workers) {
    workers = (uint32_t)smaller(workers, gang->count);
    gang->interrupted = false;
    gang->outgrown = workers > 1 && gang->platform->settings.always_parallel;
    if (!gang->outgrown) {
        gang->solo_effort = workers > 1 ? bs_work_effort(first_worker(gang)) + SOLO_EFFORT : 0;
        bs_gang_run(gang, job, argument, 1);
        gang->solo_effort = 0;
    }
    if (gang->outgrown) {
        gang->interrupted = false;
        bs_gang_run(gang, job, argument, workers);
    }
    return !gang->interrupted;
}

Tally bs_gang_tally(const Gang *gang) {
    Tally tally = {.woken = (uint32_t)larger(gang->most_woken, 1),
                   .busy = (uint32_t)larger(gang->most_busy, 1)};
    for (uint32_t index = 0; index < gang->count; index++) {
        const Work *work = &gang->workers[index].work;
        tally.sum.objects += work->objects;
        tally.sum.cards += work->cards;
        tally.sum.pin_cards += work->pin_cards;
        for (int generation = 0; generation < GENERATIONS; generation++)
            tally.sum.copied_bytes[generation] += work->copied_bytes[generation];
    }
    return tally;
}

void bs_gang_new_spell(Gang *gang) {
    for (uint32_t index = 0; index < gang->count; index++)
        gang->workers[index].work = (Work){0};
    gang->most_woken = gang->most_busy = 0;
    gang->spell++;
}

uint64_t bs_gang_effort(const Gang *gang) {
    uint64_t effort = 0;
    for (uint32_t index = 0; index < gang->count; index++)
        effort += bs_work_effort(&gang->workers[index]);
    return effort;
}
