/* The walks behind heap dumps and profilers. The runtime asks with the world stopped. */
#include "clr.h"

enum { ROOT_PINNING = 1, ROOT_WEAK = 2, ROOT_REF_COUNTED = 8 };

typedef bool object_callback(besom_object *object, void *context);
typedef bool field_callback(besom_object *holder, besom_object **slot, void *context);
typedef void handle_callback(besom_object **slot, besom_object *secondary, uint32_t flags,
                             scan_context *context, bool dependent);
typedef void queued_callback(bool critical, besom_object *object);

typedef struct walk {
    union {
        object_callback *object;
        field_callback *field;
        handle_callback *handle;
        root_callback *root;
        queued_callback *queued;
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

static bool report_queued(besom_object **slot, void *argument) {
    uint32_t flags = (*slot)->type->flags;
    ((walk *)argument)
        ->report.queued(!(flags & BESOM_TYPE_HAS_COMPONENTS) && flags & clr.settings.critical_flag,
                        *slot);
    return true;
}

static void diag_walk_finalize_queue(void *self, void *collection, queued_callback *report) {
    besom_walk_finalizers(clr.heap, report_queued, &(walk){.report.queued = report});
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

static bool report_range(const besom_segment_info *segment, void *argument) {
    const walk *state = argument;
    char *end = segment->start + segment->bytes;
    if (segment->space >= 0)
        state->report.range(state->context, segment->space, segment->start, end, end);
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
    int space = besom_space_of(clr.heap, object);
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
    SLOT(DIAG_WALK_FINALIZE_QUEUE, diag_walk_finalize_queue),
    SLOT(DIAG_SCAN_HANDLES, diag_scan_handles),
    SLOT(DIAG_SCAN_DEPENDENT_HANDLES, diag_scan_dependent_handles),
    SLOT(DIAG_DESCR_GENERATIONS, diag_descr_generations),
    SLOT(GET_GENERATION_WITH_RANGE, get_generation_with_range),
    END_OF_SLOTS,
};
