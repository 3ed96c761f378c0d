/* The collector's own threads, futexes and mutexes. */
#include "../os.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* Room for a runtime's stack walker, and little enough that 64 workers fit under `ulimit -v`. */
#define STACK_BYTES (2 * MIB)
#define FEW_CPUS 8 /* with more, a woken thread finds an idle one by itself */

typedef struct os_thread {
    pthread_t id;
    void (*run)(void *argument);
    void *argument;
    int avoided_cpu;  /* or -1 */
    cpu_set_t home;   /* where it may run */
    cpu_set_t placed; /* the mask last given to it */
} os_thread;

static void *run_thread(void *argument) {
    os_thread *thread = argument;
    pthread_setname_np(pthread_self(), "besom");
    thread->run(thread->argument);
    return NULL;
}

static int create_with_stack(os_thread *thread) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int error = pthread_create(&thread->id, &attributes, run_thread, thread);
    pthread_attr_destroy(&attributes);
    /* A program's thread-local data comes out of the stack, and may need the default size. */
    return error ? pthread_create(&thread->id, NULL, run_thread, thread) : 0;
}

/* A thread inherits its creator's mask, and the program may have pinned that one. */
static void find_home(os_thread *thread) {
    cpu_set_t main_thread;
    if (sched_getaffinity(0, sizeof thread->home, &thread->home) ||
        sched_getaffinity(getpid(), sizeof main_thread, &main_thread))
        return;
    CPU_OR(&thread->placed, &thread->home, &main_thread);
    if (!CPU_EQUAL(&thread->placed, &thread->home))
        pthread_setaffinity_np(thread->id, sizeof thread->placed, &thread->placed);
    thread->home = thread->placed;
}

void *besom_os_start_thread(void *self, void (*run)(void *argument), void *argument) {
    (void)self;
    os_thread *thread = malloc(sizeof *thread);
    if (!thread)
        return NULL;
    *thread = (os_thread){.run = run, .argument = argument, .avoided_cpu = -1};

    /* The program's signals go to its own threads. Faults still reach its crash handler. */
    static const int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    int error = create_with_stack(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error) {
        free(thread);
        return NULL;
    }
    find_home(thread);
    return thread;
}

void besom_os_join_thread(void *self, void *thread) {
    (void)self;
    pthread_join(((os_thread *)thread)->id, NULL);
    free(thread);
}

/* Linux wakes a thread onto its waker's CPU when the others are busy for a moment, and the two then
 * take turns of milliseconds beside an idle CPU. */
void besom_os_keep_apart(void *self, void *handle) {
    (void)self;
    os_thread *thread = handle;
    int cpu = sched_getcpu();
    cpu_set_t now;
    if (cpu == thread->avoided_cpu || cpu < 0 || CPU_COUNT(&thread->home) > FEW_CPUS ||
        pthread_getaffinity_np(thread->id, sizeof now, &now))
        return;
    thread->avoided_cpu = cpu;
    if (!CPU_EQUAL(&now, &thread->placed)) /* someone else has placed it */
        thread->home = now;
    thread->placed = thread->home;
    if (CPU_COUNT(&thread->home) > 1 && CPU_COUNT(&thread->home) <= FEW_CPUS)
        CPU_CLR(cpu, &thread->placed);
    pthread_setaffinity_np(thread->id, sizeof thread->placed, &thread->placed);
}

void besom_os_wait(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
    (void)self;
    struct timespec timeout = {.tv_sec = (time_t)(timeout_ns / NS_PER_SECOND),
                               .tv_nsec = (long)(timeout_ns % NS_PER_SECOND)};
    syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected,
            timeout_ns == BESOM_FOREVER ? NULL : &timeout, NULL, 0);
}

void besom_os_wake(void *self, uint32_t *word) {
    (void)self;
    syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

/* glibc and musl both start a mutex as zeros. */
_Static_assert(sizeof(pthread_mutex_t) <= sizeof(besom_os_mutex), "the system's mutex fits");

void besom_os_lock(besom_os_mutex *mutex) {
    pthread_mutex_lock((pthread_mutex_t *)mutex);
}

void besom_os_unlock(besom_os_mutex *mutex) {
    pthread_mutex_unlock((pthread_mutex_t *)mutex);
}
