/* Scenarios for the scheduler, for interrupt handlers that allocate, and for finalizers. */
#include "support.h"

enum { SPINNERS = 3, PREEMPTIONS_WANTED = 3, SLEEP_TICKS = 5 };

static volatile bool gate_is_open;
static volatile unsigned finished;

/* Never yields: only the timer can give the others a turn. */
static void spin(void *unused) {
    (void)unused;
    while (*(volatile uint64_t *)&current_thread->preemptions < PREEMPTIONS_WANTED)
        continue;
    __atomic_fetch_add(&finished, 1, __ATOMIC_RELAXED);
}

static void wait_at_gate(void *unused) {
    (void)unused;
    interrupts_off();
    while (!gate_is_open)
        thread_block((const void *)&gate_is_open);
    finished++;
    thread_exit();
}

static void threads_are_preempted_sleep_block_and_exit(void) {
    struct thread *waiter = thread_start(wait_at_gate, NULL, DEFAULT_STACK_BYTES);
    struct thread *spinners[SPINNERS];
    for (int i = 0; i < SPINNERS; i++)
        spinners[i] = thread_start(spin, NULL, DEFAULT_STACK_BYTES);
    for (int i = 0; i < SPINNERS; i++)
        thread_join(spinners[i]);

    uint64_t before = timer_ticks();
    thread_sleep(SLEEP_TICKS);
    figure("slept_ticks", timer_ticks() - before);
    CHECK(timer_ticks() - before >= SLEEP_TICKS);
    CHECK(finished == SPINNERS && waiter->state == THREAD_BLOCKED);

    gate_is_open = true;
    thread_wake((const void *)&gate_is_open);
    thread_join(waiter);
    figure("finished", finished);
}

/* ---- Allocation in the timer interrupt ---- */

enum { RING_LENGTH = 256, RING_WORDS = 40, REFILLS_WANTED = 8, HANDLER_BURST = 8 };

/* The thread's ring of arrays and the handler's. Array n is stamped n and lies at n % length. */
static struct array *rings[2];
static uint64_t ring_counts[2];
static volatile uint64_t interrupted_refills, handler_collections;
static volatile bool in_handler;

static void add_to_ring(int which) {
    uint64_t number = ring_counts[which]++;
    struct array *array = new_stamped(number % RING_WORDS, number);
    struct array *ring = rings[which];
    if (number >= RING_LENGTH)
        CHECK(is_stamped((struct array *)ring->items[number % RING_LENGTH], number - RING_LENGTH));
    store(&ring->items[number % RING_LENGTH], array);
}

static void allocate_in_handler(void) {
    /* A handler that outlasts a tick, as under `stress=`, would otherwise starve the thread. */
    static uint64_t thread_count_seen;
    if (current_thread != idle_thread && thread_count_seen == ring_counts[0])
        return;
    thread_count_seen = ring_counts[0];
    in_handler = true;
    for (int i = 0; i < HANDLER_BURST; i++)
        add_to_ring(1);
    if (interrupted_refills / 2 > handler_collections) {
        gc_collect(BESOM_GEN0, 0);
        handler_collections++;
    }
    in_handler = false;
}

/* Holds a refill up until the timer has fired in the middle of it. */
static bool wait_for_tick(void) {
    if (!in_handler && interrupted_refills < REFILLS_WANTED) {
        while (!timer_is_pending())
            continue;
        interrupted_refills++;
    }
    return true;
}

static void the_timer_allocates_during_refills(void) {
    set_roots(rings, COUNT_OF(rings));
    rings[0] = new_objects(RING_LENGTH);
    rings[1] = new_objects(RING_LENGTH);
    timer_hook = allocate_in_handler;
    gc_probes.allow_commit = wait_for_tick;
    while (interrupted_refills < REFILLS_WANTED || ring_counts[0] < 4 * RING_LENGTH) {
        add_to_ring(0);
        if (ring_counts[0] % (6 * RING_LENGTH) == 0)
            collect_and_release(); /* so that the next refills commit again */
    }
    while (*(volatile uint64_t *)&ring_counts[1] < 2 * RING_LENGTH)
        thread_sleep(1); /* the handler now runs on the idle thread */
    timer_hook = NULL;
    CHECK(!gc_verify());
    figure("interrupted_refills", interrupted_refills);
    figure("handler_allocations", ring_counts[1]);
    figure("handler_collections", handler_collections);
}

/* ---- Finalizers ---- */

enum { PLAIN_ID = 1, SUPPRESSED_ID, RESURRECTED_ID, MALLOC_ID, FINALIZABLE_IDS, CHILD_ID = 99 };

static unsigned finalized[FINALIZABLE_IDS];
static struct node *resurrected;
static struct thread *scenario_thread;

static void count_finalizer(struct node *node) {
    CHECK(current_thread != scenario_thread && node->left->id == CHILD_ID);
    if (finalized[node->id]++ == 0 && node->id == RESURRECTED_ID) {
        resurrected = node;
        CHECK(RhReRegisterForFinalize((besom_object *)node));
    }
}

static void collect_and_finalize(void) {
    collect_all();
    RhWaitForPendingFinalizers(0);
}

static void finalizers_run_on_their_own_thread(void) {
    const besom_type *type = finalizable_node_type(count_finalizer);
    scenario_thread = current_thread;
    set_roots(&resurrected, 1);
    for (uint64_t id = PLAIN_ID; id < FINALIZABLE_IDS; id++) {
        besom_object *object =
            id == MALLOC_ID ? gc_new_in_malloc_heap(type, 0) : RhpNewFinalizable(type);
        ((struct node *)object)->id = id;
        store(&((struct node *)object)->left, new_node(CHILD_ID));
        if (id == SUPPRESSED_ID)
            RhSuppressFinalize(object);
    }
    collect_and_finalize();
    collect_and_finalize();
    CHECK(finalized[PLAIN_ID] == 1 && finalized[MALLOC_ID] == 1 && finalized[RESURRECTED_ID] == 1);
    CHECK(resurrected && resurrected->left->id == CHILD_ID);
    resurrected = NULL;
    collect_and_finalize();
    collect_and_finalize();
    CHECK(finalized[RESURRECTED_ID] == 2 && finalized[SUPPRESSED_ID] == 0);
    figure("heap_bytes", heap_stats().heap_bytes);
}

/* With interrupts off, the finalizer thread cannot get to the queue first. */
static void a_late_suppression_skips_the_finalizer(void) {
    const besom_type *type = finalizable_node_type(count_finalizer);
    besom_handle *skipped = RhpHandleAlloc(RhNewObject(type), BESOM_HANDLE_WEAK_LONG);
    besom_handle *taken = RhpHandleAlloc(RhNewObject(type), BESOM_HANDLE_WEAK_LONG);
    bool were_on = interrupts_off();
    collect_all();
    RhSuppressFinalize(RhHandleGet(skipped));
    CHECK(!is_cleared(taken) && RhpGetNextFinalizableObject() == RhHandleGet(taken));
    CHECK(!RhpGetNextFinalizableObject());
    interrupts_restore(were_on);
}

const struct scenario thread_scenarios[] = {
    {.name = "preempt_sleep_block_exit", .run = threads_are_preempted_sleep_block_and_exit},
    {.name = "timer_allocates",
     .run = the_timer_allocates_during_refills,
     .heap = {.cap_bytes = SMALL_HEAP_BYTES, .nursery_bytes = 256 * KIB}},
    {.name = "finalizer_thread", .run = finalizers_run_on_their_own_thread, .heap = EXACT_HEAP},
    {.name = "late_suppression", .run = a_late_suppression_skips_the_finalizer, .heap = EXACT_HEAP},
    {0}};
