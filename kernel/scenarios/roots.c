/* Scenarios for conservative roots. Each object is made and read on a thread apart, and each is
 * shown to die once its one root is gone: nothing else can have kept it alive. */
#include "bytes.h"
#include "support.h"

enum { STAMP = 0x5EED, SMALL_WORDS = 8, GARBAGE_BYTES = 96 * KIB };

struct watched {
    size_t words;
    besom_handle *weak;
};

static void make_watched(void *argument) {
    struct watched *watched = argument;
    make_garbage(KIB); /* so that it does not start its segment */
    watched->weak = new_weak(new_stamped(watched->words, STAMP));
}

static struct watched watch_new(size_t words) {
    struct watched watched = {words, NULL};
    run_apart(make_watched, &watched);
    return watched;
}

static void check_stamp(void *weak) {
    CHECK(is_stamped((struct array *)RhHandleGet(weak), STAMP));
}

static void collect_each_generation(void *unused) {
    (void)unused;
    for (int generation = BESOM_GEN0; generation <= BESOM_GEN2; generation++) {
        gc_collect(generation, BESOM_COLLECT_COMPACT);
        make_garbage(GARBAGE_BYTES);
    }
}

static void check_survives(besom_handle *weak) {
    run_apart(collect_each_generation, NULL);
    run_apart(check_stamp, weak);
}

static void check_dies(besom_handle *weak) {
    thread_forget();
    collect_all();
    CHECK(is_cleared(weak));
}

/* ---- Interior pointers ---- */

static void point_at_middle(void *argument) {
    besom_handle *const *weak_then_result = argument;
    const struct array *array = (const struct array *)RhHandleGet(weak_then_result[0]);
    ((const void **)argument)[1] = &array->words[array->length / 2];
}

static void an_interior_pointer_keeps_an_array(void) {
    void *volatile weak_then_root[2] = {watch_new(10 * KIB / sizeof(uint64_t)).weak, NULL};
    run_apart(point_at_middle, (void *)weak_then_root);
    check_survives(weak_then_root[0]);
    weak_then_root[1] = NULL;
    check_dies(weak_then_root[0]);
}

/* ---- Roots of a sleeping thread ---- */

typedef void holder(void);
/* In each processor's scenarios.S. A holder is called as hold(weak, phase, spin), and keeps the
 * only reference to the handle's target in one known place. It sets *phase to 1, waits for 2, and
 * returns the address. It waits by sleeping, or with `spin` by running until the timer preempts it.
 */
holder hold_on_stack, hold_in_register, hold_in_xmm;
/* Whether the address that `hold` returned is still the target. No copy of it is left behind. */
bool hold_and_check(holder *hold, besom_handle *weak, volatile int *phase, bool spin);

enum { PHASE_HOLDING = 1, PHASE_RELEASED = 2 };

struct holding {
    holder *hold;
    besom_handle *weak;
    bool spin;
    volatile int phase;
};

static void be_holder(void *argument) {
    struct holding *holding = argument;
    CHECK(hold_and_check(holding->hold, holding->weak, &holding->phase, holding->spin));
}

static void be_collector(void *argument) {
    struct holding *holding = argument;
    while (holding->phase != PHASE_HOLDING)
        thread_sleep(0);
    check_survives(holding->weak);
    holding->phase = PHASE_RELEASED;
}

/* Asleep and preempted, on the boot thread and on another. */
static void the_only_reference_is_held_by(holder *hold) {
    int variants = 0;
    for (int on_boot_thread = 0; on_boot_thread <= 1; on_boot_thread++)
        for (int spin = 0; spin <= 1; spin++, variants++) {
            struct holding holding = {hold, watch_new(SMALL_WORDS).weak, spin, 0};
            struct thread *other = thread_start(on_boot_thread ? be_collector : be_holder, &holding,
                                                DEFAULT_STACK_BYTES);
            (on_boot_thread ? be_holder : be_collector)(&holding);
            thread_forget();
            thread_join(other);
            check_dies(holding.weak);
        }
    figure("variants", variants);
}

static void held_on_stack(void) {
    the_only_reference_is_held_by(hold_on_stack);
}

static void held_in_register(void) {
    the_only_reference_is_held_by(hold_in_register);
}

static void held_in_xmm(void) {
    the_only_reference_is_held_by(hold_in_xmm);
}

/* ---- Deep stacks ---- */

enum { DEPTH_BYTES = 100 * KIB, DEEP_STACK_BYTES = 160 * KIB };

static __attribute__((noinline)) void collect_from_the_depths(besom_handle *deep,
                                                              besom_handle *below) {
    volatile uintptr_t frame[DEPTH_BYTES / sizeof(uintptr_t)];
    copy_word(&frame[0], &deep->target);
    copy_word(current_thread->stack_low, &below->target);
    collect_all();
    figure("scanned_bytes", gc_probes.scanned_bytes);
    figure("depth_bytes", (uintptr_t)current_thread->stack_top - (uintptr_t)frame);
    figure("stack_bytes", DEEP_STACK_BYTES);
}

/* Interrupts stay off, so the scheduler's latest view of this thread is the shallow one. */
static void go_deep(void *argument) {
    besom_handle *const *weak = argument;
    volatile uintptr_t high_root;
    thread_sleep(0);
    interrupts_off();
    copy_word(&high_root, &weak[0]->target);
    collect_from_the_depths(weak[1], weak[2]);
    CHECK(!is_cleared(weak[0]) && !is_cleared(weak[1]));
    CHECK(is_cleared(weak[2]));
}

static void the_scan_starts_at_the_real_stack_pointer(void) {
    besom_handle *weak[3];
    for (size_t i = 0; i < COUNT_OF(weak); i++)
        weak[i] = watch_new(SMALL_WORDS).weak;
    thread_join(thread_start(go_deep, weak, DEEP_STACK_BYTES));
    check_dies(weak[0]);
    CHECK(is_cleared(weak[1]));
}

/* ---- Stack words that point at fields ---- */

static void guesses_at_fields_change_nothing(void) {
    enum { WORDS = 6, LITERAL_WORDS = 4 };
    static uint64_t literal[LITERAL_WORDS];
    literal[1] = (uintptr_t)string_type;
    RhRegisterFrozenSegment(literal, sizeof literal, sizeof literal, sizeof literal);
    const uint64_t contents[WORDS] = {0, (uintptr_t)node_type,   (uintptr_t)&literal[1],
                                      0, (uintptr_t)string_type, 0};
    struct array *arrays[] = {(struct array *)RhpNewArrayFast(word_array_type, WORDS),
                              (struct array *)gc_new_in_malloc_heap(word_array_type, WORDS)};
    const void *volatile guesses[COUNT_OF(arrays)][WORDS + 1];
    for (size_t i = 0; i < COUNT_OF(arrays); i++) {
        memcpy(arrays[i]->words, contents, sizeof contents);
        for (size_t word = 0; word < WORDS; word++)
            guesses[i][word] = &arrays[i]->words[word];
        guesses[i][WORDS] = &literal[1];
    }
    run_apart(collect_each_generation, NULL);
    for (size_t i = 0; i < COUNT_OF(arrays); i++) {
        CHECK(arrays[i]->type == word_array_type && arrays[i]->length == WORDS);
        CHECK(((uint64_t *)arrays[i])[-1] == 0);
        for (size_t word = 0; word < WORDS; word++)
            CHECK(*(const uint64_t *)guesses[i][word] == contents[word]);
    }
    CHECK(literal[0] == 0 && literal[1] == (uintptr_t)string_type && literal[2] == 0);
}

/* ---- Moving ---- */

enum { CHILDREN = 200 };
static uintptr_t addresses_before[CHILDREN]; /* static data is not scanned */

static void give_children(void *parent) {
    for (size_t i = 0; i < CHILDREN; i++) {
        make_garbage(KIB);
        store(&((struct array *)parent)->items[i], new_node(i));
        addresses_before[i] = (uintptr_t)((struct array *)parent)->items[i];
    }
}

static void only_objects_off_the_stack_move(void) {
    struct array *parent = new_objects(CHILDREN);
    besom_handle *weak = new_weak(parent);
    run_apart(give_children, parent);
    gc_collect(BESOM_GEN0, 0);
    CHECK(RhHandleGet(weak) == (besom_object *)parent);
    size_t moved = 0;
    for (size_t i = 0; i < CHILDREN; i++) {
        CHECK(((struct node *)parent->items[i])->id == i);
        moved += (uintptr_t)parent->items[i] != addresses_before[i];
    }
    figure("moved_objects", moved);
    CHECK(is_generational() ? moved > 0 : moved == 0);
}

#define WATCHED_HEAP                                                                               \
    { .manual = true, .verify = true }

const struct scenario root_scenarios[] = {
    {.name = "interior_pointer", .run = an_interior_pointer_keeps_an_array, .heap = WATCHED_HEAP},
    {.name = "root_on_stack", .run = held_on_stack, .heap = {.manual = true}},
    {.name = "root_in_register", .run = held_in_register, .heap = {.manual = true}},
    {.name = "root_in_xmm", .run = held_in_xmm, .heap = {.manual = true}},
    {.name = "deep_stack", .run = the_scan_starts_at_the_real_stack_pointer, .heap = WATCHED_HEAP},
    {.name = "guesses_at_fields", .run = guesses_at_fields_change_nothing, .heap = WATCHED_HEAP},
    {.name = "stack_pins_and_rest_moves",
     .run = only_objects_off_the_stack_move,
     .heap = WATCHED_HEAP},
    {0}};
