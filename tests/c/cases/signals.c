/* The stop signal: who gets it, and threads that try to block it. */
#include "cases.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>

#define CYCLES 3

static int signals_seen;
static void (*stop_handler)(int number);

static void count_signal(int number) {
    __atomic_fetch_add(&signals_seen, gettid() == getpid(), __ATOMIC_RELAXED);
    stop_handler(number);
}

/* Counts the stop signals that reach the main thread. */
static void watch_stop_signal(void) {
    struct sigaction action;
    CHECK(!sigaction(SIGPWR, NULL, &action));
    stop_handler = action.sa_handler;
    action.sa_handler = count_signal;
    CHECK(!sigaction(SIGPWR, &action, NULL));
}

static void linger_in_finalizer(void *object) {
    (void)object;
    while (!is_done())
        usleep(1000);
}

static void *await_end_of_cycle(void *argument) {
    while (statistics().cycle_running)
        CHECK(poll(NULL, 0, 1) == 0);
    return argument;
}

/* Waits while cycles become ready to close. arguments[1] says what then closes them. */
CASE(lone_thread) {
    start(arguments);
    watch_stop_signal();
    const besom_gc_type *mortal = besom_gc_class(sizeof(box), NULL, 0, linger_in_finalizer);
    for (int i = 0; i < 10; i++)
        besom_gc_new(mortal);
    for (int i = 0; i < CYCLES; i++) {
        box *list = start_cycle();
        if (strcmp(arguments[1], "blocking") == 0) {
            besom_gc_blocking(await_end_of_cycle, NULL);
        } else if (strcmp(arguments[1], "statistics") == 0) {
            await_end_of_cycle(NULL);
        } else {
            CHECK(poll(NULL, 0, 50) == 0);
            make_list(10 * LONG_LIST);
        }
        check_list(list, LONG_LIST);
    }
    CHECK(statistics().background_collections && !signals_seen);
    set_done();
}

/* Each of these returns once SIGUSR1 has come and `ends` has a byte to read. */
static int ends[2];
static sigset_t all;
static bool waiting;
static volatile sig_atomic_t user_signal;

static void read_end(void) {
    char byte;
    CHECK(read(ends[0], &byte, 1) == 1);
}

static void on_user_signal(int number) {
    user_signal = number;
}

static void suspend(void) {
    sigset_t others = all;
    sigdelset(&others, SIGUSR1);
    while (!user_signal)
        sigsuspend(&others);
}

static int next_signal(const char *way) {
    int number = -1;
    struct signalfd_siginfo details;
    if (strcmp(way, "sigwait") == 0)
        CHECK(!sigwait(&all, &number));
    else if (strcmp(way, "sigwaitinfo") == 0)
        number = sigwaitinfo(&all, NULL);
    else if (strcmp(way, "sigtimedwait") == 0)
        number = sigtimedwait(&all, NULL, &(struct timespec){.tv_sec = 1000});
    else if (read(signalfd(-1, &all, 0), &details, sizeof details) > 0)
        number = (int)details.ssi_signo;
    return number;
}

static void *block_and_wait(void *argument) {
    const char *way = argument;
    box *list = make_list(100);
    bool by_process = strcmp(way, "sigprocmask") == 0;
    CHECK(!(by_process ? sigprocmask(SIG_SETMASK, &all, NULL)
                       : pthread_sigmask(SIG_BLOCK, &all, NULL)));
    sigset_t mask;
    CHECK(!pthread_sigmask(SIG_BLOCK, NULL, &mask) && sigismember(&mask, SIGINT));
    __atomic_store_n(&waiting, true, __ATOMIC_RELAXED);
    if (strcmp(way, "sigsuspend") == 0)
        suspend();
    else if (!by_process && strcmp(way, "pthread_sigmask") != 0)
        for (int number; (number = next_signal(way)) != SIGUSR1;)
            CHECK(number == -1 && errno == EINTR);
    read_end();
    check_list(list, 100);
    return NULL;
}

static pthread_t start_waiter(void *(*run)(void *argument), void *argument) {
    pthread_t thread;
    CHECK(!pipe(ends) && !besom_gc_thread_create(&thread, NULL, run, argument));
    while (!__atomic_load_n(&waiting, __ATOMIC_RELAXED))
        usleep(200);
    return thread;
}

/* arguments[1] names the function with which a thread blocks, or waits for, every signal. */
CASE(all_signals_blocked) {
    start(arguments);
    sigfillset(&all);
    CHECK(signal(SIGUSR1, on_user_signal) != SIG_ERR);
    pthread_t thread = start_waiter(block_and_wait, arguments[1]);
    for (int i = 0; i < 5; i++) {
        usleep(1000);
        besom_gc_collect(2, BESOM_COLLECT_COMPACT);
    }
    CHECK(!pthread_kill(thread, SIGUSR1) && write(ends[1], "", 1) == 1);
    CHECK(!pthread_join(thread, NULL));
}

/* Cannot be stopped until standard input ends. */
static void *resist(void *argument) {
    CHECK(!pthread_setname_np(pthread_self(), "stubborn"));
    mask_signals_unseen(SIG_BLOCK);
    dprintf(STDOUT_FILENO, "%d\n", gettid());
    __atomic_store_n(&waiting, true, __ATOMIC_RELAXED);
    char byte;
    CHECK(read(STDIN_FILENO, &byte, 1) == 0);
    mask_signals_unseen(SIG_UNBLOCK);
    return argument;
}

CASE(unstoppable_thread) {
    start(arguments);
    pthread_t thread = start_waiter(resist, NULL);
    besom_gc_collect(2, 0);
    CHECK(!pthread_join(thread, NULL));
}
