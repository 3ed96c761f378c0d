/* The process's log, which BESOM_LOG names. The collector's lock orders its writes. */
#include "../os/log.h"
#include "gc.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static besom_os_log process_log;
static besom_os_resources resources;

besom_status besom_log_open(void) {
    const char *wanted = besom_os_variable("BESOM_LOG");
    if (process_log.is_open || !wanted || !*wanted)
        return BESOM_OK;
    char message[BESOM_POSIX_MESSAGE_BYTES];
    uint64_t limit_bytes = 0;
    if (!besom_os_read_number("BESOM_LOG_LIMIT", LEAST_LOG_LIMIT_BYTES, MOST_LOG_LIMIT_BYTES,
                              &limit_bytes, message, sizeof message))
        return besom_fail(BESOM_BAD_ARGUMENT, message, NULL);
    besom_posix_machine machine = {.size = sizeof machine};
    besom_posix_read_machine(NULL, &machine);
    resources = (besom_os_resources){machine.cpus, machine.limit_bytes ? machine.limit_bytes
                                                                       : machine.physical_bytes};
    const char *cause = besom_os_log_open(&process_log, wanted, limit_bytes, "c");
    if (cause)
        (void)fprintf(stderr, "besom: BESOM_LOG=%s: %s\n", wanted, cause);
    return cause ? BESOM_BAD_ARGUMENT : BESOM_OK;
}

void besom_log_write(const besom_collection *collection) {
    static bool complained;
    if (!process_log.is_open)
        return;
    int cancel_state, saved_errno = errno;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (!besom_os_log_write(&process_log, besom_process_heap, collection, resources) &&
        !__atomic_exchange_n(&complained, true, __ATOMIC_RELAXED))
        (void)dprintf(STDERR_FILENO, "besom: BESOM_LOG: cannot write: %s\n", strerror(errno));
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
}

void besom_log_close(void) {
    besom_os_log_close(&process_log);
}
