/* Counts how often each stack is scanned. */
#include "stack_audit.h"

#include "serial.h"

static struct audited_stack *stacks;
static int parts_ended;

void stack_audit_add(struct audited_stack *stack, const char *low, const char *top) {
    *stack = (struct audited_stack){.next = stacks, .low = low, .top = top};
    stacks = stack;
}

void stack_audit_remove(struct audited_stack *stack) {
    struct audited_stack **link = &stacks;
    while (*link != stack)
        link = &(*link)->next;
    *link = stack->next;
}

void stack_audit_count(const char *start, const char *end) {
    struct audited_stack *stack = stacks;
    while (stack && stack->top != end)
        stack = stack->next;
    if (!stack || start < stack->low || start >= end)
        panic("heap verifier: %lx to %lx was scanned, but is no thread's stack", (uintptr_t)start,
              (uintptr_t)end);
    stack->scans++;
}

void stack_audit_end_part(int parts, const struct audited_stack *excused) {
    if (++parts_ended < parts)
        return;
    parts_ended = 0;
    for (struct audited_stack *stack = stacks; stack; stack = stack->next) {
        if (stack->scans != 1 && stack != excused)
            panic("heap verifier: the stack at %lx was scanned %u times, not once",
                  (uintptr_t)stack->low, stack->scans);
        stack->scans = 0;
    }
}
