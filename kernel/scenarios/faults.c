/* Scenarios that go wrong on purpose, to show how each kind of failure is reported. */
#include "malloc.h"
#include "support.h"

/* In each processor's scenarios.S. */
void write_through_null(void), overflow_the_stack(void), divide_by_zero(void),
    run_an_invalid_opcode(void), use_a_wild_stack(void);

static void open_a_frame_past_the_guard(void) {
    probe_stack(current_thread->stack_low - GIB);
}

static void free_twice(void) {
    void *volatile block = malloc(1);
    free(block);
    free(block);
}

static void store_without_the_barrier(void) {
    struct node *old = new_node(0);
    set_roots(&old, 1);
    collect_all();
    collect_all();
    old->left = new_node(0);
    gc_collect(BESOM_GEN0, 0);
}

static void block_for_ever(void) {
    interrupts_off();
    thread_block(NULL);
}

static void sleep_for_ever(void) {
    for (;;)
        thread_sleep(1);
}

static void sleep_on(void *unused) {
    (void)unused;
    sleep_for_ever();
}

/* The new thread heads the scheduler's list, which stays as it is from here on. */
static struct thread *start_sleeper(void) {
    interrupts_off();
    return thread_start(sleep_on, NULL, DEFAULT_STACK_BYTES);
}

static void lose_a_thread(void) {
    all_threads = start_sleeper()->next;
    collect_all();
}

static void list_a_thread_twice(void) {
    static struct thread twin;
    twin = *start_sleeper();
    twin.next = all_threads;
    all_threads = &twin;
    collect_all();
}

static void scan_none_of_a_stack(void) {
    struct thread *sleeper = start_sleeper();
    sleeper->stack_pointer = sleeper->stack_top;
    collect_all();
}

static void fail_a_check(void) {
    CHECK(heap_stats().heap_bytes > 0);
}

const struct scenario fault_scenarios[] = {
    {.name = "fault_null", .run = write_through_null, .on_request = true},
    {.name = "fault_stack_overflow", .run = overflow_the_stack, .on_request = true},
    {.name = "fault_large_frame", .run = open_a_frame_past_the_guard, .on_request = true},
    {.name = "fault_divide", .run = divide_by_zero, .on_request = true},
    {.name = "fault_opcode", .run = run_an_invalid_opcode, .on_request = true},
    {.name = "fault_wild_stack", .run = use_a_wild_stack, .on_request = true},
    {.name = "fault_double_free", .run = free_twice, .on_request = true},
    {.name = "fault_no_barrier",
     .run = store_without_the_barrier,
     .heap = EXACT_HEAP,
     .on_request = true},
    {.name = "fault_lost_thread", .run = lose_a_thread, .heap.verify = true, .on_request = true},
    {.name = "fault_twin_thread",
     .run = list_a_thread_twice,
     .heap.verify = true,
     .on_request = true},
    {.name = "fault_empty_scan",
     .run = scan_none_of_a_stack,
     .heap.verify = true,
     .on_request = true},
    {.name = "fault_deadlock", .run = block_for_ever, .on_request = true},
    {.name = "fault_endless", .run = sleep_for_ever, .on_request = true},
    {.name = "fault_check", .run = fail_a_check, .on_request = true},
    {0}};
