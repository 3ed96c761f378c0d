/* The stop signal: taking it, keeping it out of the program's masks, and giving it back. */
#include "gc.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define DEFAULT_STOP_SIGNAL SIGPWR
#define THREAD_NAME_BYTES 64 /* the kernel's 15 characters, each perhaps escaped */
#define HANDLER_POLL_NS (NS_PER_MS / 4)
#define HANDLER_PATIENCE_NS NS_PER_SECOND /* a thread may also block the signal for good */

static int stop_signal;
static struct sigaction action_before;

int besom_gc_stop_signal(void) {
    return __atomic_load_n(&stop_signal, __ATOMIC_RELAXED);
}

besom_status besom_signal_take(void) {
    if (stop_signal)
        return BESOM_OK;
    char message[BESOM_POSIX_MESSAGE_BYTES];
    uint64_t number = DEFAULT_STOP_SIGNAL;
    if (!besom_os_read_number("BESOM_SIGNAL", 1, (uint64_t)SIGRTMAX, &number, message,
                              sizeof message))
        return besom_fail(BESOM_BAD_ARGUMENT, message, NULL);
    if (!sigaction((int)number, NULL, &action_before) && action_before.sa_handler != SIG_DFL &&
        action_before.sa_handler != SIG_IGN)
        return besom_fail(BESOM_BAD_ARGUMENT, "the stop signal has a handler already",
                          "name another with BESOM_SIGNAL");
    /* With every signal masked, none of the program's handlers runs in a thread parked there. */
    struct sigaction action = {.sa_handler = besom_world_on_signal, .sa_flags = SA_RESTART};
    sigfillset(&action.sa_mask);
    if (sigaction((int)number, &action, NULL))
        return besom_fail(BESOM_BAD_ARGUMENT, "BESOM_SIGNAL", "cannot handle this signal");
    __atomic_store_n(&stop_signal, (int)number, __ATOMIC_RELAXED);
    return BESOM_OK;
}

void besom_signal_unblock(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, stop_signal);
    pthread_sigmask(SIG_UNBLOCK, &signals, NULL);
}

/* ---- What the kernel says of a thread --------------------------------------------------------*/

typedef struct thread_status {
    char name[THREAD_NAME_BYTES];
    bool blocks_stop_signal;
} thread_status;

static bool read_status_line(char *line, void *argument) {
    static const char name[] = "Name:\t", mask[] = "SigBlk:\t";
    thread_status *status = argument;
    if (strncmp(line, name, strlen(name)) == 0)
        (void)snprintf(status->name, sizeof status->name, "%s", line + strlen(name));
    if (strncmp(line, mask, strlen(mask)) != 0)
        return true;
    status->blocks_stop_signal =
        strtoull(line + strlen(mask), NULL, HEXADECIMAL) >> (stop_signal - 1) & 1;
    return false;
}

static thread_status status_of(const mutator *each) {
    char file[sizeof "2147483647/status" + 1];
    (void)snprintf(file, sizeof file, "%d/status", each->kernel_id);
    thread_status status = {.name = "unnamed"};
    besom_os_read_lines("/proc/self/task", file, read_status_line, &status);
    return status;
}

void besom_signal_report_unstopped(const mutator *each) {
    thread_status status = status_of(each);
    const char *cause = "it may be suspended, or on a signal stack that is not registered";
    if (__atomic_load_n(&each->thread->busy, __ATOMIC_RELAXED))
        cause = "it stays inside besom_gc_call, or in a handler that interrupted the collector";
    else if (status.blocks_stop_signal)
        cause = "it blocks that signal; unblock it, or wait in besom_gc_blocking";
    char message[BESOM_POSIX_MESSAGE_BYTES];
    (void)snprintf(message, sizeof message,
                   "besom: still waiting for thread %d (%s) to stop on signal %d: %s\n",
                   each->kernel_id, status.name, stop_signal, cause);
    int cancel_state; /* the caller is in the middle of a collection */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    (void)!write(STDERR_FILENO, message, strlen(message));
    pthread_setcancelstate(cancel_state, NULL);
}

/* Ignoring a signal discards it where it is pending. The kernel blocks it in a thread from before
 * the handler's first instruction until after its last, which no flag of the handler's could show.
 */
void besom_signal_give_back(void) {
    if (!stop_signal)
        return;
    sigaction(stop_signal, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
    uint32_t never = 0;
    for (const mutator *each = *besom_world_mutators(); each; each = each->next)
        for (uint64_t waited = 0;
             waited < HANDLER_PATIENCE_NS && status_of(each).blocks_stop_signal;
             waited += HANDLER_POLL_NS)
            besom_os_wait(NULL, &never, 0, HANDLER_POLL_NS);
    sigaction(stop_signal, &action_before, NULL);
}

/* ---- The twins that besom_gc.h puts in place of the C library's functions --------------------*/

/* The set, or for an attached thread a copy without the stop signal. */
static const sigset_t *spare(const sigset_t *set, sigset_t *copy) {
    if (!set || !besom_mutator.thread)
        return set;
    *copy = *set;
    sigdelset(copy, stop_signal);
    return copy;
}

#pragma GCC visibility push(default)

int besom_gc_pthread_sigmask(int how, const sigset_t *set, sigset_t *before) {
    sigset_t copy;
    return pthread_sigmask(how, how == SIG_UNBLOCK ? set : spare(set, &copy), before);
}

int besom_gc_sigprocmask(int how, const sigset_t *set, sigset_t *before) {
    sigset_t copy;
    return sigprocmask(how, how == SIG_UNBLOCK ? set : spare(set, &copy), before);
}

int besom_gc_sigsuspend(const sigset_t *set) {
    sigset_t copy;
    return sigsuspend(spare(set, &copy));
}

int besom_gc_sigwait(const sigset_t *set, int *number) {
    sigset_t copy;
    return sigwait(spare(set, &copy), number);
}

int besom_gc_sigwaitinfo(const sigset_t *set, siginfo_t *details) {
    sigset_t copy;
    return sigwaitinfo(spare(set, &copy), details);
}

int besom_gc_sigtimedwait(const sigset_t *set, siginfo_t *details, const struct timespec *timeout) {
    sigset_t copy;
    return sigtimedwait(spare(set, &copy), details, timeout);
}

int besom_gc_signalfd(int file, const sigset_t *set, int flags) {
    sigset_t copy;
    return signalfd(file, spare(set, &copy), flags);
}

#pragma GCC visibility pop
