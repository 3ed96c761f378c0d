/* The binary interface between the .NET runtime and a standalone collector, on linux-x64.
 *
 * An interface is a C++ object: it starts with a pointer to its table of methods, and each method
 * takes the object first. The runtime only ever appends methods. */
#ifndef BESOM_CLR_RUNTIME_H
#define BESOM_CLR_RUNTIME_H

#include "besom.h"

/* The collector's interface as this host implements it, which is .NET 10's. .NET 11 has 5.9, which
 * adds variables for debuggers and no method. */
enum { GC_INTERFACE_MAJOR = 5, GC_INTERFACE_MINOR = 5 };
/* The runtime's own interface has one number: 1 in .NET 8, then 2, 4 and 5. */
enum { RUNTIME_INTERFACE_NET8 = 1, RUNTIME_INTERFACE_NET11 = 5 };
/* .NET 8 keeps two type flags elsewhere. */
#define NET8_TYPE_COLLECTIBLE 0x10000000
#define NET8_TYPE_CRITICAL_FINALIZER 0x08000000

typedef uint32_t hresult;
#define RESULT_OK 0
#define RESULT_FAILED 0x80004005
#define RESULT_OUT_OF_MEMORY 0x8007000E
#define RESULT_BAD_ARGUMENT 0x80070057
#define RESULT_TIMEOUT 0x800705B4

typedef void (*clr_method)(void);
enum { SPARE_SLOTS = 32 }; /* at the end of a table, for the methods of runtimes to come */
typedef struct clr_interface {
    const clr_method *methods;
} clr_interface;

/* IGCHeap. */
enum heap_slot {
    IS_VALID_SEGMENT_SIZE,
    IS_VALID_GEN0_MAX_SIZE,
    GET_VALID_SEGMENT_SIZE,
    SET_RESERVED_VM_LIMIT,
    WAIT_UNTIL_CONCURRENT_GC_COMPLETE,
    IS_CONCURRENT_GC_IN_PROGRESS,
    TEMPORARY_ENABLE_CONCURRENT_GC,
    TEMPORARY_DISABLE_CONCURRENT_GC,
    IS_CONCURRENT_GC_ENABLED,
    WAIT_UNTIL_CONCURRENT_GC_COMPLETE_ASYNC,
    GET_NUMBER_OF_FINALIZABLE,
    GET_NEXT_FINALIZABLE,
    GET_MEMORY_INFO,
    GET_MEMORY_LOAD,
    GET_GC_LATENCY_MODE,
    SET_GC_LATENCY_MODE,
    GET_LOH_COMPACTION_MODE,
    SET_LOH_COMPACTION_MODE,
    REGISTER_FOR_FULL_GC_NOTIFICATION,
    CANCEL_FULL_GC_NOTIFICATION,
    WAIT_FOR_FULL_GC_APPROACH,
    WAIT_FOR_FULL_GC_COMPLETE,
    WHICH_GENERATION,
    COLLECTION_COUNT,
    START_NO_GC_REGION,
    END_NO_GC_REGION,
    GET_TOTAL_BYTES_IN_USE,
    GET_TOTAL_ALLOCATED_BYTES,
    GARBAGE_COLLECT,
    GET_MAX_GENERATION,
    SET_FINALIZATION_RUN,
    REGISTER_FOR_FINALIZATION,
    GET_LAST_GC_PERCENT_TIME_IN_GC,
    GET_LAST_GC_GENERATION_SIZE,
    INITIALIZE,
    IS_PROMOTED,
    IS_HEAP_POINTER,
    GET_CONDEMNED_GENERATION,
    IS_GC_IN_PROGRESS,
    GET_GC_COUNT,
    IS_THREAD_USING_ALLOCATION_CONTEXT_HEAP,
    IS_EPHEMERAL,
    WAIT_UNTIL_GC_COMPLETE,
    FIX_ALLOC_CONTEXT,
    GET_CURRENT_OBJ_SIZE,
    SET_GC_IN_PROGRESS,
    RUNTIME_STRUCTURES_VALID,
    SET_SUSPENSION_PENDING,
    SET_YIELD_PROCESSOR_SCALING_FACTOR,
    SHUTDOWN,
    GET_LAST_GC_START_TIME,
    GET_LAST_GC_DURATION,
    GET_NOW,
    ALLOC,
    PUBLISH_OBJECT,
    SET_WAIT_FOR_GC_EVENT,
    RESET_WAIT_FOR_GC_EVENT,
    IS_LARGE_OBJECT,
    VALIDATE_OBJECT_MEMBER,
    NEXT_OBJ,
    GET_CONTAINING_OBJECT,
    DIAG_WALK_OBJECT,
    DIAG_WALK_OBJECT2,
    DIAG_WALK_HEAP,
    DIAG_WALK_SURVIVORS_WITH_TYPE,
    DIAG_WALK_FINALIZE_QUEUE,
    DIAG_SCAN_FINALIZE_QUEUE,
    DIAG_SCAN_HANDLES,
    DIAG_SCAN_DEPENDENT_HANDLES,
    DIAG_DESCR_GENERATIONS,
    DIAG_TRACE_GC_SEGMENTS,
    DIAG_GET_GC_SETTINGS,
    STRESS_HEAP,
    REGISTER_FROZEN_SEGMENT,
    UNREGISTER_FROZEN_SEGMENT,
    IS_IN_FROZEN_SEGMENT,
    CONTROL_EVENTS,
    CONTROL_PRIVATE_EVENTS,
    GET_GENERATION_WITH_RANGE,
    GET_TOTAL_PAUSE_DURATION,
    ENUMERATE_CONFIGURATION_VALUES,
    UPDATE_FROZEN_SEGMENT,
    REFRESH_MEMORY_LIMIT,
    ENABLE_NO_GC_REGION_CALLBACK,
    GET_EXTRA_WORK_FOR_FINALIZATION,
    GET_GENERATION_BUDGET,
    GET_LOH_THRESHOLD,
    DIAG_WALK_HEAP_WITH_AC_HANDLING,
    NULL_BRIDGE_OBJECTS_WEAK_REFS,
    HEAP_SLOTS
};
_Static_assert(INITIALIZE == 34 && ALLOC == 53 && HEAP_SLOTS == 89, "IGCHeap");

typedef struct version_info {
    uint32_t major, minor, build;
    const char *name;
} version_info;

/* GcDacVars: where a debugger finds the stock collector's variables. */
typedef struct debugger_variables {
    uint8_t major, minor; /* on entry, the GC interface that the runtime was built with */
    size_t generation_bytes, generation_count;
    const void *addresses[35]; /* as many as .NET 8 has */
} debugger_variables;
enum {
    ADDRESS_OF_OLDEST_GENERATION = 4,
    ADDRESS_OF_FINALIZER_QUEUE = 15,
    ADDRESS_OF_STRUCTURES_INVALID = 21,
    ADDRESS_OF_HANDLE_MAP = 26
};

typedef struct scan_context {
    void *thread;
    int thread_number, thread_count;
    uintptr_t stack_limit;
    bool promotion, concurrent;
    void *unused, *method;
    int root_kind;
} scan_context;
_Static_assert(sizeof(scan_context) == 56 && offsetof(scan_context, promotion) == 24,
               "ScanContext");
_Static_assert(sizeof(besom_context) == 56 && offsetof(besom_context, large_bytes) == 24,
               "gc_alloc_context");

typedef enum barrier_operation {
    BARRIER_INITIALIZE = 2,
    BARRIER_WATCH_ON = 3,
    BARRIER_WATCH_OFF = 4
} barrier_operation;

typedef struct barrier_parameters {
    barrier_operation operation;
    bool suspended, upper_bounds_check;
    uint8_t *cards, *bundles;
    uintptr_t lowest, highest, ephemeral_low, ephemeral_high;
    uint8_t *watch, *generations;
    uint8_t region_shift;
    bool bitwise;
} barrier_parameters;
_Static_assert(offsetof(barrier_parameters, bitwise) == 73, "WriteBarrierParameters");

/* The runtime's root flags and allocation flags have the values of BESOM_ROOT_* and BESOM_ALLOC_*.
 */
typedef void root_callback(besom_object **slot, scan_context *context, uint32_t flags);
typedef void survivor_callback(char *start, char *end, ptrdiff_t distance, void *context,
                               bool compacting, bool hidden_from_profilers);
typedef void weak_callback(besom_object **slot, uintptr_t *extra, void *first, void *second);

/* IGCToCLREventSink. A member called unused_N stands for the methods from slot N on. */
typedef struct sink_methods {
    clr_method unused_0;
    void (*start)(void *, uint32_t index, uint32_t generation, uint32_t reason, uint32_t type);
    void (*end)(void *, uint32_t index, uint32_t generation);
    void (*generation_range)(void *, uint8_t generation, void *start, uint64_t used,
                             uint64_t reserved);
    void (*heap_stats)(void *, uint64_t size0, uint64_t promoted0, uint64_t size1,
                       uint64_t promoted1, uint64_t size2, uint64_t promoted2, uint64_t size3,
                       uint64_t promoted3, uint64_t size4, uint64_t promoted4,
                       uint64_t finalization_bytes, uint64_t finalization_count, uint32_t pinned,
                       uint32_t sync_blocks, uint32_t handles);
    void (*create_segment)(void *, const void *start, size_t bytes, uint32_t type);
    clr_method unused_6[3];
    void (*triggered)(void *, uint32_t reason);
    clr_method unused_10[2];
    void (*global_history)(void *, uint64_t gen0_budget, int32_t heaps, uint32_t generation,
                           uint32_t gen0_reductions, uint32_t reason, uint32_t mechanisms,
                           uint32_t latency_mode, uint32_t memory_load, uint32_t condemn_reasons0,
                           uint32_t condemn_reasons1, uint32_t count, uint32_t value_bytes,
                           void *values);
    clr_method unused_13;
    void (*allocation_tick)(void *, uint64_t amount, uint32_t kind, uint32_t heap, void *object,
                            uint64_t object_bytes);
    clr_method unused_15[2];
    void (*heap_history)(void *, size_t free_list_allocated, size_t free_list_rejected,
                         size_t segment_end_allocated, size_t condemned_allocated,
                         size_t pinned_allocated, size_t pinned_advance, uint32_t efficiency,
                         uint32_t condemn_reasons0, uint32_t condemn_reasons1,
                         uint32_t compact_mechanisms, uint32_t expand_mechanisms, uint32_t heap,
                         size_t extra_commit, uint32_t count, uint32_t value_bytes, void *values);
} sink_methods;
_Static_assert(sizeof(sink_methods) == 18 * sizeof(clr_method), "IGCToCLREventSink");

typedef struct event_sink {
    const sink_methods *methods;
} event_sink;

enum { SUSPEND_FOR_GC = 1 };

/* The bits of GarbageCollect's mode. */
enum {
    MODE_NON_BLOCKING = 1,
    MODE_BLOCKING = 2,
    MODE_OPTIMIZED = 4,
    MODE_COMPACTING = 8,
    MODE_AGGRESSIVE = 16
};

/* Takes one entry of GC.GetConfigurationVariables. A text is passed as its address. */
typedef enum value_type { VALUE_NUMBER, VALUE_TEXT, VALUE_FLAG } value_type;
typedef void value_callback(void *context, const char *name, const char *key, value_type type,
                            uint64_t value);

/* IGCToCLR. */
typedef struct runtime_methods {
    void (*suspend)(void *, int reason);
    void (*restart)(void *, bool finished_collection);
    void (*scan_roots)(void *, root_callback *report, int condemned, int oldest, scan_context *);
    void (*start_work)(void *, int condemned, int oldest);
    void (*before_scan_roots)(void *, int condemned, bool background, bool concurrent);
    void (*after_scan_roots)(void *, int condemned, int oldest, scan_context *);
    void (*done)(void *, int condemned);
    bool (*is_referenced)(void *, besom_object *);
    void (*scan_sync_blocks)(void *, weak_callback *report, void *first, void *second);
    clr_method unused_9[2];
    uint32_t (*count_sync_blocks)(void *);
    clr_method unused_12;
    bool (*enable_preemptive)(void *);
    void (*disable_preemptive)(void *);
    void *(*current_thread)(void *);
    clr_method unused_16;
    void (*visit_contexts)(void *, void (*visit)(besom_context *, void *), void *argument);
    besom_object *(*loader_object)(void *, besom_object *);
    clr_method unused_19;
    void (*diagnose_start)(void *, int generation, bool induced);
    void (*update_bounds)(void *);
    void (*diagnose_end)(void *, size_t index, int generation, int reason, bool concurrent);
    void (*walk_queued)(void *, void *argument);
    void (*walk_survivors)(void *, void *argument, bool compacting);
    clr_method unused_25[2];
    void (*set_barrier)(void *, barrier_parameters *);
    void (*enable_finalization)(void *, bool has_work);
    clr_method unused_29;
    bool (*finalize_eagerly)(void *, besom_object *);
    const besom_type *(*free_type)(void *);
    bool (*get_flag)(void *, const char *name, const char *key, bool *value);
    bool (*get_number)(void *, const char *name, const char *key, uint64_t *value);
    bool (*get_text)(void *, const char *name, const char *key, const char **value);
    void (*free_text)(void *, const char *value);
    clr_method unused_36[4];
    event_sink *(*sink)(void *);
    clr_method unused_41;
    bool (*begin_survivor_analysis)(void *, int condemned);
    void (*end_survivor_analysis)(void *, size_t index, int condemned, uint64_t promoted_bytes,
                                  void (*report_ranges)(void));
    clr_method unused_44;
    void (*update_event_status)(void *, int level, int keywords, int private_level,
                                int private_keywords);
    clr_method unused_46;
    uint32_t (*count_cpus)(void *);
} runtime_methods;
_Static_assert(offsetof(runtime_methods, set_barrier) == 27 * sizeof(clr_method) &&
                   sizeof(runtime_methods) == 48 * sizeof(clr_method),
               "IGCToCLR");

typedef struct clr_runtime {
    const runtime_methods *methods;
} clr_runtime;

#endif
