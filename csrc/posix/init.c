/* Starting the process's heap: defaults, the environment, and the host table. */
#include "gc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_DEFAULT_WORKERS 64
#define CONTAINER_SHARE_PERCENT 75 /* as .NET: the rest is for the program's other memory */
#define LEAST_RANGE_BYTES (64 * KIB * MIB)
#define RANGE_PER_LIMIT 4

besom_heap *besom_process_heap;
besom_settings besom_process_settings = {.size = sizeof besom_process_settings};

/* Written at start-up, and then only by follow_limit. */
static char machine_root[PATH_MAX];
static struct {
    bool stated; /* by the program or BESOM_LIMIT, as stated_bytes */
    uint64_t stated_bytes, chosen_bytes;
} limit;

/* A stated limit replaces the default share, but cannot exceed the container. */
static uint64_t choose_limit(uint64_t container_bytes) {
    if (!limit.stated)
        limit.chosen_bytes = container_bytes / PERCENT * CONTAINER_SHARE_PERCENT;
    else if (container_bytes && container_bytes < limit.stated_bytes)
        limit.chosen_bytes = container_bytes;
    else
        limit.chosen_bytes = limit.stated_bytes;
    return limit.chosen_bytes;
}

static uint64_t follow_limit(void *self, uint64_t limit_bytes) {
    (void)self;
    if (limit_bytes != limit.chosen_bytes) { /* the program has called besom_heap_set */
        limit.stated = true;
        limit.stated_bytes = limit_bytes;
    }
    besom_posix_machine machine;
    besom_os_read_memory(machine_root, &machine);
    return choose_limit(machine.limit_bytes);
}

static uint32_t stand_in_load(void *self) {
    (void)self;
    besom_posix_machine machine;
    besom_os_read_memory(machine_root, &machine);
    return machine.memory_load;
}

static void on_event(void *self, besom_event event, const besom_collection *collection) {
    (void)self;
    if (event == BESOM_EVENT_WATCH_ON || event == BESOM_EVENT_WATCH_OFF)
        besom_world_copy_barrier();
    if (event != BESOM_EVENT_RESUMED)
        return;
    if (collection->finalizers_ready)
        besom_finalizer_wake();
    besom_log_write(collection);
}

/* A fork's stop looks for no roots. */
static void stop_world(void *self) {
    (void)self;
    if (besom_fork_is_under_way()) {
        besom_world_stop();
        return;
    }
    besom_statics_stop_world();
    besom_stacks_note_running();
}

static void resume_world(void *self) {
    (void)self;
    besom_roots_check_finished();
    besom_stacks_forget_running();
    besom_world_resume();
}

static besom_host make_host(void) {
    besom_host host = {.size = sizeof host,
                       .stop_world = stop_world,
                       .resume_world = resume_world,
                       .may_stop_world = besom_world_may_stop,
                       .block_begin = besom_world_block,
                       .block_end = besom_world_unblock,
                       .scan_roots = besom_roots_scan,
                       .name_of = besom_type_name_of,
                       .event = on_event,
                       .memory_limit = follow_limit};
    besom_posix_host(&host);
    if (*machine_root)
        host.memory_load = stand_in_load;
    return host;
}

/* After the variables were read. The range leaves room for a container that grows. */
static void follow_machine(besom_settings *settings) {
    const char *root = secure_getenv("BESOM_MACHINE_ROOT"), *own = secure_getenv("BESOM_LIMIT");
    (void)snprintf(machine_root, sizeof machine_root, "%s", root ? root : "");
    besom_posix_machine machine = {.size = sizeof machine};
    besom_posix_read_machine(machine_root, &machine);
    if (!settings->workers)
        settings->workers = machine.cpus < MAX_DEFAULT_WORKERS ? machine.cpus : MAX_DEFAULT_WORKERS;
    limit.stated = settings->limit_bytes || (own && *own);
    limit.stated_bytes = settings->limit_bytes;
    settings->limit_bytes = choose_limit(machine.limit_bytes);
    if (!settings->range_bytes && settings->limit_bytes != limit.stated_bytes &&
        settings->limit_bytes < LEAST_RANGE_BYTES / RANGE_PER_LIMIT)
        settings->range_bytes = LEAST_RANGE_BYTES;
    if (!settings->cache_bytes)
        settings->cache_bytes = machine.cache_bytes;
}

besom_status besom_fail(besom_status status, const char *subject, const char *cause) {
    (void)fprintf(stderr, "besom: %s%s%s\n", subject, cause ? ": " : "", cause ? cause : "");
    return status;
}

/* Each step may be repeated after a failure. */
static besom_status prepare_process(void) {
    besom_statics_init();
    if (!besom_unload_prepare() || !besom_threads_init())
        return besom_fail(BESOM_OUT_OF_MEMORY, "besom_gc_init", "out of memory or of thread keys");
    besom_status status = besom_log_open();
    return status ? status : besom_signal_take();
}

static besom_status create_heap(const besom_settings *settings) {
    besom_host host = make_host();
    /* The lock keeps a background thread from stopping the world before the heap is known. */
    besom_world_lock();
    besom_status status = besom_heap_create(&host, settings, &besom_process_heap);
    if (status)
        besom_process_heap = NULL;
    besom_world_unlock();
    if (status == BESOM_BAD_ARGUMENT &&
        memcmp(&settings->tagging, &(besom_tagging){0}, sizeof settings->tagging) != 0)
        return besom_fail(status, "settings.tagging, or another setting",
                          "it breaks the rules in besom.h");
    if (status)
        return besom_fail(status,
                          status == BESOM_BAD_HEAP_SIZE ? "BESOM_LIMIT or BESOM_RANGE"
                                                        : "cannot make the heap",
                          besom_status_text(status));
    besom_heap_settings(besom_process_heap, &besom_process_settings);
    status = besom_gc_attach();
    return status ? besom_fail(status, "cannot find the stack", "is /proc mounted?") : BESOM_OK;
}

besom_status besom_gc_init_with(const besom_settings *settings) {
    if (besom_process_heap)
        return besom_fail(BESOM_BAD_ARGUMENT, "besom_gc_init was called twice", NULL);
    if (!settings || settings->size < offsetof(besom_settings, background))
        return besom_fail(BESOM_BAD_ARGUMENT, "besom_gc_init_with", "set settings->size first");
    besom_settings own = {0};
    memcpy(&own, settings, settings->size < sizeof own ? settings->size : sizeof own);
    own.size = sizeof own;
    own.shaped_types = true;

    besom_os_check_spelling(false);
    char message[BESOM_POSIX_MESSAGE_BYTES];
    besom_status status = besom_posix_read_settings(&own, message, sizeof message);
    if (status)
        return besom_fail(status, message, NULL);
    follow_machine(&own);
    status = prepare_process();
    return status ? status : create_heap(&own);
}

besom_status besom_gc_init(besom_mode mode) {
    besom_settings settings = {.size = sizeof settings, .mode = mode};
    if (mode == BESOM_GENERATIONAL)
        settings.background = BESOM_BACKGROUND_THREAD;
    return besom_gc_init_with(&settings);
}
