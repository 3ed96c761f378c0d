/* The course of a pause, as the runtime, the GC API and the log hear of it. Young collections can
 * come every millisecond, so nothing here makes a system call unless someone is listening.
 *
 * The core may follow a young collection with a full one in the same pause. To .NET that is one
 * gen2 collection, and its tools allow one blocking collection a pause, so the two are joined. */
#include "clr.h"

#include <errno.h>
#include <string.h>

#define SURVIVAL_MARGIN 2 /* times the last young collection's survivors */

/* The core's collector lock guards these, from the stop to the last BESOM_EVENT_RESUMED. */
static besom_collection current; /* the pause's collection, under the index that .NET knows */
static bool is_open, is_announced, is_joined;
static uint64_t young_survived_bytes;

static bool is_background(const besom_collection *collection) {
    return collection->kind == BESOM_KIND_BACKGROUND;
}

/* A guess. A wrong yes makes a trace's start event late; a wrong no leaves the two unjoined. */
static bool may_be_followed(const besom_collection *young) {
    besom_stats stats = clr_stats();
    if (young->generation == OLDEST_GENERATION || clr.settings.background == BESOM_BACKGROUND_OFF)
        return false;
    return stats.cycle_running || young->reason != BESOM_REASON_ALLOCATION ||
           stats.heap_bytes - young->bytes_before[BESOM_GEN0] +
                   SURVIVAL_MARGIN * young_survived_bytes >=
               stats.budget_bytes[OLDEST_GENERATION];
}

static void announce(void) {
    if (!is_announced)
        clr_trace_start(&current);
    is_announced = true;
}

void clr_close_collection(void) {
    if (!is_open)
        return;
    is_open = false;
    besom_stats stats = clr_stats();
    announce();
    clr_record_collection(&current, &stats);
    clr_trace_segments();
    if (!is_background(&current))
        clr_trace_end(&current, &stats);
    clr_notify_collected(&current);
}

static void begin(const besom_collection *collection) {
    int generation = clr.condemned = collection->generation;
    is_joined = is_open && !is_announced;
    if (is_joined) {
        current.kind = collection->kind;
        current.reason = collection->reason;
        current.generation = generation;
    } else {
        clr_close_collection();
        uint64_t index = current.index + 1;
        current = *collection;
        current.index = index;
        is_announced = false;
    }
    is_open = true;
    clr_region_collecting(collection);
    clr_notify_collecting(collection);
    if (clr_is_tracing() && !may_be_followed(collection))
        announce();
    RUNTIME(diagnose_start, generation, collection->reason == BESOM_REASON_INDUCED);
    RUNTIME(start_work, generation, OLDEST_GENERATION);
    RUNTIME(before_scan_roots, generation, false, false);
}

static void traced(const besom_collection *collection) {
    scan_context context = {.promotion = true};
    RUNTIME(after_scan_roots, collection->generation, OLDEST_GENERATION, &context);
}

static void take_in(besom_collection *full, const besom_collection *young) {
    for (int phase = 0; phase < BESOM_PHASES; phase++)
        full->phase_ns[phase] += young->phase_ns[phase];
    /* Only a slice of marking can lie between them. */
    full->phase_ns[BESOM_PHASE_MARK] += full->start_ns - young->start_ns - young->pause_ns;
    full->pause_ns += full->start_ns - young->start_ns;
    full->start_ns = young->start_ns;
    memcpy(full->bytes_before, young->bytes_before, sizeof full->bytes_before);
    memcpy(full->gaps_before, young->gaps_before, sizeof full->gaps_before);
    full->workers = full->workers > young->workers ? full->workers : young->workers;
    full->moved |= young->moved;
    full->moved_bytes += young->moved_bytes;
    full->freed_bytes += young->freed_bytes;
    full->freed_objects += young->freed_objects;
    full->objects_visited += young->objects_visited;
    full->cards_visited += young->cards_visited;
    full->handles_visited += young->handles_visited;
    full->finalizers_visited += young->finalizers_visited;
}

static void end(const besom_collection *collection) {
    besom_collection whole = *collection;
    whole.index = current.index;
    if (is_joined)
        take_in(&whole, &current);
    current = whole;
    if (current.generation < OLDEST_GENERATION)
        young_survived_bytes = current.survived_bytes;
    RUNTIME(done, current.generation);
    /* A heap dump is taken in here, between the events that start and end the collection. */
    RUNTIME(diagnose_end, current.index, current.generation, clr_trace_reason(&current),
            is_background(&current));
}

static void write_log(const besom_collection *collection) {
    static bool complained;
    if (clr.log < 0 || besom_posix_log_write(clr.log, collection) || complained)
        return;
    complained = true;
    clr_complain("BesomLog: records are being lost: %s", strerror(errno));
}

static void resumed(const besom_collection *collection) {
    bool is_slice = collection->kind == BESOM_KIND_SLICE;
    if (is_joined && (is_slice || collection->generation < OLDEST_GENERATION))
        return; /* a part of the joined record, which comes last */
    besom_collection record = is_joined ? current : *collection;
    is_joined = false;
    record.index = current.index - (record.start_ns < current.start_ns);
    if (is_slice)
        clr_record_slice(&record);
    else /* even with nothing to finalize: the runtime's own clean-up rides on this */
        RUNTIME(enable_finalization, record.finalizers_ready != 0);
    /* Tools add a pause to a background collection only if that ends after the restart. */
    if (is_background(&record) && clr_is_tracing()) {
        besom_stats stats = clr_stats();
        clr_trace_end(&record, &stats);
    }
    write_log(&record);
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
        clr_set_barrier(BARRIER_WATCH_ON);
        break;
    case BESOM_EVENT_WATCH_OFF:
        clr_set_barrier(BARRIER_WATCH_OFF);
        break;
    }
}
