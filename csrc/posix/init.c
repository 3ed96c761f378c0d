/* Starting the process's heap: defaults, the environment, the host table and the log. */
#include "gc.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_STOP_SIGNAL SIGPWR
#define MAX_DEFAULT_WORKERS 64
#define CONTAINER_SHARE_PERCENT 75 /* as .NET: the rest is for the program's other memory */

besom_heap *besom_process_heap;
besom_settings besom_process_settings = {.size = sizeof besom_process_settings};
static int log_file = -1;

static void on_event(void *self, besom_event event, const besom_collection *collection) {
    (void)self;
    if (event == BESOM_EVENT_WATCH_ON || event == BESOM_EVENT_WATCH_OFF)
        besom_world_copy_barrier();
    if (event != BESOM_EVENT_RESUMED)
        return;
    if (collection->finalizers_ready)
        besom_finalizer_wake();
    if (log_file < 0)
        return;
    static bool complained;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (!besom_posix_log_write(log_file, collection) &&
        !__atomic_exchange_n(&complained, true, __ATOMIC_RELAXED))
        (void)dprintf(STDERR_FILENO, "besom: BESOM_LOG: cannot write: %s\n", strerror(errno));
    pthread_setcancelstate(cancel_state, NULL);
}

static besom_host make_host(void) {
    besom_host host = {.size = sizeof host,
                       .stop_world = besom_roots_stop_world,
                       .resume_world = besom_world_resume,
                       .block_begin = besom_world_block,
                       .block_end = besom_world_unblock,
                       .scan_roots = besom_roots_scan,
                       .event = on_event};
    besom_posix_host(&host);
    return host;
}

static void follow_machine(besom_settings *settings) {
    besom_posix_machine machine = {.size = sizeof machine};
    besom_posix_read_machine(NULL, &machine);
    if (!settings->workers)
        settings->workers = machine.cpus < MAX_DEFAULT_WORKERS ? machine.cpus : MAX_DEFAULT_WORKERS;
    if (!settings->limit_bytes)
        settings->limit_bytes = machine.limit_bytes / PERCENT * CONTAINER_SHARE_PERCENT;
    if (!settings->cache_bytes)
        settings->cache_bytes = machine.cache_bytes;
}

static besom_status fail(besom_status status, const char *subject, const char *cause) {
    (void)fprintf(stderr, "besom: %s%s%s\n", subject, cause ? ": " : "", cause ? cause : "");
    return status;
}

static besom_status take_stop_signal(void) {
    static bool taken;
    if (taken)
        return BESOM_OK;
    char message[BESOM_POSIX_MESSAGE_BYTES];
    uint64_t number = DEFAULT_STOP_SIGNAL;
    if (!besom_os_read_number("BESOM_SIGNAL", 1, (uint64_t)SIGRTMAX, &number, message,
                              sizeof message))
        return fail(BESOM_BAD_ARGUMENT, message, NULL);
    struct sigaction before;
    if (!sigaction((int)number, NULL, &before) && before.sa_handler != SIG_DFL &&
        before.sa_handler != SIG_IGN)
        return fail(BESOM_BAD_ARGUMENT, "the stop signal has a handler already",
                    "name another with BESOM_SIGNAL");
    taken = besom_world_init((int)number);
    return taken ? BESOM_OK : fail(BESOM_BAD_ARGUMENT, "BESOM_SIGNAL", "cannot handle this signal");
}

static besom_status open_log(void) {
    const char *path = secure_getenv("BESOM_LOG");
    if (log_file >= 0 || !path || !*path)
        return BESOM_OK;
    log_file = besom_posix_log_open(path);
    if (log_file >= 0)
        return BESOM_OK;
    (void)fprintf(stderr, "besom: BESOM_LOG=%s: %s\n", path, strerror(errno));
    return BESOM_BAD_ARGUMENT;
}

static besom_status create_heap(const besom_settings *settings) {
    besom_host host = make_host();
    /* The lock keeps a background thread from stopping the world before the heap is known. */
    besom_world_lock();
    besom_status status = besom_heap_create(&host, settings, &besom_process_heap);
    if (status)
        besom_process_heap = NULL;
    besom_world_unlock();
    if (status)
        return fail(status,
                    status == BESOM_BAD_HEAP_SIZE ? "BESOM_LIMIT or BESOM_RANGE"
                                                  : "cannot make the heap",
                    besom_status_text(status));
    besom_heap_settings(besom_process_heap, &besom_process_settings);
    status = besom_gc_attach();
    return status ? fail(status, "cannot find the stack", "is /proc mounted?") : BESOM_OK;
}

besom_status besom_gc_init_with(const besom_settings *settings) {
    if (besom_process_heap)
        return fail(BESOM_BAD_ARGUMENT, "besom_gc_init was called twice", NULL);
    if (!settings || settings->size < offsetof(besom_settings, background))
        return fail(BESOM_BAD_ARGUMENT, "besom_gc_init_with", "set settings->size first");
    besom_settings own = {0};
    memcpy(&own, settings, settings->size < sizeof own ? settings->size : sizeof own);
    own.size = sizeof own;
    follow_machine(&own);

    char message[BESOM_POSIX_MESSAGE_BYTES];
    besom_status status = besom_posix_read_settings(&own, message, sizeof message);
    if (status)
        return fail(status, message, NULL);
    status = open_log();
    if (!status)
        status = take_stop_signal();
    return status ? status : create_heap(&own);
}

besom_status besom_gc_init(besom_mode mode) {
    besom_settings settings = {.size = sizeof settings, .mode = mode};
    if (mode == BESOM_GENERATIONAL)
        settings.background = BESOM_BACKGROUND_THREAD;
    return besom_gc_init_with(&settings);
}
