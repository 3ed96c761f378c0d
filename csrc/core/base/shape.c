/* The walks over references that are not worth inlining, and the far side of a trace callback. */
#include "shape.h"

struct besom_tracer {
    const Platform *platform;
    uintptr_t first, bytes; /* where the object's slots may be */
    ReferenceVisit *visit;
    void *argument;
};

static Window body_of(Object *object) {
    return (Window){true, (char *)object + WORD,
                    (char *)object + size_of(object) - BESOM_HEADER_BYTES};
}

/* A slot elsewhere has no card, so its target would be lost. */
static Object **checked_slot(const besom_tracer *tracer, void *slot) {
    const besom_host *host = &tracer->platform->host;
    if ((uintptr_t)slot - tracer->first < tracer->bytes && (uintptr_t)slot % WORD == 0)
        return slot;
    if (host->fatal)
        host->fatal(host->self,
                    "a trace callback reported a slot that is not an aligned word of its object");
    __builtin_trap();
}

void besom_trace_reference(besom_tracer *tracer, void *slot) {
    Object *target = LOAD(*checked_slot(tracer, slot));
    if (target)
        tracer->visit(slot, target, tracer->argument);
}

void besom_trace_value(besom_tracer *tracer, besom_value *slot) {
    Object *target = value_target(tracer->platform, (besom_value)LOAD(*checked_slot(tracer, slot)));
    if (target)
        tracer->visit((Object **)slot, target, tracer->argument);
}

void bs_scan_traced(const Platform *platform, Object *object, const besom_shape *shape,
                    ReferenceVisit *visit, void *argument) {
    Window body = body_of(object);
    shape->trace(object, &(besom_tracer){platform, (uintptr_t)body.from,
                                         (size_t)(body.to - body.from), visit, argument});
}

/* A blocked thread may be writing the plain data that lies among the guesses. */
READS_ANY_MEMORY void bs_scan_guesses(const Platform *platform, Object *object, Window window,
                                      ReferenceVisit *visit, void *argument) {
    Window body = body_of(object);
    if (window.clipped) {
        body.from = body.from < window.from ? window.from : body.from;
        body.to = body.to > window.to ? window.to : body.to;
    }
    for (char *at = body.from; at < body.to; at += WORD) {
        uintptr_t guess = *(const volatile uintptr_t *)at & platform->guess_bits;
        if (guess)
            visit((Object **)at, (Object *)guess, argument);
    }
}

typedef struct {
    ReferenceVisit *visit;
    void *argument;
} Visit;

INLINE void visit_unless_null(Object **slot, void *argument) {
    const Visit *plain = argument;
    if (*slot)
        plain->visit(slot, *slot, plain->argument);
}

INLINE void each_reference(const Platform *platform, Object *object, ReferenceVisit *visit,
                           void *argument) {
    const besom_type *type = type_of(object);
    const besom_shape *shape = shape_of(platform, type);
    if (!shape) {
        each_slot(object, visit_unless_null, &(Visit){visit, argument});
        return;
    }
    scan_declared(&platform->settings.tagging, object, type, shape, WHOLE_OBJECT, visit, argument);
    if (shape->trace)
        bs_scan_traced(platform, object, shape, visit, argument);
}

void bs_each_reference(const Platform *platform, Object *object, ReferenceVisit *visit,
                       void *argument) {
    each_reference(platform, object, visit, argument);
}

typedef struct {
    Object *(*moved)(Object *target, void *argument);
    void *argument;
} Update;

static inline void update_reference(Object **slot, Object *target, void *argument) {
    const Update *update = argument;
    Object *now = update->moved(target, update->argument);
    if (now != target)
        *slot = retargeted(*slot, target, now);
}

void bs_update_references(const Platform *platform, Object *object,
                          Object *(*moved)(Object *target, void *argument), void *argument) {
    each_reference(platform, object, update_reference, &(Update){moved, argument});
}
