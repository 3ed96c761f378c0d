/* The walks behind heap dumps and profilers. The runtime asks with the world stopped. */
#include "clr.h"

#define LARGE_STEP_BYTES KIB /* less than any object that has pages of its own */

enum { ROOT_PINNING = 1, ROOT_WEAK = 2, ROOT_REF_COUNTED = 8 };

typedef bool object_callback(besom_object *object, void *context);
typedef bool field_callback(besom_object *holder, besom_object **slot, void *context);
typedef void handle_callback(besom_object **slot, besom_object *secondary, uint32_t flags,
                             scan_context *context, bool dependent);

typedef struct walk {
    union {
        object_callback *object;
        field_callback *field;
        handle_callback *handle;
        root_callback *root;
        range_callback *range;
    } report;
    void *context;
    besom_object *holder;
    int generation;
    bool with_large, stopped;
} walk;

static void report_target(besom_object **slot, void *argument) {
    walk *state = argument;
    if (*slot && !state->stopped)
        state->stopped = !state->report.object(*slot, state->context);
}

static void diag_walk_object(void *self, besom_object *object, object_callback *report,
                             void *context) {
    walk state = {.report.object = report, .context = context};
    besom_object_slots(object, report_target, &state);
    /* With this edge, a dump shows what keeps a collectible assembly loaded. */
    if (object->type->flags & clr.settings.collectible_flag) {
        besom_object *loader = RUNTIME(loader_object, object);
        report_target(&loader, &state);
    }
}

static void report_field(besom_object **slot, void *argument) {
    walk *state = argument;
    if (*slot && !state->stopped)
        state->stopped = !state->report.field(state->holder, slot, state->context);
}

static void diag_walk_object2(void *self, besom_object *object, field_callback *report,
                              void *context) {
    besom_object_slots(object, report_field,
                       &(walk){.report.field = report, .context = context, .holder = object});
}

static bool report_object(besom_object *object, void *argument) {
    walk *state = argument;
    int space = besom_space_of(clr.heap, object);
    if (space > OLDEST_GENERATION ? state->with_large : space <= state->generation)
        state->stopped = !state->report.object(object, state->context);
    return !state->stopped;
}

static void diag_walk_heap(void *self, object_callback *report, void *context, int generation,
                           bool with_large) {
    walk state = {.report.object = report,
                  .context = context,
                  .generation = generation,
                  .with_large = with_large};
    besom_walk_objects(clr.heap, report_object, &state);
    if (generation >= OLDEST_GENERATION && !state.stopped)
        clr_walk_frozen_objects(report, context);
}

/* Here the runtime has stopped the world for a profiler, and contexts are still open. */
static void diag_walk_heap_outside_collection(void *self, object_callback *report, void *context,
                                              int generation, bool with_large) {
    clr_retire_contexts();
    diag_walk_heap(self, report, context, generation, with_large);
}

static bool report_queued_root(besom_object **slot, void *argument) {
    const walk *state = argument;
    state->report.root(slot, state->context, 0);
    return true;
}

static void diag_scan_finalize_queue(void *self, root_callback *report, scan_context *context) {
    besom_walk_finalizers(clr.heap, report_queued_root,
                          &(walk){.report.root = report, .context = context});
}

static uint32_t root_flags(const besom_handle *handle) {
    switch (besom_handle_type_of(handle)) {
    case BESOM_HANDLE_STRONG:
        return 0;
    case BESOM_HANDLE_PINNED:
        return ROOT_PINNING;
    case BESOM_HANDLE_REF_COUNTED:
        return ROOT_REF_COUNTED | (RUNTIME(is_referenced, handle->target) ? 0 : ROOT_WEAK);
    default:
        return ROOT_WEAK;
    }
}

static bool report_handle(besom_handle *handle, void *argument) {
    const walk *state = argument;
    if (handle->target && besom_handle_type_of(handle) != BESOM_HANDLE_DEPENDENT)
        state->report.handle(&handle->target, NULL, root_flags(handle), state->context, false);
    return true;
}

static bool report_dependent_handle(besom_handle *handle, void *argument) {
    const walk *state = argument;
    if (handle->target && besom_handle_type_of(handle) == BESOM_HANDLE_DEPENDENT &&
        besom_handle_extra(handle))
        state->report.handle(&handle->target, besom_handle_extra(handle), 0, state->context, true);
    return true;
}

static void diag_scan_handles(void *self, handle_callback *report, int generation,
                              scan_context *context) {
    besom_walk_handles(clr.heap, report_handle,
                       &(walk){.report.handle = report, .context = context});
}

static void diag_scan_dependent_handles(void *self, handle_callback *report, int generation,
                                        scan_context *context) {
    besom_walk_handles(clr.heap, report_dependent_handle,
                       &(walk){.report.handle = report, .context = context});
}

/* A young large object may die in any collection, which tools expect of gen0 alone. */
static int generation_for_tools(const besom_object *object) {
    int space = besom_space_of(clr.heap, object);
    return space == BESOM_LARGE && besom_is_young(clr.heap, object) ? BESOM_GEN0 : space;
}

/* Large objects of all generations share segments, so each is a range of its own. */
static void report_large_ranges(walk *state, char *at, const char *end) {
    for (; at < end; at += LARGE_STEP_BYTES) {
        besom_object *object = besom_find(clr.heap, at);
        if (!object)
            continue;
        char *object_end = (char *)object + besom_object_size(object);
        if (object != state->holder) /* or it began in the segment before */
            state->report.range(state->context, generation_for_tools(object), (char *)object,
                                object_end, object_end);
        state->holder = object;
        at = object_end;
    }
}

/* A range is of references, each of which lies a header further on than its object's memory. */
static bool report_range(const besom_segment_info *segment, void *argument) {
    walk *state = argument;
    char *start = segment->start + BESOM_HEADER_BYTES, *end = start + segment->bytes;
    if (segment->space == BESOM_LARGE)
        report_large_ranges(state, start, end);
    else if (segment->space >= 0)
        state->report.range(state->context, segment->space, start, end, end);
    return true;
}

void clr_walk_ranges(range_callback *visit, void *argument) {
    besom_walk_segments(clr.heap, report_range,
                        &(walk){.report.range = visit, .context = argument});
}

static void diag_descr_generations(void *self, range_callback *report, void *context) {
    clr_walk_ranges(report, context);
}

/* The range is the object's own: a profiler may ask beside running threads. */
static unsigned get_generation_with_range(void *self, besom_object *object, char **start,
                                          char **used_end, char **end) {
    int space = generation_for_tools(object);
    *start = (char *)object;
    *used_end = *end = *start + besom_object_size(object);
    return space < 0 ? FROZEN_GENERATION : (unsigned)space;
}

const clr_slot clr_walk_slots[] = {
    SLOT(DIAG_WALK_OBJECT, diag_walk_object),
    SLOT(DIAG_WALK_OBJECT2, diag_walk_object2),
    SLOT(DIAG_WALK_HEAP, diag_walk_heap),
    SLOT(DIAG_WALK_HEAP_WITH_AC_HANDLING, diag_walk_heap_outside_collection),
    SLOT(DIAG_SCAN_FINALIZE_QUEUE, diag_scan_finalize_queue),
    SLOT(DIAG_SCAN_HANDLES, diag_scan_handles),
    SLOT(DIAG_SCAN_DEPENDENT_HANDLES, diag_scan_dependent_handles),
    SLOT(DIAG_DESCR_GENERATIONS, diag_descr_generations),
    SLOT(GET_GENERATION_WITH_RANGE, get_generation_with_range),
    END_OF_SLOTS,
};
