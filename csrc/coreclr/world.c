/* The runtime's threads: stopping them, their roots, and their write barrier. */
#include "clr.h"

/* ---- Stopping and waiting ----------------------------------------------------------------------
 * The runtime does the stopping, for its own purposes too. It sets the flag and closes the gate,
 * and each thread that it catches waits at the gate. */

enum { GATE_OPEN, GATE_CLOSED, GATE_AWAITED };
static uint32_t gate; /* opening it (release) pairs with the waiter's load (acquire) */
static bool suspended;

static void set_gc_in_progress(void *self, bool in_progress) {
    __atomic_store_n(&suspended, in_progress, __ATOMIC_SEQ_CST);
}

static bool is_gc_in_progress(void *self, bool count_starting) {
    return __atomic_load_n(&suspended, __ATOMIC_SEQ_CST);
}

static void close_gate(void *self) {
    uint32_t open = GATE_OPEN;
    __atomic_compare_exchange_n(&gate, &open, GATE_CLOSED, false, __ATOMIC_SEQ_CST,
                                __ATOMIC_SEQ_CST);
}

/* Makes no system call if no thread came to the gate. */
static void open_gate(void *self) {
    if (__atomic_exchange_n(&gate, GATE_OPEN, __ATOMIC_SEQ_CST) == GATE_AWAITED)
        besom_os_wake(NULL, &gate);
}

static uint32_t wait_until_gc_complete(void *self, bool count_starting) {
    while (is_gc_in_progress(self, false)) {
        uint32_t seen = GATE_CLOSED;
        __atomic_compare_exchange_n(&gate, &seen, GATE_AWAITED, false, __ATOMIC_SEQ_CST,
                                    __ATOMIC_SEQ_CST);
        if (seen == GATE_OPEN)
            break;
        besom_os_wait(NULL, &gate, GATE_AWAITED, BESOM_FOREVER);
    }
    return 0;
}

static bool runtime_structures_valid(void *self) {
    return !is_gc_in_progress(self, false);
}

static void retire_context(besom_context *context, void *heap) {
    besom_context_retire(heap, context);
}

void clr_retire_contexts(void) {
    RUNTIME(visit_contexts, retire_context, clr.heap);
}

static void stop_world(void *self) {
    RUNTIME(suspend, SUSPEND_FOR_GC);
    clr.in_pause = true;
    clr_retire_contexts();
    clr_roll_open();
}

static void resume_world(void *self) {
    clr_profile_resuming();
    clr_roll_close();
    clr.in_pause = false;
    RUNTIME(restart, true);
}

bool clr_block(void) {
    /* NativeAOT takes a thread that it does not know for a cooperative one. */
    return RUNTIME(current_thread) && RUNTIME(enable_preemptive);
}

void clr_unblock(bool token) {
    if (token)
        RUNTIME(disable_preemptive);
}

static bool block_begin(void *self) {
    return clr_block();
}

static void block_end(void *self, bool token) {
    clr_unblock(token);
}

/* ---- Roots -----------------------------------------------------------------------------------*/

typedef struct root_scan {
    scan_context context; /* first: the runtime hands its address back */
    besom_visitor *visitor;
} root_scan;

/* The runtime reports some references through a local variable of its stack walker: the owners of
 * running collectible code, and registers whose saved place it does not know. The core writes slots
 * after the walk has returned, so these are pinned instead. They lie between this frame and the
 * scan's, where no real root can. */
static void report_root(besom_object **slot, scan_context *context, uint32_t flags) {
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    if ((uintptr_t)slot - here < (uintptr_t)context - here)
        flags |= BESOM_ROOT_PINNED;
    besom_root(((root_scan *)context)->visitor, slot,
               flags & (BESOM_ROOT_INTERIOR | BESOM_ROOT_PINNED));
}

#define GOLDEN_RATIO_BITS 0x9E3779B97F4A7C15U /* 2^64 / phi: spreads addresses at any stride */

/* Of the scan that this thread is in. 0 in a walk that the runtime starts by itself. */
static _Thread_local int scan_parts;

/* Deal a thread by its context's address, never by its place in the runtime's list. That list
 * changes even while the world is stopped: a new thread shows in it once it has a context, which it
 * gets without a lock. So two parts need not be offered the same threads. */
static int part_of(const besom_context *context, int parts) {
    uint64_t fraction = (uintptr_t)context * GOLDEN_RATIO_BITS >> 32;
    return (int)(fraction * (uint64_t)parts >> 32);
}

static bool is_thread_in_part(void *self, besom_context *context, int part) {
    if (!scan_parts)
        return true;
    bool taken = part_of(context, scan_parts) == part;
    clr_roll_offered(context, taken);
    return taken;
}

static void scan_roots(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    root_scan scan = {{.thread_number = part, .thread_count = parts, .promotion = true}, visitor};
    scan_parts = parts;
    /* Told of a full collection, a gcServer runtime would add every static field to every part.
     * Handles already keep those alive. The generation has no other effect. */
    RUNTIME(scan_roots, report_root, BESOM_GEN0, OLDEST_GENERATION, &scan.context);
    scan_parts = 0;
    clr_roll_part_done(parts);
}

static void report_weak_root(besom_object **slot, uintptr_t *extra, void *context, void *visitor) {
    besom_weak_root(visitor, slot);
}

static void scan_weak_roots(void *self, besom_visitor *visitor, int generation) {
    scan_context context = {.promotion = true};
    clr.condemned = generation;
    RUNTIME(scan_sync_blocks, report_weak_root, &context, visitor);
}

static besom_object *loader_object(void *self, besom_object *object) {
    return RUNTIME(loader_object, object);
}

static bool is_referenced(void *self, besom_object *object) {
    return RUNTIME(is_referenced, object);
}

static bool finalize_eagerly(void *self, besom_object *object) {
    bool dropped = RUNTIME(finalize_eagerly, object);
    if (!dropped)
        clr_profile_finalizable(object);
    return dropped;
}

void clr_world_callbacks(besom_host *host) {
    host->stop_world = stop_world;
    host->resume_world = resume_world;
    host->block_begin = block_begin;
    host->block_end = block_end;
    host->scan_roots = scan_roots;
    host->scan_weak_roots = scan_weak_roots;
    host->weak_scan_is_blind = true; /* the stock collector also moves objects after this scan */
    host->loader_object = loader_object;
    host->is_referenced = is_referenced;
    host->finalize_eagerly = finalize_eagerly;
}

/* ---- The write barrier -------------------------------------------------------------------------
 * CoreCLR takes the bit-region barrier whatever gcServer says. NativeAOT has only a range barrier,
 * which marks a whole card byte for each store of an address in the ephemeral range. Switching
 * write watch reads nothing but the watch table. */

void clr_set_barrier(barrier_operation operation) {
    const besom_barrier *barrier = besom_heap_barrier(clr.heap);
    uintptr_t end = barrier->low + barrier->bytes;
    barrier_parameters parameters = {
        .operation = operation,
        .suspended = true,
        .cards = barrier->cards,
        .bundles = barrier->bundles,
        .lowest = barrier->low,
        .highest = end,
        .ephemeral_low = barrier->low,
        .ephemeral_high = end,
        /* Given a table at the start, NativeAOT would watch for ever. */
        .watch = operation == BARRIER_WATCH_ON ? barrier->watch : NULL,
        .generations = barrier->generations,
        .region_shift = (uint8_t)barrier->segment_shift,
        .bitwise = true,
    };
    RUNTIME(set_barrier, &parameters);
}

/* Notices and hints that need no action. */
static void ignore(void *self) {}

const clr_slot clr_world_slots[] = {
    SLOT(SET_GC_IN_PROGRESS, set_gc_in_progress),
    SLOT(IS_GC_IN_PROGRESS, is_gc_in_progress),
    SLOT(RESET_WAIT_FOR_GC_EVENT, close_gate),
    SLOT(SET_WAIT_FOR_GC_EVENT, open_gate),
    SLOT(WAIT_UNTIL_GC_COMPLETE, wait_until_gc_complete),
    SLOT(RUNTIME_STRUCTURES_VALID, runtime_structures_valid),
    SLOT(IS_THREAD_USING_ALLOCATION_CONTEXT_HEAP, is_thread_in_part),
    SLOT(SET_SUSPENSION_PENDING, ignore),
    SLOT(SET_YIELD_PROCESSOR_SCALING_FACTOR, ignore),
    SLOT(SET_RESERVED_VM_LIMIT, ignore),
    SLOT(PUBLISH_OBJECT, ignore),
    SLOT(SHUTDOWN, ignore),
    /* Besom has no private events, and no program on Linux makes handles of the Java bridge. */
    SLOT(CONTROL_PRIVATE_EVENTS, ignore),
    SLOT(NULL_BRIDGE_OBJECTS_WEAK_REFS, ignore),
    END_OF_SLOTS,
};
