/* The stacks that threads run on, and how much of each is in use. */
#include <search.h> /* first, since it has an ENTRY of its own */

#include "gc.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static void *registered; /* a tsearch tree by address, guarded by the world lock */

static bool is_mapped(const char *start, const char *end) {
    uintptr_t page = align_down((uintptr_t)start, besom_os_page_bytes());
    return !msync((void *)page, (uintptr_t)end - page, MS_ASYNC);
}

bool besom_stack_locate(besom_gc_stack *own) {
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes))
        return false;
    void *start;
    size_t bytes;
    pthread_attr_getstack(&attributes, &start, &bytes);
    pthread_attr_destroy(&attributes);
    *own = (besom_gc_stack){.range = {start, (char *)start + bytes}};
    /* In a fork's child, a thread with an ordinary stack may have the id of the process. */
    own->grows = gettid() == getpid() && !is_mapped(own->range.start, own->range.end);
    return true;
}

bool besom_stack_is_alternate(void) {
    stack_t alternate;
    return !sigaltstack(NULL, &alternate) && (alternate.ss_flags & SS_ONSTACK);
}

/* ---- Registered stacks -----------------------------------------------------------------------*/

/* Stacks that overlap count as equal. */
static int by_address(const void *left, const void *right) {
    range a = ((const besom_gc_stack *)left)->range, b = ((const besom_gc_stack *)right)->range;
    return ((uintptr_t)a.start >= (uintptr_t)b.end) - ((uintptr_t)a.end <= (uintptr_t)b.start);
}

static besom_gc_stack *reject(besom_gc_stack *stack, const char *cause) {
    besom_fail(BESOM_BAD_ARGUMENT, "besom_gc_stack_new", cause);
    free(stack);
    return NULL;
}

besom_gc_stack *besom_gc_stack_new(void *start, size_t bytes) {
    if (!start || !bytes || bytes > UINTPTR_MAX - (uintptr_t)start)
        return reject(NULL, "the range is NULL or empty, or passes the end of memory");
    besom_gc_stack *stack = malloc(sizeof *stack);
    if (!stack)
        return reject(NULL, "out of memory");
    *stack = (besom_gc_stack){.range = {start, (char *)start + bytes}};
    besom_world_lock();
    besom_gc_stack **node = tsearch(stack, &registered, by_address);
    bool added = node && *node == stack;
    besom_world_unlock();
    return added ? stack : reject(stack, node ? "it overlaps a registered stack" : "out of memory");
}

void besom_gc_stack_free(besom_gc_stack *stack) {
    if (!stack)
        return;
    if (holds(stack->range, __builtin_frame_address(0)))
        besom_os_fatal(NULL, "besom_gc_stack_free: the caller is running on that stack");
    besom_world_lock();
    tdelete(stack, &registered, by_address);
    besom_world_unlock();
    free(stack);
}

void besom_stacks_free(void) {
    tdestroy(registered, free);
    registered = NULL;
}

besom_gc_stack *besom_stack_registered_at(const char *address) {
    besom_gc_stack key = {.range = {address, address + 1}};
    besom_gc_stack **node = tfind(&key, &registered, by_address);
    return node ? *node : NULL;
}

typedef struct stack_walk {
    void (*visit)(besom_gc_stack *stack, void *argument);
    void *argument;
} stack_walk;

static void visit_node(const void *node, VISIT order, void *argument) {
    stack_walk *walk = argument;
    if (order == postorder || order == leaf)
        walk->visit(*(besom_gc_stack *const *)node, walk->argument);
}

void besom_stacks_each_registered(void (*visit)(besom_gc_stack *stack, void *argument),
                                  void *argument) {
    twalk_r(registered, visit_node, &(stack_walk){visit, argument});
}

/* Uses no thread-local address after run(), which may return on another thread. */
ENTRY void besom_gc_switch(besom_gc_stack *from, void (*run)(void *argument), void *argument) {
    void *volatile kept = argument; /* it may be the caller's only reference to an object */
    uintptr_t registers[CALLEE_SAVED_REGISTERS];
    const char *here = save_registers(registers);
    if (!besom_mutator.thread || besom_gc_self.busy)
        besom_refuse();
    if (from && !holds(from->range, here))
        besom_os_fatal(NULL, "besom_gc_switch: the caller is not running on the stack `from`");
    if (!from && holds(besom_mutator.stack.range, here))
        from = &besom_mutator.stack;
    if (from)
        __atomic_store_n(&from->left_at, here, __ATOMIC_RELAXED);
    run(kept);
    if (from)
        __atomic_store_n(&from->left_at, NULL, __ATOMIC_RELAXED);
    __asm__ volatile("" : : "r"(registers), "r"(kept) : "memory"); /* both last until here */
}

/* ---- During a stop ---------------------------------------------------------------------------*/

/* The main thread's stack can outgrow the bounds that it had when it attached. */
static bool is_on(const besom_gc_stack *stack, const char *address) {
    return holds(stack->range, address) ||
           (stack->grows && address < stack->range.start && is_mapped(address, stack->range.end));
}

/* Registered stacks come first, since one may be an array on a thread's own. */
static besom_gc_stack *stack_under(mutator *thread) {
    besom_gc_stack *found = besom_stack_registered_at(thread->stack_pointer);
    if (found)
        return found;
    if (is_on(&thread->stack, thread->stack_pointer))
        return &thread->stack;
    for (mutator *other = *besom_world_mutators(); other; other = other->next)
        if (is_on(&other->stack, thread->stack_pointer))
            return &other->stack;
    besom_os_fatal(NULL, "a thread runs on a stack that is not its own: register a coroutine's "
                         "with besom_gc_stack_new");
}

void besom_stacks_note_running(void) {
    for (mutator *each = *besom_world_mutators(); each; each = each->next) {
        besom_gc_stack *stack = each->running_on = stack_under(each);
        if (!stack->running_at || each->stack_pointer < stack->running_at)
            stack->running_at = each->stack_pointer;
    }
}

void besom_stacks_forget_running(void) {
    for (mutator *each = *besom_world_mutators(); each; each = each->next) {
        if (each->running_on)
            each->running_on->running_at = NULL;
        each->running_on = NULL;
    }
}

/* How far down a growing stack is mapped. The kernel keeps a gap below it. */
static const char *lowest_mapped(const char *end) {
    size_t page_bytes = besom_os_page_bytes(), step = page_bytes;
    const char *lowest = (const char *)align_down((uintptr_t)end - 1, page_bytes);
    for (; is_mapped(lowest - step, end); step *= 2)
        lowest -= step;
    for (; step >= page_bytes; step /= 2)
        if (is_mapped(lowest - step, end))
            lowest -= step;
    return lowest;
}

range besom_stack_in_use(const besom_gc_stack *stack) {
    const char *top = stack->running_at;
    if (!top)
        top = __atomic_load_n(&stack->left_at, __ATOMIC_RELAXED);
    if (!top)
        top = stack->grows ? lowest_mapped(stack->range.end) : stack->range.start;
    return (range){top, stack->range.end};
}
