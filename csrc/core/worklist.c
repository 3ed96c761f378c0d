/* Work lists and work stealing.
 *
 * A list is private, so pushing and popping cost no atomic. While some worker is hungry, the
 * others put their oldest entries, which lead to the most work, where it can steal them. A worker
 * takes back its own offer before it stops counting as busy, so no busy worker means no work. */
#include "trace.h"

#define FIRST_CAPACITY (16 * KIB) /* more than any one step of a tracer pushes */
#define KEPT_CAPACITY (256 * KIB)
#define SPINS_BEFORE_SLEEP 2000
#define SLEEP_NS MILLISECOND_NS
#define COPIED_BYTES_PER_EFFORT 256
#define SLICE_EFFORT 64

static void rebase(Worklist *list, size_t entries) {
    list->bottom = (uintptr_t *)list->memory.data;
    list->top = list->bottom + entries;
    list->end = (uintptr_t *)(list->memory.data + list->memory.capacity);
}

bool bs_worklist_create(Heap *heap, Worklist *list) {
    *list = (Worklist){0};
    if (!bs_vector_grow(heap, &list->memory, FIRST_CAPACITY))
        return false;
    rebase(list, 0);
    return true;
}

void bs_worklist_shrink(Heap *heap, Worklist *list) {
    if (list->top != list->bottom)
        return;
    list->memory.used = 0;
    bs_vector_shrink(heap, &list->memory, heap->cycle.releasing ? FIRST_CAPACITY : KEPT_CAPACITY);
    rebase(list, 0);
}

bool bs_work_push(Worker *worker, uintptr_t entry) {
    Worklist *list = &worker->list;
    if (list->top == list->end) {
        size_t entries = (size_t)(list->top - list->bottom);
        if (list->bottom != (uintptr_t *)list->memory.data) /* thieves made room below */
            __builtin_memmove(list->memory.data, list->bottom, entries * WORD);
        list->memory.used = entries * WORD;
        uint64_t now = 1 + LOAD(worker->heap->pauses); /* the host is asked once a pause */
        if (list->refused_at != now &&
            !bs_vector_grow(worker->heap, &list->memory, list->memory.capacity / 2))
            list->refused_at = now;
        rebase(list, entries);
        if (list->top == list->end)
            return false;
    }
    *list->top++ = entry;
    return true;
}

static void rouse(Heap *heap) {
    __atomic_fetch_add(&heap->gang.offers, 1, __ATOMIC_SEQ_CST); /* pairs with doze */
    if (__atomic_load_n(&heap->gang.sleeping, __ATOMIC_SEQ_CST))
        bs_wake(heap, &heap->gang.offers);
}

static void doze(Heap *heap, uint32_t offers) {
    __atomic_fetch_add(&heap->gang.sleeping, 1, __ATOMIC_SEQ_CST);
    bs_wait(heap, &heap->gang.offers, offers, SLEEP_NS);
    SUBTRACT(heap->gang.sleeping, 1);
}

/* The rest of a large array is offered unasked and alone, so that workers take its slices in turn
 * without waiting for each other. */
static bool starts_with_array(const Worklist *list) {
    return list->top != list->bottom && *list->bottom & SLICE_TAG;
}

static void offer(Worker *worker) {
    Worklist *list = &worker->list;
    size_t count = smaller((size_t)(list->top - list->bottom) / 2, OFFERED_ENTRIES);
    if (!count || LOAD(worker->offered_count))
        return;
    if (starts_with_array(list))
        count = 1;
    lock(worker->heap, &worker->lock);
    __builtin_memcpy(worker->offered, list->bottom, count * WORD);
    STORE(worker->offered_count, (uint32_t)count);
    unlock(worker->heap, &worker->lock);
    list->bottom += count;
    rouse(worker->heap);
}

/* The thief's list is empty. */
static bool steal(Worker *thief, Worker *victim) {
    lock(thief->heap, &victim->lock);
    size_t count = victim->offered_count;
    __builtin_memcpy(thief->list.memory.data, victim->offered, count * WORD);
    STORE(victim->offered_count, 0);
    unlock(thief->heap, &victim->lock);
    rebase(&thief->list, count);
    return count;
}

uint64_t bs_work_effort(const Worker *worker) {
    const Work *work = &worker->work;
    uint64_t copied = work->copied_bytes[BESOM_GEN1] + work->copied_bytes[BESOM_GEN2];
    return work->objects + 2 * work->cards + SLICE_EFFORT * work->slices +
           copied / COPIED_BYTES_PER_EFFORT;
}

bool bs_work_allowed(const Worker *worker) {
    const Heap *heap = worker->heap;
    const Allowance *allowance = &heap->pause.allowance;
    return !(allowance->yields && LOAD(heap->waiters)) &&
           !(allowance->objects && !worker->index &&
             bs_work_effort(worker) >= allowance->objects) &&
           !(allowance->deadline_ns && now_ns(heap) >= allowance->deadline_ns);
}

bool bs_work_poll(Worker *worker) {
    Gang *gang = &worker->heap->gang;
    if (LOAD(gang->interrupted))
        return false;
    bool spent = !bs_work_allowed(worker);
    if (spent || (gang->solo_effort && bs_work_effort(worker) >= gang->solo_effort)) {
        STORE(gang->outgrown, !spent);
        STORE(gang->interrupted, true);
        if (worker->shares)
            rouse(worker->heap);
        return false;
    }
    if (worker->shares && (LOAD(gang->hungry) || starts_with_array(&worker->list)))
        offer(worker);
    return true;
}

static bool steal_any(Worker *thief) {
    Gang *gang = &thief->heap->gang;
    for (uint32_t step = 1; step < gang->wanted; step++) {
        Worker *victim = &gang->workers[(thief->index + step) % gang->wanted];
        if (!LOAD(victim->offered_count))
            continue;
        __atomic_fetch_add(&gang->busy, 1, __ATOMIC_SEQ_CST);
        if (steal(thief, victim))
            return true;
        __atomic_fetch_sub(&gang->busy, 1, __ATOMIC_SEQ_CST);
    }
    return false;
}

bool bs_work_refill(Worker *worker) {
    Heap *heap = worker->heap;
    Gang *gang = &heap->gang;
    if (!worker->shares)
        return false;
    if (steal(worker, worker))
        return true;
    __atomic_fetch_sub(&gang->busy, 1, __ATOMIC_SEQ_CST);
    ADD(gang->hungry, 1);
    bool stole = false;
    for (int spins = 0;; spins++) {
        uint32_t offers = ACQUIRE(gang->offers); /* pairs with rouse */
        if (LOAD(gang->interrupted) || (stole = steal_any(worker)))
            break;
        if (!__atomic_load_n(&gang->busy, __ATOMIC_SEQ_CST)) {
            rouse(heap);
            break;
        }
        if (spins < SPINS_BEFORE_SLEEP)
            __builtin_ia32_pause();
        else
            doze(heap, offers);
    }
    SUBTRACT(gang->hungry, 1);
    return stole;
}
