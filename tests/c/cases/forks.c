/* The heap in the child of a fork. */
#include "cases.h"

#include <errno.h>
#include <link.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

#define FORKS 4
#define LIST 1000
#define MORTALS 20

static const besom_gc_type *mortal_type;
static int finalized;
static box *kept;

static void count_finalized(void *object) {
    (void)object;
    __atomic_fetch_add(&finalized, 1, __ATOMIC_RELAXED);
}

static NOINLINE void drop_objects(const besom_gc_type *type) {
    for (int i = 0; i < MORTALS; i++)
        besom_gc_new(type);
}

static void finalize_some(const besom_gc_type *type) {
    drop_objects(type);
    scrub_stack();
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
}

static int await_child(pid_t child) {
    int status;
    CHECK(child > 0);
    while (waitpid(child, &status, 0) != child)
        CHECK(errno == EINTR);
    return status;
}

static void *churn_once(void *argument) {
    churn(1);
    return argument;
}

static _Noreturn void live_as_child(void) {
    CHECK(besom_gc_attach() == BESOM_OK);
    churn(2);
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, churn_once, NULL));
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    while (statistics().cycle_running)
        usleep(200);
    CHECK(!pthread_join(thread, NULL));
    int before = __atomic_load_n(&finalized, __ATOMIC_RELAXED);
    if (mortal_type) {
        finalize_some(mortal_type);
        CHECK(__atomic_load_n(&finalized, __ATOMIC_RELAXED) > before);
    }
    check_list(kept, LIST);
    _exit(EXIT_SUCCESS);
}

static void *fork_once(void *result) {
    *(pid_t *)result = fork();
    return NULL;
}

static void fork_in_call(besom_heap *heap, besom_context *context, void *result) {
    (void)heap, (void)context;
    fork_once(result);
}

static void *fork_children(void *place) {
    for (int i = 0; i < FORKS; i++) {
        pid_t child;
        if (strcmp(place, "blocking") == 0)
            besom_gc_blocking(fork_once, &child);
        else if (strcmp(place, "call") == 0)
            besom_gc_call(fork_in_call, &child);
        else
            child = fork();
        if (!child)
            live_as_child();
        CHECK(await_child(child) == 0);
    }
    return NULL;
}

static void fork_in_finalizer(void *object) {
    (void)object;
    if (mortal_type) {
        mortal_type = NULL; /* the child's finalizer thread is busy being the child */
        fork_children("finalizer");
    }
}

static int linger(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)module, (void)size, (void)argument;
    return usleep(200) + 2;
}

/* Keeps the heap, malloc's locks and the loader's in use. */
static void *work(void *argument) {
    while (!is_done()) {
        besom_handle *handle = besom_gc_handle_new(BESOM_HANDLE_STRONG, make_list(LIST), NULL);
        for (int i = 0; i < 100; i++) {
            void *volatile block = malloc(4 * KIB);
            free(block);
        }
        check_list(besom_gc_handle_get(handle), LIST);
        besom_gc_handle_free(handle);
        dl_iterate_phdr(linger, NULL);
        usleep(500);
    }
    return argument;
}

static void fork_from(char *place) {
    pthread_t thread;
    if (strcmp(place, "attached") == 0) {
        CHECK(!besom_gc_thread_create(&thread, NULL, fork_children, place));
        CHECK(!pthread_join(thread, NULL));
    } else if (strcmp(place, "unattached") == 0) {
        CHECK(!pthread_create(&thread, NULL, fork_children, place) && !pthread_join(thread, NULL));
    } else if (strcmp(place, "finalizer") == 0) {
        finalize_some(besom_gc_class(sizeof(box), NULL, 0, fork_in_finalizer));
        CHECK(!mortal_type);
    } else {
        fork_children(place);
    }
}

/* arguments[1] says who forks. */
CASE(forks_among_threads) {
    start(arguments);
    mortal_type = besom_gc_class(sizeof(box), NULL, 0, count_finalized);
    kept = make_list(LIST);
    finalize_some(mortal_type);
    pthread_t workers[2];
    for (size_t i = 0; i < COUNT_OF(workers); i++)
        CHECK(!besom_gc_thread_create(&workers[i], NULL, work, NULL));
    fork_from(arguments[1]);
    set_done();
    for (size_t i = 0; i < COUNT_OF(workers); i++)
        CHECK(!pthread_join(workers[i], NULL));
    churn(2);
    check_list(kept, LIST);
}

/* A lone thread's cycle cannot close before it allocates again, so it runs at the fork. */
CASE(fork_during_cycle) {
    start(arguments);
    kept = make_list(LIST);
    box *list = start_cycle();
    pid_t child = fork();
    while (statistics().cycle_running)
        usleep(200);
    CHECK(statistics().background_collections == 1);
    check_list(list, LONG_LIST);
    if (!child)
        live_as_child();
    CHECK(await_child(child) == 0);
}

/* Prints the process ids of the parent, a child that collects and one that does not. */
CASE(forks_with_log) {
    start(arguments);
    churn(1);
    pid_t busy = fork();
    if (!busy)
        churn(1);
    pid_t idle = busy ? fork() : 0;
    if (!idle)
        _exit(EXIT_SUCCESS);
    CHECK(await_child(busy) == 0 && await_child(idle) == 0);
    printf("%d %d %d\n", getpid(), busy, idle);
}

/* ---- Between the library's fork handler and the fork itself ----------------------------------*/

enum { UNUSED, READY, STORE, STORED };
static int step;

static void go_to(int next) {
    __atomic_store_n(&step, next, __ATOMIC_SEQ_CST);
}

static void await_step(int wanted) {
    while (__atomic_load_n(&step, __ATOMIC_SEQ_CST) != wanted)
        usleep(200);
}

static void just_before_fork(void) {
    if (__atomic_load_n(&step, __ATOMIC_SEQ_CST) != READY)
        return;
    go_to(STORE);
    await_step(STORED);
}

static void register_first(void) {
    CHECK(!pthread_atfork(just_before_fork, NULL, NULL));
}

__attribute__((section(".preinit_array"), used)) static void (*const early)(void) = register_first;

/* besom_gc_write, with the fork between its two halves. */
static void *store_slowly(void *argument) {
    box *young = make_list(1);
    go_to(READY);
    await_step(STORE);
    besom_gc_defer_stop();
    kept->next = young;
    go_to(STORED);
    while (!is_done())
        usleep(200);
    besom_gc_written(&kept->next, young);
    besom_gc_allow_stop();
    return argument;
}

CASE(fork_tears_a_store) {
    start(arguments);
    kept = besom_gc_new(box_type);
    besom_gc_collect(2, 0);
    besom_gc_collect(2, 0);
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, store_slowly, NULL));
    await_step(READY);
    pid_t child = fork();
    set_done();
    churn(3);
    check_list(kept->next, 1);
    if (!child)
        _exit(EXIT_SUCCESS);
    CHECK(await_child(child) == 0 && !pthread_join(thread, NULL));
}

/* As from a signal handler that interrupts an allocation. Prints the signal that ends the child. */
CASE(fork_inside_the_collector) {
    start(arguments);
    besom_gc_defer_stop();
    pid_t child = fork();
    if (child)
        besom_gc_allow_stop();
    churn(1);
    printf("%d\n", WTERMSIG(await_child(child)));
}
