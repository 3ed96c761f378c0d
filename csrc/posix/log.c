/* The process's log, which BESOM_LOG names. The collector's lock orders its writes. */
#include "gc.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char *path; /* NULL if there is no log */
static int file = -1;

besom_status besom_log_open(void) {
    const char *wanted = secure_getenv("BESOM_LOG");
    if (path || !wanted || !*wanted)
        return BESOM_OK;
    file = besom_posix_log_open(wanted);
    if (file >= 0 && (path = strdup(wanted)))
        return BESOM_OK;
    (void)fprintf(stderr, "besom: BESOM_LOG=%s: %s\n", wanted, strerror(errno));
    besom_log_close();
    return BESOM_BAD_ARGUMENT;
}

void besom_log_write(const besom_collection *collection) {
    static bool complained;
    if (!path)
        return;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (file < 0)
        file = besom_posix_log_open(path);
    if ((file < 0 || !besom_posix_log_write(file, collection)) &&
        !__atomic_exchange_n(&complained, true, __ATOMIC_RELAXED))
        (void)dprintf(STDERR_FILENO, "besom: BESOM_LOG: cannot write: %s\n", strerror(errno));
    pthread_setcancelstate(cancel_state, NULL);
}

static void close_file(void) {
    if (file >= 0)
        close(file);
    file = -1;
}

/* A child opens a log of its own only once it collects, so fork and exec leave no empty file. */
void besom_log_after_fork(void) {
    if (path && strstr(path, "%p"))
        close_file();
}

void besom_log_close(void) {
    close_file();
    free(path);
    path = NULL;
}
