/* The order in which handles, finalizers and the host's weak tables meet a trace. */
#include "weak.h"

#include "../roots/dependents.h"
#include "record.h"

/* This ends a strong trace, so the verifier checks here that it kept all that is reachable. */
static void trace_dependents(Collector *collector, Tracer *tracer) {
    bs_dependents_trace(&collector->roots->handles, tracer);
    if (!collector->platform->settings.verify)
        return;
    bs_phase_done(collector, BESOM_PHASE_WEAK);
    bs_die_of(collector, bs_check_kept(collector->roots, tracer, &collector->fault));
    bs_phase_done(collector, BESOM_PHASE_VERIFY);
}

void bs_weak_resolve(Collector *collector) {
    Roots *roots = collector->roots;
    Tracer *tracer = collector->pause.tracer;
    trace_dependents(collector, tracer);
    bs_announce(collector, BESOM_EVENT_TRACED);
    bs_handles_clear_short(&roots->handles, tracer);
    if (bs_finalizers_sift(&roots->finalizers, tracer)) {
        tracer->drain(tracer);
        trace_dependents(collector, tracer);
    }
    bs_handles_settle(&roots->handles, tracer->generation, tracer->survivor, tracer);
    if (tracer != &collector->marker.tracer) /* which moves and promotes nothing */
        bs_finalizers_settle(&roots->finalizers, tracer->generation, tracer->survivor, tracer);
    bs_roots_scan_weak(roots, tracer);
    bs_phase_done(collector, BESOM_PHASE_WEAK);
}

void bs_weak_update(Collector *collector, int generation) {
    Roots *roots = collector->roots;
    Tracer *tracer = collector->pause.tracer;
    bs_handles_settle(&roots->handles, generation, tracer->keep, tracer);
    bs_finalizers_keep_ready(&roots->finalizers, tracer, generation);
    bs_finalizers_settle(&roots->finalizers, generation, tracer->keep, tracer);
    tracer->drain(tracer);
    bs_roots_scan_weak(roots, tracer);
}
