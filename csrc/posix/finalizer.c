/* The thread that runs finalizers. It starts with the first type that has one. */
#include "gc.h"

static pthread_mutex_t start_lock = PTHREAD_MUTEX_INITIALIZER;
static void *thread; /* set once, under start_lock */
/* Rounds of draining the queue. `finished` publishes what the finalizers of its round did. */
static uint32_t requested, finished;
static __thread bool is_finalizer;

bool besom_finalizer_started(void) {
    return __atomic_load_n(&thread, __ATOMIC_RELAXED);
}

uint32_t besom_finalizer_wake(void) {
    uint32_t round = __atomic_add_fetch(&requested, 1, __ATOMIC_ACQ_REL);
    besom_os_wake(NULL, &requested);
    return round;
}

static ENTRY bool run_next(void) {
    besom_object *object = besom_finalizer_next(enter());
    leave();
    if (!object)
        return false;
    uint32_t *header = (uint32_t *)object - 1;
    if (!(__atomic_fetch_and(header, ~(uint32_t)BESOM_HEADER_FINALIZER_SUPPRESSED,
                             __ATOMIC_RELAXED) &
          BESOM_HEADER_FINALIZER_SUPPRESSED))
        ((const host_type *)object->type)->finalize(object);
    return true;
}

/* Attached only while it works, so that no stale word of its stack keeps an object alive. */
static void finalize_forever(void *argument) {
    is_finalizer = true;
    for (uint32_t round = 0;;) {
        besom_os_wait(argument, &requested, round, BESOM_FOREVER);
        round = __atomic_load_n(&requested, __ATOMIC_ACQUIRE);
        if (besom_gc_attach() != BESOM_OK)
            besom_os_fatal(NULL, "out of memory for the finalizer thread");
        while (run_next()) {
        }
        besom_gc_detach();
        __atomic_store_n(&finished, round, __ATOMIC_RELEASE);
        besom_os_wake(argument, &finished);
    }
}

bool besom_finalizer_start(void) {
    pthread_mutex_lock(&start_lock);
    if (!thread)
        __atomic_store_n(&thread, besom_os_start_thread(NULL, finalize_forever, NULL),
                         __ATOMIC_RELAXED);
    pthread_mutex_unlock(&start_lock);
    return besom_finalizer_started();
}

static void *await_round(void *argument) {
    uint32_t round = besom_finalizer_wake(), seen;
    while ((int32_t)((seen = __atomic_load_n(&finished, __ATOMIC_ACQUIRE)) - round) < 0)
        besom_os_wait(argument, &finished, seen, BESOM_FOREVER);
    return NULL;
}

void besom_gc_finalizers_wait(void) {
    if (besom_finalizer_started() && !is_finalizer)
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
