/* What the files of the CoreCLR host share. A process has one runtime and one heap.
 *
 * A "running" thread of besom.h is a thread in the runtime's cooperative mode, which the runtime
 * never stops inside native code. So a mutex that is never held across clr_block or a collection
 * is safe to take in any mode, and while the world is stopped. */
#ifndef BESOM_CLR_H
#define BESOM_CLR_H

#include "../core/base/layout.h"
#include "../os/os.h"
#include "runtime.h"

/* The runtime fixes each method's parameters, and a setting names only the fields that it needs. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#pragma GCC visibility push(hidden)

#define OLDEST_GENERATION BESOM_GEN2
#define MAX_BYTES ((uint64_t)1 << 46) /* of any setting: half of the address space */
#define FROZEN_GENERATION INT32_MAX

enum { LIMIT_WHOLE, LIMIT_SMALL, LIMIT_LARGE, LIMIT_PINNED, LIMIT_PARTS };

/* The GCHeapHardLimit settings, as set. */
typedef struct clr_stated_limits {
    uint64_t bytes[LIMIT_PARTS], percent[LIMIT_PARTS];
} clr_stated_limits;

typedef struct clr_limits {
    clr_stated_limits stated;
    uint64_t hard_bytes;     /* 0: none */
    uint64_t physical_bytes; /* of the container, or else of the machine */
    uint64_t stated_bytes;   /* GCTotalPhysicalMemory, as set */
    bool from_setting;       /* the hard limit is not the container's default */
} clr_limits;

typedef struct clr_state {
    besom_heap *heap;
    clr_runtime *runtime;
    uint32_t observers; /* OBSERVER_* bits, atomic: who wants to see allocations */
    int condemned;      /* the generation; written with the world stopped */
    uint32_t runtime_interface;
    bool no_affinity;
    bool in_pause;           /* for the reader of a dump; written with the world stopped */
    besom_settings settings; /* in force at start-up */
    clr_limits limits;       /* limits.c changes them, under a lock of its own */
    uint64_t start_ns;
} clr_state;
extern clr_state clr;

#define RUNTIME(method, ...) (clr.runtime->methods->method(clr.runtime, ##__VA_ARGS__))

/* Each file lists the IGCHeap methods that it implements; load.c gathers them into one table. */
typedef struct clr_slot {
    enum heap_slot slot;
    clr_method method;
} clr_slot;
#define SLOT(slot, function)                                                                       \
    { slot, (clr_method)(function) }
#define END_OF_SLOTS                                                                               \
    { HEAP_SLOTS, NULL }
extern const clr_slot clr_object_slots[], clr_world_slots[], clr_mode_slots[], clr_region_slots[],
    clr_notification_slots[], clr_statistics_slots[], clr_trace_slots[], clr_walk_slots[],
    clr_profiler_slots[], clr_frozen_slots[], clr_setting_slots[], clr_limit_slots[];
extern clr_interface clr_handle_manager;

static inline besom_stats clr_stats(void) {
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(clr.heap, &stats);
    return stats;
}

/* A compaction that found nothing to move is still one. */
static inline bool clr_compacted(const besom_collection *collection) {
    return collection->moved ||
           (collection->flags & BESOM_COLLECT_COMPACT && clr.settings.mode == BESOM_GENERATIONAL);
}

static inline uint64_t clr_now_ns(void) {
    return besom_os_now_ns(NULL);
}

/* load.c */
__attribute__((noreturn)) void clr_too_new(const char *what); /* a fatal message */
/* Ends a table, so that a newer runtime's call past the known methods gets a message. */
#define SPARES_FROM(slot) [(slot)...(slot) + SPARE_SLOTS - 1] = clr_unknown_method
void clr_unknown_method(void);

/* complaints.c: writes "Besom: ..." and a newline to standard error. */
FORMATS(1, 2) void clr_complain(const char *format, ...);
/* The same, and then ends the process. For any thread, also with the world stopped. */
FORMATS(1, 2) __attribute__((noreturn)) void clr_fatal(const char *format, ...);

/* lookup.c: a setting is DOTNET_name or COMPlus_name, or else `key` in runtimeconfig.json. Each
 * reader leaves its result alone if the setting is absent, and complains and returns false if it
 * is bad. */
typedef struct clr_setting {
    const char *name, *key;
    uint64_t least, most;
    uint64_t unit; /* if not 0, the value may have a fraction and is multiplied by this */
} clr_setting;
bool clr_read_number(const clr_setting *setting, uint64_t *value);
bool clr_read_flag(const clr_setting *setting, bool *value);
bool clr_read_text(const clr_setting *setting, char text[PATH_BYTES]);

/* settings.c: fills clr.settings and clr.limits, and opens the log. False after a complaint. */
bool clr_configure(void);

/* log.c */
bool clr_log_open(const char *path); /* false after a complaint */
void clr_log_write(const besom_collection *collection);

/* limits.c */
bool clr_read_limits(bool refresh, clr_limits *limits, besom_posix_machine *machine);
uint64_t clr_range_bytes(const clr_limits *limits, const besom_posix_machine *machine);
uint32_t clr_memory_load(void *self);
uint64_t clr_memory_limit(void *self, uint64_t limit_bytes);
void clr_report_limits(void *context, value_callback *report);

/* unused_settings.c */
void clr_report_unused_settings(void *context, value_callback *report);

/* world.c */
void clr_world_callbacks(besom_host *host);
void clr_set_barrier(barrier_operation operation);
void clr_retire_contexts(void);
bool clr_block(void);
void clr_unblock(bool token);

/* roll.c: open and close bracket a stop of the world. Between them, the parts of a scan of the
 * roots report each thread that the runtime offers them, and then their end. */
void clr_roll_open(void);
void clr_roll_offered(const besom_context *context, bool taken);
void clr_roll_part_done(int parts);
void clr_roll_close(void);

/* handles.c */
void clr_prepare_dependents(void *self, void *page);

/* events.c */
void clr_event(void *self, besom_event event, const besom_collection *collection);

/* objects.c: while an observer is on, it hears of each allocation that reaches the collector. */
enum { OBSERVER_TRACE = 1, OBSERVER_REGION = 2, OBSERVER_NOTIFICATION = 4 };
void clr_observe(uint32_t observer, bool on);

/* modes.c */
int clr_latency_mode(void);
void clr_modes_start(void);
void clr_modes_collected(const besom_collection *collection);

/* regions.c */
bool clr_in_region(void);
void clr_region_allocated(void);
void clr_region_interrupt(void); /* may block */
void clr_region_collecting(const besom_collection *collection);

/* notifications.c */
void clr_notify_if_near(void);
void clr_notify_collecting(const besom_collection *collection);
void clr_notify_collected(const besom_collection *collection);

/* statistics.c */
void clr_record_collection(const besom_collection *collection, const besom_stats *stats);
void clr_record_slice(const besom_collection *slice);
void clr_record_cycle_start(void);
uint32_t clr_blocking_full_count(void); /* without those that cut a cycle short */

/* trace.c */
bool clr_is_tracing(void);
void clr_trace_ranges(void);                       /* with the world stopped */
void clr_trace_segments(void);                     /* likewise */
void clr_trace_request(bool low_memory, int mode); /* this thread is about to induce a collection */
void clr_trace_cycle_start(void);
int clr_trace_reason(const besom_collection *collection);
void clr_trace_start(const besom_collection *collection);
void clr_trace_end(const besom_collection *collection, const besom_stats *stats);
void clr_trace_allocation(const besom_context *context, besom_object *object, size_t bytes,
                          uint32_t flags);

/* profilers.c: with the world stopped. */
void clr_profile_start(const besom_collection *collection);
void clr_profile_finalizable(besom_object *object); /* it was found dead */
void clr_profile_finish(const besom_collection *collection);
void clr_profile_resuming(void); /* at the end of every stop */

/* walks.c */
typedef void range_callback(void *argument, int generation, char *start, char *used_end, char *end);
void clr_walk_ranges(range_callback *visit, void *argument);

/* dumps.c */
void clr_describe_to_dumps(debugger_variables *variables);
extern const LayoutEntry clr_frozen_layout[];

/* frozen.c: with the world stopped. */
void clr_walk_frozen_objects(bool (*visit)(besom_object *object, void *argument), void *argument);

#pragma GCC visibility pop
#endif
