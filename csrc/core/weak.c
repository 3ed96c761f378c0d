/* The order in which handles, finalizers and the host's weak tables meet a trace. */
#include "collect.h"

static void keep_target(Heap *heap, besom_handle *handle, void *unused) {
    (void)unused;
    heap->pause.tracer->keep(heap, LOAD(handle->target)); /* settling updates the handle */
}

void bs_weak_keep_strong(Heap *heap) {
    bs_handles_each(heap, heap->pause.generation, HANDLE_BIT(BESOM_HANDLE_STRONG), keep_target,
                    NULL);

    bs_finalizers_keep_ready(heap, heap->pause.tracer, heap->pause.generation);
}

static void clear_if_dead(Heap *heap, besom_handle *handle, void *unused) {
    (void)unused;
    Object *target = LOAD(handle->target);
    if (target && !heap->pause.tracer->survivor(heap, target))
        STORE(handle->target, NULL);
}

static void trace_dependents(Heap *heap) {
    bs_dependents_trace(heap);
    if (!heap->settings.verify)
        return;
    bs_phase_done(heap, BESOM_PHASE_WEAK);
    bs_die_of(heap, bs_verify_kept(heap));
    bs_phase_done(heap, BESOM_PHASE_VERIFY);
}

void bs_weak_resolve(Heap *heap) {
    const Tracer *tracer = heap->pause.tracer;
    int generation = heap->pause.generation;
    trace_dependents(heap);
    bs_announce(heap, BESOM_EVENT_TRACED);
    lock(heap, &heap->handles.lock);
    bs_handles_each(heap, generation, HANDLE_BIT(BESOM_HANDLE_WEAK_SHORT), clear_if_dead, NULL);
    unlock(heap, &heap->handles.lock);
    if (bs_finalizers_sift(heap)) {
        tracer->drain(heap);
        trace_dependents(heap);
    }
    bs_handles_settle(heap, generation, tracer->survivor);
    if (tracer != &bs_marker) /* which moves and promotes nothing */
        bs_finalizers_settle(heap, generation, tracer->survivor);
    bs_roots_scan_weak(heap);
}

void bs_weak_update(Heap *heap, int generation) {
    const Tracer *tracer = heap->pause.tracer;
    bs_handles_settle(heap, generation, tracer->keep);
    bs_finalizers_keep_ready(heap, tracer, generation);
    bs_finalizers_settle(heap, generation, tracer->keep);
    tracer->drain(heap);
    bs_roots_scan_weak(heap);
}
