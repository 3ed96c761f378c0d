/* Work lists and work stealing.
 *
 * A list is private, so pushing and popping cost no atomic. While some worker is hungry, the
 * others put their oldest entries, which lead to the most work, where it can steal them. A worker
 * takes back its own offer before it stops counting as busy, so no busy worker means no work.
 * All changes of gang.busy are sequentially consistent, and pair with the load in bs_work_refill.
 */
#include "worklist.h"

#include "../base/cpu.h"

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

bool bs_worklist_create(Platform *platform, Worklist *list) {
    *list = (Worklist){0};
    if (!bs_vector_grow(platform, &list->memory, FIRST_CAPACITY))
        return false;
    rebase(list, 0);
    return true;
}

void bs_worklist_shrink(Platform *platform, Worklist *list, bool all) {
    if (list->top != list->bottom)
        return;
    list->memory.used = 0;
    bs_vector_shrink(platform, &list->memory, all ? FIRST_CAPACITY : KEPT_CAPACITY);
    rebase(list, 0);
}

bool bs_work_push(Worker *worker, uintptr_t entry) {
    Worklist *list = &worker->list;
    if (list->top == list->end) {
        size_t entries = (size_t)(list->top - list->bottom);
        if (list->bottom != (uintptr_t *)list->memory.data) /* thieves made room below */
            __builtin_memmove(list->memory.data, list->bottom, entries * WORD);
        list->memory.used = entries * WORD;
        const Gang *gang = worker->gang;
        if (list->refused_in != gang->spell && /* the host is asked once a spell */
            !bs_vector_grow(gang->platform, &list->memory, list->memory.capacity / 2))
            list->refused_in = gang->spell;
        rebase(list, entries);
        if (list->top == list->end)
            return false;
    }
    *list->top++ = entry;
    return true;
}

static void rouse(Gang *gang) {
    __atomic_fetch_add(&gang->offers, 1, __ATOMIC_SEQ_CST); /* pairs with bs_work_refill */
    if (__atomic_load_n(&gang->sleeping, __ATOMIC_SEQ_CST)) /* pairs with doze */
        bs_wake(gang->platform, &gang->offers);
}

static void doze(Gang *gang, uint32_t offers) {
    __atomic_fetch_add(&gang->sleeping, 1, __ATOMIC_SEQ_CST); /* pairs with rouse */
    bs_wait(gang->platform, &gang->offers, offers, SLEEP_NS);
    SUBTRACT(gang->sleeping, 1);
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
    lock(worker->gang->platform, &worker->lock);
    __builtin_memcpy(worker->offered, list->bottom, count * WORD);
    STORE(worker->offered_count, (uint32_t)count);
    unlock(worker->gang->platform, &worker->lock);
    list->bottom += count;
    rouse(worker->gang);
}

/* The thief's list is empty. */
static bool steal(Worker *thief, Worker *victim) {
    lock(thief->gang->platform, &victim->lock);
    size_t count = victim->offered_count;
    __builtin_memcpy(thief->list.memory.data, victim->offered, count * WORD);
    STORE(victim->offered_count, 0);
    unlock(thief->gang->platform, &victim->lock);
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
    const Allowance *allowance = &worker->gang->allowance;
    return !(allowance->waiters && LOAD(*allowance->waiters)) &&
           !(allowance->effort && !worker->index && bs_work_effort(worker) >= allowance->effort) &&
           !(allowance->deadline_ns && now_ns(worker->gang->platform) >= allowance->deadline_ns);
}

bool bs_work_poll(Worker *worker) {
    Gang *gang = worker->gang;
    if (LOAD(gang->interrupted))
        return false;
    bool spent = !bs_work_allowed(worker);
    if (spent || (gang->solo_effort && bs_work_effort(worker) >= gang->solo_effort)) {
        STORE(gang->outgrown, !spent);
        STORE(gang->interrupted, true);
        if (worker->shares)
            rouse(worker->gang);
        return false;
    }
    if (worker->shares && (LOAD(gang->hungry) || starts_with_array(&worker->list)))
        offer(worker);
    return true;
}

static bool steal_any(Worker *thief) {
    Gang *gang = thief->gang;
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
    Gang *gang = worker->gang;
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
            rouse(gang);
            break;
        }
        if (spins < SPINS_BEFORE_SLEEP)
            cpu_relax();
        else
            doze(gang, offers);
    }
    SUBTRACT(gang->hungry, 1);
    return stole;
}
