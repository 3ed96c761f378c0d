/* Runs one of the cases in cases/:  cases NAME [ARGUMENT...] */
#include "cases/cases.h"

#include <string.h>
#include <sys/syscall.h>

#define MAX_CASES 128
#define ROUNDS 20
#define SCRUBBED_WORDS 8192

static struct {
    const char *name;
    void (*run)(char **arguments);
} cases[MAX_CASES];
static size_t case_count;
static bool done;

const besom_gc_type *box_type;

void add_case(const char *name, void (*run)(char **arguments)) {
    CHECK(case_count < MAX_CASES);
    cases[case_count].name = name;
    cases[case_count++].run = run;
}

void start(char **arguments) {
    CHECK(arguments[0]);
    if (besom_gc_init(strcmp(arguments[0], "marksweep") ? BESOM_GENERATIONAL : BESOM_MARK_SWEEP))
        exit(EXIT_FAILURE);
    box_type = besom_gc_class(sizeof(box), (size_t[]){offsetof(box, next)}, 1, NULL);
}

NOINLINE uintptr_t hidden_box(besom_handle **weak) {
    /* Neighbours keep it off the edges of its context, whose addresses may linger on the stack. */
    besom_gc_new(box_type);
    box *made = besom_gc_new(box_type);
    besom_gc_new(box_type);
    made->value = BOX_VALUE;
    *weak = besom_gc_handle_new(BESOM_HANDLE_WEAK_SHORT, made, NULL);
    return ~(uintptr_t)made;
}

NOINLINE __attribute__((no_sanitize("address"))) void scrub_stack(void) {
    volatile uintptr_t words[SCRUBBED_WORDS];
    for (size_t i = 0; i < SCRUBBED_WORDS; i++)
        words[i] = 0;
    (void)words;
}

static NOINLINE bool names_a_box(const besom_handle *weak) {
    const box *target = besom_gc_handle_get(weak);
    CHECK(!target || (target->type == box_type && target->value == BOX_VALUE));
    return target;
}

bool survives(const besom_handle *weak) {
    scrub_stack();
    besom_gc_collect(2, BESOM_COLLECT_COMPACT);
    bool alive = names_a_box(weak);
    scrub_stack();
    return alive;
}

besom_stats statistics(void) {
    besom_stats stats = {.size = sizeof stats};
    besom_gc_stats(&stats);
    return stats;
}

void churn(uint64_t collections) {
    for (uint64_t end = statistics().collections[0] + collections;
         statistics().collections[0] < end;)
        for (size_t i = 0; i < KIB; i++)
            ((box *)besom_gc_new(box_type))->value = UINT64_MAX;
}

box *make_list(uint64_t length) {
    box *list = NULL;
    for (uint64_t value = 1; value <= length; value++) {
        box *made = besom_gc_new(box_type);
        made->value = value;
        besom_gc_write(&made->next, list);
        list = made;
    }
    return list;
}

void check_list(const box *list, uint64_t length) {
    for (; length; length--, list = list->next)
        CHECK(list && list->type == box_type && list->value == length);
    CHECK(!list);
}

box *start_cycle(void) {
    box *list = make_list(LONG_LIST);
    besom_gc_collect(2, 0);
    besom_gc_collect(2, 0);
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    return list;
}

void set_done(void) {
    __atomic_store_n(&done, true, __ATOMIC_RELEASE); /* pairs with is_done */
}

bool is_done(void) {
    return __atomic_load_n(&done, __ATOMIC_ACQUIRE);
}

void collect_beside(void *(*run)(void *argument)) {
    pthread_t thread;
    CHECK(!besom_gc_thread_create(&thread, NULL, run, NULL));
    for (int i = 0; i < ROUNDS; i++) {
        usleep(200);
        besom_gc_collect(i % 3, 0);
    }
    set_done();
    CHECK(!pthread_join(thread, NULL));
}

void mask_signals_unseen(int how) {
    uint64_t all = UINT64_MAX;
    CHECK(!syscall(SYS_rt_sigprocmask, how, &all, NULL, sizeof all));
}

int main(int count, char **arguments) {
    CHECK(count > 1);
    for (size_t i = 0; i < case_count; i++) {
        if (strcmp(cases[i].name, arguments[1]) == 0) {
            cases[i].run(arguments + 2);
            return EXIT_SUCCESS;
        }
    }
    CHECK(!"there is such a case");
}
