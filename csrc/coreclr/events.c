/* The course of a pause, as the runtime, the GC API and the log hear of it. Young collections can
 * come every millisecond, so nothing here makes a system call unless someone is listening.
 */
#include "clr.h"

static bool is_background(const besom_collection *collection) {
    return collection->kind == BESOM_KIND_BACKGROUND;
}

static void begin(const besom_collection *collection) {
    int generation = clr.condemned = collection->generation;
    clr_region_collecting(collection);
    clr_notify_collecting(collection);
    clr_trace_start(collection);
    if (!is_background(collection))
        RUNTIME(begin_survivor_analysis, generation);
    clr_profile_start(collection);
    RUNTIME(start_work, generation, OLDEST_GENERATION);
    RUNTIME(before_scan_roots, generation, false, false);
}

static void traced(const besom_collection *collection) {
    scan_context context = {.promotion = true};
    RUNTIME(after_scan_roots, collection->generation, OLDEST_GENERATION, &context);
}

static void end(const besom_collection *collection) {
    besom_stats stats = clr_stats();
    /* GCGenAnalysis walks the heap in here. As on the stock collector, it skips cycles. */
    if (!is_background(collection))
        RUNTIME(end_survivor_analysis, collection->index, collection->generation,
                collection->survived_bytes, clr_trace_ranges);
    RUNTIME(done, collection->generation);
    /* A heap dump is taken in here, between the events that start and end the collection. */
    clr_profile_finish(collection);
    clr_record_collection(collection, &stats);
    clr_modes_collected(collection);
    clr_trace_segments();
    if (!is_background(collection))
        clr_trace_end(collection, &stats);
    clr_notify_collected(collection);
}

static void resumed(const besom_collection *collection) {
    if (collection->kind == BESOM_KIND_SLICE)
        clr_record_slice(collection);
    else /* even with nothing to finalize: the runtime's own clean-up rides on this */
        RUNTIME(enable_finalization, collection->finalizers_ready != 0);
    /* Tools add a pause to a background collection only if that ends after the restart. */
    if (is_background(collection) && clr_is_tracing()) {
        besom_stats stats = clr_stats();
        clr_trace_end(collection, &stats);
    }
    clr_log_write(collection);
}

static void cycle_started(void) {
    clr_set_barrier(BARRIER_WATCH_ON);
    clr_record_cycle_start();
    clr_trace_cycle_start();
}

void clr_event(void *self, besom_event event, const besom_collection *collection) {
    switch (event) {
    case BESOM_EVENT_BEGIN:
        begin(collection);
        break;
    case BESOM_EVENT_TRACED:
        traced(collection);
        break;
    case BESOM_EVENT_END:
        end(collection);
        break;
    case BESOM_EVENT_RESUMED:
        resumed(collection);
        break;
    case BESOM_EVENT_WATCH_ON:
        cycle_started();
        break;
    case BESOM_EVENT_WATCH_OFF:
        clr_set_barrier(BARRIER_WATCH_OFF);
        break;
    }
}
