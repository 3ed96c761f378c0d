/* The threads of an execution, and whose turn it is.
 *
 * At an atomic access a thread may be held up for anything from one step to thousands. That is
 * likeliest at a line that has rarely run, as publishing is rare and loops are not. */
#include "parts.h"

#include <signal.h>
#include <string.h>
#include <ucontext.h>

#define STACK_BYTES (256 * 1024)
#define SITE_SLOTS 4096
#define RAREST_DELAY_VISITS 256 /* even a spinning thread is held up this often */
#define CALM_DOUBLINGS 6
#define DELAY_DOUBLINGS 14
#define LONGEST_TIMEOUT_STEPS 20000
#define MOST_STEPS 20000000
#define STEP_NS 1000
#define NEVER UINT32_MAX

typedef struct {
    ucontext_t context;
    void (*run)(void *argument);
    void *argument, *local;
    Time ready_at;
    const void *awaited; /* a word or a thread */
    Site waits_at;
    bool ended;
} Thread;

Observer observers[MODEL_THREADS], *me = observers;
int thread_count;
Time now;

static Thread threads[MODEL_THREADS];
static char stacks[MODEL_THREADS][STACK_BYTES], signal_stack[STACK_BYTES];
static ucontext_t outside;
static uint16_t visits[SITE_SLOTS];
static uint64_t random_state;
static uint32_t calm; /* this execution's divisor of the chance of a delay */
static bool completed;

uint32_t model_random(uint32_t bound) {
    random_state = random_state * 6364136223846793005U + 1442695040888963407U; /* Knuth's MMIX */
    return (uint32_t)((random_state >> 32) * bound >> 32);
}

static Thread *running(void) {
    return &threads[me->id];
}

void **model_local(void) {
    return &running()->local;
}

uint64_t model_now_ns(void *self) {
    (void)self;
    return (uint64_t)now * STEP_NS;
}

static Time after_delay(void) {
    return now + model_random(2U << model_random(DELAY_DOUBLINGS));
}

/* Runs whichever thread is ready first. */
static void pass_turn(void) {
    Thread *from = running(), *to = from;
    for (Thread *thread = threads; thread < threads + thread_count; thread++)
        to = thread->ready_at < to->ready_at ? thread : to;
    if (to->ready_at == NEVER) {
        Access wait = {.site = threads[0].waits_at};
        fail_at("deadlock: every thread waits, the first of them here", &wait);
    }
    now = later(now, to->ready_at);
    me = &observers[to - threads];
    if (to != from)
        swapcontext(&from->context, &to->context);
}

void offer_turn(Site site) {
    if (now > MOST_STEPS) {
        Access access = access_now(site, READS, 0);
        fail_at("livelock: the execution does not end", &access);
    }
    uint16_t *count = &visits[site % SITE_SLOTS];
    *count += *count < RAREST_DELAY_VISITS;
    if (model_random(calm + calm * *count / 2))
        return;
    running()->ready_at = after_delay();
    pass_turn();
}

static void await(const void *awaited, Time deadline, Site site) {
    running()->awaited = awaited;
    running()->ready_at = deadline;
    running()->waits_at = site;
    pass_turn();
    running()->awaited = NULL;
}

static void release_waiters(const void *awaited) {
    for (Thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->awaited == awaited) {
            thread->awaited = NULL;
            thread->ready_at = now + model_random(2) * (after_delay() - now);
        }
}

static void live(void) {
    running()->run(running()->argument);
    if (running() == threads) {
        completed = true;
        abandon_execution();
    }
    running()->ended = true;
    release_waiters(running());
    await(NULL, NEVER, 0);
}

static Thread *add_thread(void (*run)(void *argument), void *argument, const View *view) {
    int id = thread_count++;
    Thread *thread = &threads[id];
    *thread = (Thread){.run = run, .argument = argument, .ready_at = now};
    observers[id] = (Observer){.id = (uint8_t)id, .view = *view};
    tick(&observers[id]);
    getcontext(&thread->context);
    thread->context.uc_stack = (stack_t){.ss_sp = stacks[id], .ss_size = STACK_BYTES};
    makecontext(&thread->context, live, 0);
    return thread;
}

void *model_start_thread(void *self, void (*run)(void *argument), void *argument) {
    (void)self;
    if (thread_count == MODEL_THREADS)
        model_fail("the scenario starts more threads than the model has");
    Thread *thread = add_thread(run, argument, &me->view);
    tick(me);
    return thread;
}

void model_join_thread(void *self, void *thread) {
    (void)self;
    while (!((Thread *)thread)->ended)
        await(thread, NEVER, CALLER);
    join(&me->view, &observers[(Thread *)thread - threads].view);
}

void model_wait(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
    (void)self;
    Atomic atomic = {word, sizeof *word, CALLER};
    bool sleeps = atomic_begin(atomic) == expected;
    atomic_leave(atomic, __ATOMIC_RELAXED);
    if (sleeps)
        await(word, timeout_ns == MODEL_FOREVER ? NEVER : now + model_random(LONGEST_TIMEOUT_STEPS),
              CALLER);
}

void model_wake(void *self, uint32_t *word) {
    (void)self;
    offer_turn(CALLER);
    release_waiters(word);
}

void model_fence_threads(void *self) {
    (void)self;
    offer_turn(CALLER);
    atomic_fence(me, __ATOMIC_SEQ_CST);
    for (int id = 0; id < thread_count; id++)
        atomic_fence(&observers[id], __ATOMIC_SEQ_CST);
    atomic_fence(me, __ATOMIC_SEQ_CST);
}

void abandon_execution(void) {
    setcontext(&outside);
    __builtin_trap();
}

static void on_crash(int signal) {
    model_fail(strsignal(signal));
}

static void catch_crashes(void) {
    static const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGTRAP, SIGFPE};
    struct sigaction action = {.sa_handler = on_crash, .sa_flags = SA_ONSTACK};
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
    for (size_t index = 0; index < sizeof signals / sizeof *signals; index++)
        sigaction(signals[index], &action, NULL);
}

static void run_scenario(void *scenario) {
    ((void (*)(void))scenario)();
}

bool model_execute(void (*scenario)(void), uint64_t seed) {
    if (!thread_count)
        catch_crashes();
    random_state = seed * 0x9E3779B97F4A7C15U; /* spreads neighbouring seeds */
    calm = 1U << model_random(CALM_DOUBLINGS);
    now = thread_count = 0;
    completed = false;
    memset(visits, 0, sizeof visits);
    pages_reset();
    races_reset();
    atomics_reset();
    report_reset(seed);
    me = observers;
    swapcontext(&outside, &add_thread(run_scenario, (void *)scenario, &(View){0})->context);
    return completed;
}
