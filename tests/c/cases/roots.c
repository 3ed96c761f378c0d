/* Each place where the signal host must find a reference. Every case ends by dropping the
 * reference and seeing the object die, which shows that nothing else held it. */
#include "cases.h"

#include <sched.h>
#include <signal.h>

/* Volatile and not atomic, because the assembly below reads and writes them too. */
static volatile uintptr_t hidden;
static volatile int holding, released;

EACH_REGISTER(IN_REGISTER)
EACH_VECTOR_PLACE(HOLDER)
HOLDER(in_red_zone, HOLD_LOWEST_ON_STACK, DROP_LOWEST_ON_STACK)

static void *wait_for_release(void *argument) {
    holding = 1;
    while (!released)
        usleep(200);
    return argument;
}

static void *asleep(void *argument) {
    volatile uintptr_t held = ~hidden + offsetof(box, value);
    wait_for_release(argument);
    (void)held;
    return NULL;
}

static void *in_blocking_call(void *argument) {
    (void)argument;
    besom_gc_blocking(wait_for_release, (void *)~hidden);
    return NULL;
}

static void on_user_signal(int number) {
    (void)number;
    holding = 1;
    for (int i = 0; i < 20; i++)
        usleep(1000);
}

static void *on_alternate_stack(void *argument) {
    volatile uintptr_t held = ~hidden;
    stack_t alternate = {.ss_sp = malloc(256 * KIB), .ss_size = 256 * KIB}, before;
    struct sigaction action = {.sa_handler = on_user_signal, .sa_flags = SA_ONSTACK};
    CHECK(!sigaltstack(&alternate, &before) && !sigaction(SIGUSR1, &action, NULL));
    CHECK(!raise(SIGUSR1) && !sigaltstack(&before, NULL));
    free(alternate.ss_sp);
    wait_for_release(argument);
    (void)held;
    return NULL;
}

static void check_holder(void *(*holder)(void *argument)) {
    besom_handle *weak;
    hidden = hidden_box(&weak);
    holding = released = 0;
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, holder, NULL));
    while (!holding)
        sched_yield();
    CHECK(survives(weak));
    released = 1;
    CHECK(!pthread_join(thread, NULL));
    CHECK(!survives(weak));
}

static NOINLINE void check_holders(void *(*const *holders)(void *argument), size_t count) {
    for (size_t i = 0; i < count; i++)
        check_holder(holders[i]);
}

#define HOLDER_NAME(name) in_##name,
CASE(general_registers) {
    static void *(*const holders[])(void *) = {EACH_REGISTER(HOLDER_NAME)};
    start(arguments);
    check_holders(holders, COUNT_OF(holders));
}

#define VECTOR_HOLDER_NAME(name, hold, drop) name,
CASE(vector_registers) {
    static void *(*const holders[])(void *) = {EACH_VECTOR_PLACE(VECTOR_HOLDER_NAME)};
    start(arguments);
    check_holders(holders, COUNT_OF(holders) - !HAS_LAST_VECTOR_PLACE);
}

CASE(red_zone) {
    start(arguments);
    check_holder(in_red_zone);
}

CASE(sleeping_stack) {
    start(arguments);
    check_holder(asleep);
}

CASE(blocking_call) {
    start(arguments);
    check_holder(in_blocking_call);
}

CASE(alternate_signal_stack) {
    start(arguments);
    check_holder(on_alternate_stack);
}

/* collect_holding_NAME(hidden, 0) calls besom_gc_collect(2, 0) with the address in that register.
 */
#define COLLECTOR(name)                                                                            \
    void collect_holding_##name(uintptr_t complement, uint32_t flags);                             \
    CALL_HOLDING(collect_holding_##name, name, besom_gc_collect, 2)
EACH_CALLEE_SAVED(COLLECTOR)

static NOINLINE bool is_set(const besom_handle *weak) {
    return weak->target;
}

#define COLLECTOR_NAME(name) collect_holding_##name,
CASE(collecting_threads_registers) {
    static void (*const collectors[])(uintptr_t, uint32_t) = {EACH_CALLEE_SAVED(COLLECTOR_NAME)};
    start(arguments);
    for (size_t i = 0; i < COUNT_OF(collectors); i++) {
        besom_handle *weak;
        hidden = hidden_box(&weak);
        scrub_stack();
        collectors[i](hidden, 0);
        CHECK(is_set(weak) && !survives(weak));
    }
}

static NOINLINE void put(volatile uintptr_t *word, besom_handle **weak) {
    *word = ~hidden_box(weak);
}

static void check_word(volatile uintptr_t *word) {
    besom_handle *weak;
    put(word, &weak);
    CHECK(survives(weak));
    *word = 0;
    CHECK(!survives(weak));
}

CASE(static_data) {
    static uintptr_t zeroed, initialised = 1;
    start(arguments);
    check_word(&zeroed);
    check_word(&initialised);
}

CASE(library_data) {
    start(arguments);
    check_word((volatile uintptr_t *)&optarg);
}

CASE(thread_local_data) {
    static __thread uintptr_t local;
    start(arguments);
    check_word(&local);
}

CASE(added_range) {
    start(arguments);
    uintptr_t *block = calloc(2, sizeof *block);
    CHECK(besom_gc_add_roots(block + 2, block) == BESOM_BAD_ARGUMENT);
    CHECK(besom_gc_add_roots(block, block + 2) == BESOM_OK);
    check_word(&block[1]);
    besom_handle *weak;
    put(&block[0], &weak);
    besom_gc_remove_roots(block);
    CHECK(!survives(weak));
    free(block);
}
