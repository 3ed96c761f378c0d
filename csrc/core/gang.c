/* The worker threads. Whoever holds the collector lock is the first worker and never waits for
 * another to wake: the others join a job if it is still open when they do. */
#include "trace.h"

#define JOB_OPEN 0x80000000U /* in gang.present */
#define SOLO_EFFORT 8192     /* about 100 microseconds, twice what a wake-up takes */
#define SPINS_BEFORE_SLEEP 2000

static size_t workers_bytes(const Heap *heap) {
    return round_up(heap->settings.workers * sizeof(Worker), BESOM_PAGE_BYTES);
}

static bool prepare(Heap *heap, uint32_t index) {
    Worker *worker = &heap->gang.workers[index];
    worker->heap = heap;
    worker->index = index;
    return bs_worklist_create(heap, &worker->list) &&
           bs_vector_grow(heap, &worker->roots, sizeof(Root));
}

bool bs_gang_create(Heap *heap) {
    heap->gang.workers = bs_pages_new(heap, workers_bytes(heap));
    heap->gang.count = 1;
    return heap->gang.workers && prepare(heap, 0) && bs_worklist_create(heap, &heap->cycle.gray);
}

static bool join_job(Gang *gang) {
    uint32_t present = LOAD(gang->present);
    while (present & JOB_OPEN)
        if (REPLACE(gang->present, &present, present + 1)) /* pairs with the job's opening */
            return true;
    return false;
}

static void serve(void *argument) {
    Worker *worker = argument;
    Heap *heap = worker->heap;
    Gang *gang = &heap->gang;
    for (;;) {
        uint32_t epoch = ACQUIRE(gang->epoch); /* pairs with announce */
        if (LOAD(gang->closing))
            return;
        if (join_job(gang)) {
            if (worker->index < gang->wanted) {
                worker->shares = true;
                __atomic_fetch_add(&gang->busy, 1, __ATOMIC_SEQ_CST);
                uint64_t effort = bs_work_effort(worker) + worker->roots.used;
                gang->job(worker);
                ADD(gang->helped, bs_work_effort(worker) + worker->roots.used != effort);
            }
            /* Pairs with the wait in bs_gang_run. */
            if (__atomic_sub_fetch(&gang->present, 1, __ATOMIC_SEQ_CST) == 0)
                bs_wake(heap, &gang->present);
        }
        while (LOAD(gang->epoch) == epoch)
            bs_wait(heap, &gang->epoch, epoch, BESOM_FOREVER);
    }
}

void bs_gang_start(Heap *heap) {
    Gang *gang = &heap->gang;
    for (uint32_t index = 1; !gang->started && index < heap->settings.workers; index++) {
        Worker *worker = &gang->workers[index];
        if (index < gang->count || prepare(heap, index)) /* a forked child has it already */
            worker->thread = heap->host.start_thread(heap->host.self, serve, worker);
        if (!worker->thread)
            break;
        gang->count = (uint32_t)larger(gang->count, index + 1);
    }
    gang->started = true;
}

static void announce(Heap *heap) {
    __atomic_fetch_add(&heap->gang.epoch, 1, __ATOMIC_SEQ_CST);
    bs_wake(heap, &heap->gang.epoch);
}

void bs_gang_destroy(Heap *heap) {
    Gang *gang = &heap->gang;
    bs_vector_free(heap, &heap->cycle.gray.memory);
    if (!gang->workers)
        return;
    STORE(gang->closing, true);
    announce(heap);
    for (Worker *worker = gang->workers; worker < gang->workers + heap->settings.workers;
         worker++) {
        if (worker->thread)
            heap->host.join_thread(heap->host.self, worker->thread);
        bs_vector_free(heap, &worker->list.memory);
        bs_vector_free(heap, &worker->roots);
    }
    bs_pages_free(heap, gang->workers, workers_bytes(heap));
}

void bs_gang_run(Heap *heap, Job *job, uint32_t workers) {
    Gang *gang = &heap->gang;
    Worker *first = first_worker(heap);
    gang->next_unit = 0;
    first->shares = workers > 1;
    if (!first->shares) {
        job(first);
        return;
    }
    gang->helped = 0;
    gang->job = job;
    gang->wanted = workers;
    gang->busy = 1;
    for (uint32_t index = 1; index < workers; index++)
        bs_keep_apart(heap, gang->workers[index].thread);
    RELEASE(gang->present, JOB_OPEN); /* pairs with join_job */
    announce(heap);
    job(first);
    uint32_t present = __atomic_and_fetch(&gang->present, ~JOB_OPEN, __ATOMIC_SEQ_CST);
    for (int spins = 0; present; present = ACQUIRE(gang->present)) {
        if (spins++ < SPINS_BEFORE_SLEEP)
            __builtin_ia32_pause();
        else
            bs_wait(heap, &gang->present, present, BESOM_FOREVER);
    }
    first->shares = false;
    besom_collection *record = heap->pause.record;
    if (record) {
        record->workers = (int)workers;
        record->busy_workers = (uint32_t)larger(record->busy_workers, 1 + gang->helped);
    }
}

bool bs_gang_trace(Heap *heap, Job *job, uint32_t workers) {
    Gang *gang = &heap->gang;
    if (heap->pause.dependents) /* their index has one writer */
        workers = 1;
    gang->interrupted = false;
    gang->outgrown = workers > 1 && heap->settings.always_parallel;
    if (!gang->outgrown) {
        gang->solo_effort = workers > 1 ? bs_work_effort(first_worker(heap)) + SOLO_EFFORT : 0;
        bs_gang_run(heap, job, 1);
        gang->solo_effort = 0;
    }
    if (gang->outgrown) {
        gang->interrupted = false;
        bs_gang_run(heap, job, workers);
    }
    return !gang->interrupted;
}

Work bs_gang_take_work(Heap *heap) {
    Work sum = {0};
    for (uint32_t index = 0; index < heap->gang.count; index++) {
        Work *work = &heap->gang.workers[index].work;
        sum.objects += work->objects;
        sum.cards += work->cards;
        sum.tenured_bytes += work->tenured_bytes;
        sum.pin_cards += work->pin_cards;
        for (int generation = 0; generation < GENERATIONS; generation++)
            sum.copied_bytes[generation] += work->copied_bytes[generation];
        *work = (Work){0};
    }
    return sum;
}
