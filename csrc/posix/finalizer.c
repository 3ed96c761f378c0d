/* Running finalizers: on the program's request, or else on a thread of their own, which starts with
 * the first type that has one. */
#include "gc.h"

static pthread_mutex_t start_lock = PTHREAD_MUTEX_INITIALIZER;
static void *thread; /* set under start_lock */
static bool wanted;  /* a type has a finalizer; a fork's child starts the thread when it is due */
static bool closing;
/* Rounds of draining the queue. `finished` publishes what the finalizers of its round did. */
static uint32_t requested, finished;

/* For finalizers that run on request. Only `running` orders anything. */
static bool on_request, some_due, running;

static bool start_thread(void);

static bool runs_on_request(void) {
    return __atomic_load_n(&on_request, __ATOMIC_RELAXED);
}

uint32_t besom_finalizer_wake(void) {
    if (runs_on_request()) {
        __atomic_store_n(&some_due, true, __ATOMIC_RELAXED);
        return 0;
    }
    if (__atomic_load_n(&wanted, __ATOMIC_RELAXED) && !start_thread())
        besom_os_fatal(NULL, "cannot start the finalizer thread in the child of a fork");
    uint32_t round = __atomic_add_fetch(&requested, 1, __ATOMIC_ACQ_REL); /* pairs with its load */
    besom_os_wake(NULL, &requested);
    return round;
}

static bool is_closing(void) {
    return __atomic_load_n(&closing, __ATOMIC_RELAXED);
}

/* False if none is due. One that was suppressed while it waited is not counted. */
static ENTRY bool run_next(size_t *count) {
    besom_object *object = besom_finalizer_next(enter());
    leave();
    if (!object)
        return false;
    uint32_t *header = (uint32_t *)object - 1;
    if (__atomic_fetch_and(header, ~(uint32_t)BESOM_HEADER_FINALIZER_SUPPRESSED, __ATOMIC_RELAXED) &
        BESOM_HEADER_FINALIZER_SUPPRESSED)
        return true;
    ((const host_type *)object->type)->finalize(object);
    ++*count;
    return true;
}

/* Attached only while it works, so that no stale word of its stack keeps an object alive. */
static void serve(void *argument) {
    besom_mutator.is_finalizer = true;
    for (uint32_t round = 0; !is_closing();) {
        besom_os_wait(argument, &requested, round, BESOM_FOREVER);
        round = __atomic_load_n(&requested, __ATOMIC_ACQUIRE);
        if (besom_gc_attach() != BESOM_OK)
            besom_os_fatal(NULL, "out of memory for the finalizer thread");
        for (size_t count = 0; !is_closing() && run_next(&count);) {
        }
        besom_gc_detach();
        __atomic_store_n(&finished, round, __ATOMIC_RELEASE);
        besom_os_wake(argument, &finished);
    }
}

static bool start_thread(void) {
    if (__atomic_load_n(&thread, __ATOMIC_RELAXED))
        return true;
    pthread_mutex_lock(&start_lock);
    if (!thread)
        __atomic_store_n(&thread, besom_os_start_thread(NULL, serve, NULL), __ATOMIC_RELAXED);
    bool started = thread;
    if (started)
        __atomic_store_n(&wanted, true, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&start_lock);
    return started;
}

bool besom_finalizer_prepare(void) {
    return runs_on_request() || start_thread();
}

besom_status besom_gc_finalize_on_request(void) {
    if (__atomic_load_n(&wanted, __ATOMIC_RELAXED))
        return besom_fail(BESOM_BAD_ARGUMENT, __func__, "a type has a finalizer already");
    __atomic_store_n(&on_request, true, __ATOMIC_RELAXED);
    return BESOM_OK;
}

size_t besom_gc_finalizers_run(void) {
    size_t count = 0;
    if (!runs_on_request())
        besom_os_fatal(NULL, "besom_gc_finalizers_run: call besom_gc_finalize_on_request first");
    /* The acquire and the release pair, so that each finalizer sees what the earlier ones did. */
    if (!__atomic_load_n(&some_due, __ATOMIC_RELAXED) ||
        __atomic_exchange_n(&running, true, __ATOMIC_ACQUIRE))
        return 0;
    __atomic_store_n(&some_due, false, __ATOMIC_RELAXED);
    while (run_next(&count)) {
    }
    __atomic_store_n(&running, false, __ATOMIC_RELEASE);
    return count;
}

void besom_finalizer_after_fork(void) {
    some_due |= running; /* the thread that ran them may be gone */
    running = false;
    pthread_mutex_init(&start_lock, NULL); /* a thread that is gone may have held it */
    if (!besom_mutator.is_finalizer)
        thread = NULL;
}

void besom_finalizer_stop(void) {
    if (!thread)
        return;
    __atomic_store_n(&closing, true, __ATOMIC_RELAXED);
    besom_finalizer_wake();
    besom_os_join_thread(NULL, thread);
}

static void *await_round(void *argument) {
    uint32_t round = besom_finalizer_wake(), seen;
    while ((int32_t)((seen = __atomic_load_n(&finished, __ATOMIC_ACQUIRE)) - round) < 0)
        besom_os_wait(argument, &finished, seen, BESOM_FOREVER);
    return NULL;
}

void besom_gc_finalizers_wait(void) {
    if (runs_on_request())
        besom_gc_finalizers_run();
    else if (__atomic_load_n(&wanted, __ATOMIC_RELAXED) && !besom_mutator.is_finalizer)
        besom_gc_blocking(await_round, NULL);
}

ENTRY void besom_gc_finalizer_suppress(void *object) {
    enter();
    besom_finalizer_suppress(object);
    leave();
}

ENTRY besom_status besom_gc_finalizer_register(void *object) {
    if (!object || !(((besom_object *)object)->type->flags & BESOM_TYPE_HAS_FINALIZER))
        return BESOM_BAD_ARGUMENT;
    besom_status status = besom_finalizer_register(enter(), object);
    leave();
    return status;
}
