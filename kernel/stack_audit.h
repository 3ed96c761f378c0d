/* With the verifier on: checks that each scan of the roots covers every thread's stack exactly
 * once. It keeps a list of stacks of its own, so that a fault in the scheduler's list shows too.
 * Interrupts must be off. */
#ifndef KERNEL_STACK_AUDIT_H
#define KERNEL_STACK_AUDIT_H

#include "cpu.h"

struct audited_stack {
    struct audited_stack *next;
    const char *low, *top;
    unsigned scans; /* in the scan of the roots that is under way */
};

/* When a thread starts, and when it exits. */
void stack_audit_add(struct audited_stack *stack, const char *low, const char *top);
void stack_audit_remove(struct audited_stack *stack);

/* Counts a range that was given to the collector. Panics unless it is the top of a stack. */
void stack_audit_count(const char *start, const char *end);
/* Ends one of the `parts` of a scan. After the last it panics unless each stack was counted once.
 * `excused` is a stack that holds no roots now, or NULL. */
void stack_audit_end_part(int parts, const struct audited_stack *excused);

#endif
