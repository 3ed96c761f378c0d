/* Coroutines and alternate signal stacks. arguments[1] of most cases is "plain" to switch with
 * swapcontext alone, or "told" to go through besom_gc_switch. */
#include "cases.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#define STACK_BYTES (32 * KIB) /* what the documentation asks for */
#define LIST 200
#define COROUTINES 24
#define TURNS 5
#define DEEP_BYTES (512 * KIB)

typedef struct coroutine {
    ucontext_t own, caller;
    besom_gc_stack *stack;
    bool ended;
} coroutine;

static bool told;
static __thread coroutine *running;

static void start_with_way(char **arguments) {
    start(arguments);
    told = strcmp(arguments[1], "told") == 0;
}

static void swap_in(void *argument) {
    coroutine *self = argument;
    CHECK(!swapcontext(&self->caller, &self->own));
}

static void swap_out(void *argument) {
    coroutine *self = argument;
    CHECK(!swapcontext(&self->own, &self->caller));
}

static void resume(coroutine *self) {
    running = self;
    if (told)
        besom_gc_switch(NULL, swap_in, self);
    else
        swap_in(self);
}

static void yield(coroutine *self) {
    if (told)
        besom_gc_switch(self->stack, swap_out, self);
    else
        swap_out(self);
}

static coroutine *create(void (*run)(void), void *memory) {
    coroutine *self = calloc(1, sizeof *self);
    CHECK(self && memory && !getcontext(&self->own));
    CHECK((self->stack = besom_gc_stack_new(memory, STACK_BYTES)));
    self->own.uc_stack = (stack_t){.ss_sp = memory, .ss_size = STACK_BYTES};
    self->own.uc_link = &self->caller;
    makecontext(&self->own, run, 0);
    CHECK(told || besom_gc_add_roots(self, self + 1) == BESOM_OK); /* for the saved registers */
    return self;
}

/* Above an inaccessible page, so that a collection that needs more crashes. */
static void *guarded_stack(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *memory = mmap(NULL, page + STACK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED && !mprotect(memory + page, STACK_BYTES, PROT_READ | PROT_WRITE));
    return memory + page;
}

static besom_handle *weak;

static void hold_a_box(void) {
    volatile uintptr_t held = ~hidden_box(&weak);
    yield(running);
    (void)held;
}

CASE(suspended_coroutine) {
    start_with_way(arguments);
    coroutine *self = create(hold_a_box, guarded_stack());
    resume(self);
    CHECK(survives(weak));
    besom_gc_stack_free(self->stack);
    besom_gc_remove_roots(self);
    CHECK(!survives(weak));
}

static NOINLINE void leave_a_stale_word(void) {
    volatile uintptr_t words[KIB];
    words[0] = ~hidden_box(&weak);
    words[1] = words[0];
}

static void yield_above_a_stale_word(void) {
    leave_a_stale_word();
    yield(running);
}

/* Prints whether the dead part of a suspended stack was scanned. */
CASE(dead_part_of_coroutine) {
    start_with_way(arguments);
    resume(create(yield_above_a_stale_word, guarded_stack()));
    printf("%d\n", survives(weak));
}

/* switch_holding_NAME(complement, run) calls besom_gc_switch with the address in that register. */
#define SWITCHER(name)                                                                             \
    void switch_holding_##name(uintptr_t complement, void (*run)(void *));                         \
    CALL_HOLDING(switch_holding_##name, name, besom_gc_switch, 0)
#define SWITCHER_NAME(name) switch_holding_##name,
EACH_CALLEE_SAVED(SWITCHER)

static NOINLINE bool is_set(void) {
    return weak->target;
}

static void expect_survival(void) {
    besom_gc_collect(2, 0);
    CHECK(is_set());
}

static coroutine *checker;

static void run_checker(void *argument) {
    (void)argument;
    swap_in(checker);
}

CASE(switching_threads_registers) {
    static void (*const switchers[])(uintptr_t,
                                     void (*)(void *)) = {EACH_CALLEE_SAVED(SWITCHER_NAME)};
    start_with_way(arguments);
    for (size_t i = 0; i < COUNT_OF(switchers); i++) {
        checker = create(expect_survival, guarded_stack());
        volatile uintptr_t hidden = hidden_box(&weak);
        scrub_stack();
        switchers[i](hidden, run_checker);
        besom_gc_stack_free(checker->stack);
        CHECK(!survives(weak));
    }
}

static NOINLINE void resume_from_far_down(coroutine *self) {
    volatile uintptr_t words[DEEP_BYTES / sizeof(uintptr_t)];
    words[0] = ~hidden_box(&weak);
    scrub_stack();
    resume(self);
    (void)words[0];
}

/* One coroutine's stack is an array on the thread's own, above the frame that holds the box. */
static void *check_stack_left_behind(void *argument) {
    char array[STACK_BYTES];
    char *memories[] = {guarded_stack(), array};
    for (size_t i = 0; i < COUNT_OF(memories); i++) {
        coroutine *self = create(expect_survival, memories[i]);
        resume_from_far_down(self);
        besom_gc_stack_free(self->stack);
    }
    return argument;
}

CASE(stack_left_behind) {
    start_with_way(arguments);
    check_stack_left_behind(NULL);
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, check_stack_left_behind, NULL));
    CHECK(!pthread_join(thread, NULL));
}

static coroutine *pool[COROUTINES];
static int ended;

static void keep_lists(void) {
    coroutine *self = running;
    for (int turn = 0; turn < TURNS; turn++) {
        box *list = make_list(LIST);
        yield(self);
        make_list(10 * LIST);
        check_list(list, LIST);
    }
    self->ended = true;
}

/* Each pass moves a coroutine to whichever thread takes it out of the pool. */
static void *schedule(void *argument) {
    box *list = make_list(LIST);
    for (size_t i = 0; __atomic_load_n(&ended, __ATOMIC_RELAXED) < COROUTINES; i++) {
        coroutine *self = __atomic_exchange_n(&pool[i % COROUTINES], NULL, __ATOMIC_SEQ_CST);
        if (self)
            resume(self);
        if (self && self->ended) {
            besom_gc_stack_free(self->stack);
            __atomic_fetch_add(&ended, 1, __ATOMIC_RELAXED);
        } else if (self) {
            __atomic_store_n(&pool[i % COROUTINES], self, __ATOMIC_SEQ_CST);
        }
        usleep(1);
    }
    check_list(list, LIST);
    return argument;
}

CASE(migrating_coroutines) {
    start_with_way(arguments);
    for (size_t i = 0; i < COROUTINES; i++)
        pool[i] = create(keep_lists, guarded_stack());
    pthread_t threads[2];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        CHECK(!besom_gc_thread_create(&threads[i], NULL, schedule, NULL));
    schedule(NULL);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        CHECK(!pthread_join(threads[i], NULL));
    CHECK(statistics().collections[0] >= TURNS);
}

static volatile uintptr_t hidden_for_handler;
static volatile bool in_handler;

static void wait_in_handler(int number) {
    (void)number;
    volatile uintptr_t held = ~hidden_for_handler;
    in_handler = true;
    while (!is_done())
        usleep(200);
    (void)held;
}

static void *handle_on_alternate_stack(void *hidden) {
    volatile uintptr_t held = ~(uintptr_t)hidden;
    stack_t alternate = {.ss_sp = malloc(2 * STACK_BYTES), .ss_size = 2 * STACK_BYTES};
    besom_gc_stack *stack = besom_gc_stack_new(alternate.ss_sp, alternate.ss_size);
    struct sigaction action = {.sa_handler = wait_in_handler, .sa_flags = SA_ONSTACK};
    CHECK(stack && !sigaltstack(&alternate, NULL) && !sigaction(SIGUSR1, &action, NULL));
    CHECK(!raise(SIGUSR1));
    besom_gc_stack_free(stack);
    (void)held;
    return NULL;
}

CASE(registered_signal_stack) {
    start(arguments);
    besom_handle *interrupted;
    hidden_for_handler = hidden_box(&weak);
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, handle_on_alternate_stack,
                                  (void *)hidden_box(&interrupted)));
    while (!in_handler)
        usleep(200);
    CHECK(survives(weak) && survives(interrupted));
    set_done();
    CHECK(!pthread_join(thread, NULL));
    CHECK(!survives(weak) && !survives(interrupted));
}

/* ---- Misuse ----------------------------------------------------------------------------------*/

CASE(impossible_stacks) {
    static char memory[3 * KIB];
    CHECK(besom_gc_stack_new(memory + KIB, KIB));
    CHECK(!besom_gc_stack_new(NULL, KIB) && !besom_gc_stack_new(memory, 0));
    CHECK(!besom_gc_stack_new(memory, SIZE_MAX));
    CHECK(!besom_gc_stack_new(memory, KIB + 1) && !besom_gc_stack_new(memory, sizeof memory));
    CHECK(besom_gc_stack_new(memory, KIB) && besom_gc_stack_new(memory + 2 * KIB, KIB));
}

CASE(switch_from_another_stack) {
    start(arguments);
    coroutine *self = create(hold_a_box, guarded_stack());
    besom_gc_switch(self->stack, swap_in, self);
}

static void free_own_stack(void) {
    besom_gc_stack_free(running->stack);
}

CASE(freeing_the_running_stack) {
    start(arguments);
    resume(create(free_own_stack, guarded_stack()));
}
