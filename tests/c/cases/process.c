/* The signal host among the rest of a process: threads, signals, settings and misuse. */
#include "cases.h"

#include <errno.h>
#include <inttypes.h>
#include <link.h>
#include <signal.h>
#include <ucontext.h>

static void *stay_busy(void *argument) {
    while (!is_done()) {
        besom_gc_defer_stop();
        uint64_t before = statistics().collections[0];
        for (int i = 0; i < 3; i++)
            usleep(500);
        CHECK(statistics().collections[0] == before);
        besom_gc_allow_stop();
    }
    return argument;
}

CASE(busy_thread) {
    start(arguments);
    collect_beside(stay_busy);
}

static void *watch_errno(void *argument) {
    for (errno = EDOM; !is_done();)
        CHECK(*(volatile int *)&errno == EDOM);
    return argument;
}

CASE(errno_kept) {
    start(arguments);
    collect_beside(watch_errno);
}

static int linger(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)module, (void)size, (void)argument;
    free(malloc(MIB));
    return usleep(100) + 2;
}

static void *hold_library_locks(void *argument) {
    while (!is_done()) {
        dl_iterate_phdr(linger, NULL);
        flockfile(stderr);
        usleep(100);
        funlockfile(stderr);
    }
    return argument;
}

CASE(library_locks) {
    start(arguments);
    collect_beside(hold_library_locks);
}

static void *sleep_unbroken(void *argument) {
    while (!is_done())
        CHECK(usleep(1000) == 0);
    return argument;
}

static void *sleep_blocking(void *argument) {
    return besom_gc_blocking(sleep_unbroken, argument);
}

CASE(unbroken_sleep) {
    start(arguments);
    collect_beside(sleep_blocking);
}

static void *spin(void *argument) {
    while (!is_done()) {
    }
    return argument;
}

CASE(inherited_signal_mask) {
    start(arguments);
    mask_signals_unseen(SIG_BLOCK);
    collect_beside(spin);
}

CASE(cancelled_thread) {
    start(arguments);
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, sleep_blocking, NULL));
    besom_gc_collect(2, 0);
    void *result;
    CHECK(!pthread_cancel(thread) && !pthread_join(thread, &result) && result == PTHREAD_CANCELED);
    churn(2);
}

static void *outlive(void *main_thread) {
    CHECK(!pthread_join(*(pthread_t *)main_thread, NULL));
    churn(2);
    exit(EXIT_SUCCESS);
}

CASE(main_thread_exits) {
    static pthread_t main_thread, other;
    start(arguments);
    main_thread = pthread_self();
    CHECK(!besom_gc_thread_create(&other, NULL, outlive, &main_thread));
    pthread_exit(NULL);
}

static void print_settings(besom_heap *heap, besom_context *context, void *argument) {
    (void)context, (void)argument;
    besom_settings used = {.size = sizeof used};
    besom_heap_settings(heap, &used);
    printf("{\"verify\": %d, \"stress\": %" PRIu64 ", \"workers\": %u, \"background\": %d, "
           "\"limit\": %" PRIu64 ", \"nursery\": %" PRIu64 ", \"segment\": %" PRIu64
           ", \"pause_goal_ns\": %" PRIu64 ", \"conserve\": %u, \"retain\": %d}\n",
           used.verify, used.stress, used.workers, used.background, used.limit_bytes,
           used.nursery_bytes, used.segment_bytes, used.pause_goal_ns, used.conserve,
           used.retain_memory);
}

CASE(settings) {
    start(arguments);
    besom_gc_call(print_settings, NULL);
}

/* Prints the number of collections. */
CASE(some_collections) {
    start(arguments);
    churn(3);
    printf("%" PRIu64 "\n", statistics().collections[0]);
}

/* ---- Misuse: each of these must end with a message -------------------------------------------*/

static void *allocate(void *argument) {
    besom_gc_new(box_type);
    return argument;
}

static void *write_field(void *object) {
    besom_gc_write(&((box *)object)->next, NULL);
    return NULL;
}

static void run_unattached(void *(*run)(void *argument)) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, run, besom_gc_new(box_type)));
    CHECK(!pthread_join(thread, NULL));
}

CASE(unattached_allocation) {
    start(arguments);
    run_unattached(allocate);
}

CASE(unattached_write) {
    start(arguments);
    run_unattached(write_field);
}

CASE(before_init) {
    besom_gc_collect(2, 0);
}

CASE(init_twice) {
    start(arguments);
    start(arguments);
}

static void *collect_all(void *argument) {
    besom_gc_collect(2, 0);
    return argument;
}

CASE(call_while_blocking) {
    start(arguments);
    besom_gc_blocking(collect_all, NULL);
}

CASE(stop_signal_in_use) {
    CHECK(signal(SIGPWR, _Exit) != SIG_ERR);
    start(arguments);
    collect_beside(spin);
}

static void coroutine(void) {
    collect_all(NULL);
}

CASE(foreign_stack) {
    start(arguments);
    ucontext_t caller, callee;
    CHECK(!getcontext(&callee));
    callee.uc_stack = (stack_t){.ss_sp = malloc(MIB), .ss_size = MIB};
    callee.uc_link = &caller;
    makecontext(&callee, coroutine, 0);
    CHECK(!swapcontext(&caller, &callee));
}
