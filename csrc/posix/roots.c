/* The root scan: dealing stacks, static data and added roots out to its parts. */
#include "gc.h"

#include <stdio.h>

static int parts_done; /* of the present scan, with the verifier on */

void besom_roots_scan_except(besom_visitor *visitor, range whole, range hole) {
    if (hole.start < whole.end && hole.end > whole.start) {
        if (whole.start < hole.start)
            besom_root_range(visitor, whole.start, hole.start);
        whole.start = hole.end;
    }
    if (whole.start < whole.end)
        besom_root_range(visitor, whole.start, whole.end);
}

/* ---- With the verifier on: each scan takes each stack once -----------------------------------*/

static void check_scanned_once(besom_gc_stack *stack, void *owner) {
    uint32_t scans = __atomic_exchange_n(&stack->scans, 0, __ATOMIC_RELAXED);
    if (scans == 1)
        return;
    char message[BESOM_POSIX_MESSAGE_BYTES];
    if (owner)
        (void)snprintf(message, sizeof message, "the stack of thread %d was scanned %u times",
                       ((mutator *)owner)->kernel_id, scans);
    else
        (void)snprintf(message, sizeof message, "the stack at %p was scanned %u times",
                       (const void *)stack->range.start, scans);
    besom_os_fatal(NULL, message);
}

static void finish_part(int parts) {
    /* Pairs with the other parts' additions, so that the last one sees every count. */
    if (__atomic_add_fetch(&parts_done, 1, __ATOMIC_ACQ_REL) < parts)
        return;
    __atomic_store_n(&parts_done, 0, __ATOMIC_RELAXED);
    for (mutator *each = *besom_world_mutators(); each; each = each->next)
        check_scanned_once(&each->stack, each);
    besom_stacks_each_registered(check_scanned_once, NULL);
}

void besom_roots_check_finished(void) {
    if (__atomic_load_n(&parts_done, __ATOMIC_RELAXED))
        besom_os_fatal(NULL, "a part of the roots was never scanned");
}

/* ---- Scanning --------------------------------------------------------------------------------*/

/* Every part counts through the same lists, which the world lock keeps still. */
typedef struct share {
    besom_visitor *visitor;
    int part, parts, turn;
} share;

static bool takes_next(share *own) {
    return own->turn++ % own->parts == own->part;
}

static void scan_stack(besom_visitor *visitor, besom_gc_stack *stack, range hole) {
    besom_roots_scan_except(visitor, besom_stack_in_use(stack), hole);
    if (besom_process_settings.verify)
        __atomic_fetch_add(&stack->scans, 1, __ATOMIC_RELAXED);
}

static void scan_mutator(besom_visitor *visitor, mutator *each) {
    /* The barrier's copy of the heap's bounds would pin whatever lies at the start. */
    range own = {(const char *)each->thread, (const char *)(each->thread + 1)};
    besom_root_range(visitor, each->registers, each->registers + CALLEE_SAVED_REGISTERS);
    scan_stack(visitor, &each->stack, own);
    besom_roots_scan_except(visitor, each->program_tls, own);
}

static void scan_registered(besom_gc_stack *stack, void *argument) {
    share *own = argument;
    if (takes_next(own))
        scan_stack(own->visitor, stack, (range){0});
}

void besom_roots_scan(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    (void)self;
    (void)generation;
    share own = {.visitor = visitor, .part = part, .parts = parts};
    if (takes_next(&own))
        besom_statics_scan(visitor);
    for (mutator *each = *besom_world_mutators(); each; each = each->next)
        if (takes_next(&own))
            scan_mutator(visitor, each);
    besom_stacks_each_registered(scan_registered, &own);
    besom_added_scan(visitor, part, parts);
    if (besom_process_settings.verify)
        finish_part(parts);
}
