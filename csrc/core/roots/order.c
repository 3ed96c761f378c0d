/* Sorting dead objects by reachability: a path-based search for strongly connected components,
 * which finishes each component after all that it reaches. It takes linear time, and meanwhile
 * keeps a number in the collector's half of each dead object's header. */
#include "order.h"

#include "guesses.h"

#define NUMBER_SHIFT 2 /* above the evacuator's bits */
#define FINISHED (UINT32_MAX >> NUMBER_SHIFT)
#define LEAVING ((uintptr_t)1) /* on a step: all that the object refers to has been searched */

/* Each vector is a stack of words. An open object's number is its place in `open`, from 1. */
typedef struct {
    Space *space;
    Tracer *tracer;
    Vector steps;
    Vector open;     /* entered, and in no finished component */
    Vector heads;    /* the numbers at which components may start */
    Vector finished; /* in the order of their components */
    bool failed;
} Search;

static uint32_t number_of(const Object *object) {
    return (uint32_t)*header_of(object) >> NUMBER_SHIFT;
}

static void set_number(Object *object, size_t number) {
    *header_of(object) = (*header_of(object) & ~(uintptr_t)UINT32_MAX) | number << NUMBER_SHIFT;
}

static bool push(Search *search, Vector *stack, uintptr_t word) {
    uintptr_t *entry = vector_add(search->space->platform, stack, WORD);
    if (entry)
        *entry = word;
    search->failed |= !entry;
    return entry;
}

static uintptr_t top(const Vector *stack) {
    return *(uintptr_t *)(stack->data + stack->used - WORD);
}

static uintptr_t pop(Vector *stack) {
    uintptr_t word = top(stack);
    stack->used -= WORD;
    return word;
}

static void plan_step(Object **slot, Object *target, void *argument) {
    Search *search = argument;
    (void)slot;
    if (target && !search->tracer->survivor(search->tracer, target))
        push(search, &search->steps, (uintptr_t)target);
}

static void enter(Search *search, Object *object) {
    const Platform *platform = search->space->platform;
    size_t number = search->open.used / WORD + 1;
    search->failed |= number == FINISHED;
    if (search->failed || !push(search, &search->open, (uintptr_t)object))
        return;
    set_number(object, number);
    push(search, &search->heads, number);
    push(search, &search->steps, (uintptr_t)object | LEAVING);
    bs_each_reference(platform, object, plan_step, search);
    bs_guesses_each(search->space, object, WHOLE_OBJECT, plan_step, search);
    plan_step(NULL, hidden_reference(platform, object, type_of(object)), search);
}

static void leave(Search *search, const Object *object) {
    size_t number = number_of(object);
    if (top(&search->heads) != number)
        return;
    pop(&search->heads);
    while (search->open.used / WORD >= number &&
           push(search, &search->finished, top(&search->open)))
        set_number((Object *)pop(&search->open), FINISHED);
}

static void search_from(Search *search, Object *first) {
    push(search, &search->steps, (uintptr_t)first);
    while (search->steps.used && !search->failed) {
        uintptr_t step = pop(&search->steps);
        Object *object = (Object *)(step & ~LEAVING);
        if (step & LEAVING)
            leave(search, object);
        else if (!number_of(object))
            enter(search, object);
        else
            while (top(&search->heads) > number_of(object)) /* a way back closes a cycle */
                pop(&search->heads);
    }
}

static void clear_numbers(const Vector *stack) {
    for (size_t at = 0; at < stack->used; at += WORD)
        set_number(*(Object **)(stack->data + at), 0);
}

/* The numbers now count how often each object is listed, as it may be registered twice. */
static void write_sorted(Search *search, Object **objects, size_t count) {
    for (size_t index = 0; index < count; index++)
        set_number(objects[index], number_of(objects[index]) + 1);
    while (search->finished.used) {
        Object *object = (Object *)pop(&search->finished);
        for (size_t times = number_of(object); times; times--)
            *objects++ = object;
        set_number(object, 0);
    }
}

bool bs_order_by_reach(Space *space, Tracer *tracer, Object **objects, size_t count) {
    Search search = {.space = space, .tracer = tracer};
    for (size_t index = 0; index < count && !search.failed; index++)
        if (!number_of(objects[index]))
            search_from(&search, objects[index]);
    clear_numbers(&search.open);
    clear_numbers(&search.finished);
    if (!search.failed)
        write_sorted(&search, objects, count);
    Vector *stacks[] = {&search.steps, &search.open, &search.heads, &search.finished};
    for (size_t index = 0; index < COUNT(stacks); index++)
        bs_vector_free(space->platform, stacks[index]);
    return !search.failed;
}
