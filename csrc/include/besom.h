/* Besom's embedder API: all that a host may call. Freestanding C11, x86-64 or ARM64.
 *
 * Threads. A thread is "running" unless it is stopped or between the host's block_begin and
 * block_end. The host must not stop a running thread inside any function of this header, the
 * inline ones included: it puts the stop off until the thread leaves or blocks. A function marked
 * [may collect] can block, and objects can move across it. No other function blocks or moves.
 *
 * Compatibility. A struct that starts with `size` only ever grows at its end: set `size` to the
 * struct's sizeof, and zero the fields that you do not set. Enums only gain members. */
#ifndef BESOM_H
#define BESOM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* For Besom's own sources: the file, beside the one that includes it, that suits the processor. */
#if defined(__aarch64__)
#define BESOM_CPU_FILE "cpu/arm64.h"
#elif defined(__x86_64__)
#define BESOM_CPU_FILE "cpu/x86_64.h"
#else
#error "Besom runs on x86-64 and ARM64"
#endif

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* BESOM_CDEF_BEGIN: from here to the end marker is plain C that cffi can parse. */

#define BESOM_VERSION_MAJOR 0
#define BESOM_VERSION_MINOR 1
#define BESOM_VERSION_PATCH 0

typedef enum besom_status {
    BESOM_OK = 0,
    BESOM_OUT_OF_MEMORY = 1,
    BESOM_BAD_LENGTH = 2, /* negative, or above BESOM_MAX_LENGTH */
    BESOM_BAD_SEGMENT_SIZE = 3,
    BESOM_BAD_HEAP_SIZE = 4, /* the range or the limit is too small to hold a heap */
    BESOM_BAD_HOST = 5,      /* a required callback is missing */
    BESOM_BAD_ARGUMENT = 6
} besom_status;

const char *besom_status_text(besom_status status);

/* ---- Objects: the .NET 64-bit layout ---------------------------------------------------------
 * A reference o points at the type word. The object owns [o - 8, o - 8 + size). The 32 bits at
 * o - 4 are the program's (hash, lock); the 32 bits at o - 8 are the collector's and stay zero. */

#define BESOM_HEADER_BYTES 8
#define BESOM_MIN_OBJECT_BYTES 24
#define BESOM_MAX_LENGTH 0x7FFFFFFF
#define BESOM_TYPE_HAS_COMPONENTS 0x80000000 /* the low 16 bits are then the component size */
#define BESOM_TYPE_HAS_REFERENCES 0x01000000 /* a GCDesc lies in front of the type */
#define BESOM_TYPE_COLLECTIBLE 0x00200000
#define BESOM_TYPE_HAS_FINALIZER 0x00100000
#define BESOM_TYPE_CRITICAL_FINALIZER 0x00000002 /* only without components */
#define BESOM_HEADER_FINALIZER_SUPPRESSED 0x40000000

/* The first 8 bytes of a MethodTable. It is 8-aligned and lies outside the heap. */
typedef struct besom_type {
    uint32_t flags;
    uint32_t base_size;
} besom_type;

typedef struct besom_object {
    const besom_type *type;
    uint32_t length; /* only with BESOM_TYPE_HAS_COMPONENTS */
} besom_object;

size_t besom_object_size(const besom_object *object);

/* Visits each slot that a GCDesc describes, of an object in or outside a heap, null ones too. */
void besom_object_slots(besom_object *object, void (*visit)(besom_object **slot, void *argument),
                        void *argument);

/* ---- Tagged values and shaped types: for the runtimes of other languages ---------------------*/

/* A word that is either a reference with a tag, or data that the collector leaves alone. */
typedef uint64_t besom_value;

/* A value is a reference if (value & box_mask) == box and its tag is one of reference_tags. Its
 * other bits are then the address of an object, or a constant below BESOM_PAGE_BYTES. The two masks
 * share no bit, and lie in bits 0 to 2 and 47 to 63. All zero: every value is a plain reference. */
typedef struct besom_tagging {
    uint64_t box_mask, box;
    uint64_t tag_mask;       /* at most six adjacent bits */
    uint64_t reference_tags; /* bit n is set if the tag n marks a reference */
} besom_tagging;

/* Only in a heap with settings.shaped_types: the word in front of the type points to a besom_shape.
 * Such a type has no GCDesc, and so no BESOM_TYPE_HAS_REFERENCES. besom_new makes its objects, and
 * besom_try_new may unless they are conservative. */
#define BESOM_TYPE_SHAPED 0x00400000

/* Adjacent slots: plain references, or values if `tagged`. */
typedef struct besom_run {
    uint32_t offset, count;
    bool tagged;
} besom_run;

typedef struct besom_tracer besom_tracer;

typedef struct besom_shape {
    size_t size;
    /* Offsets count from the type word, and from the start of an element. With components, the
     * elements start at base_size - BESOM_HEADER_BYTES. No two runs overlap. */
    const besom_run *fields, *element;
    uint32_t field_runs, element_runs;
    /* Reports each further slot of the object once. It is called only with the world stopped, but
     * on several threads at once, and perhaps for a copy or for an object that is still all zero.
     * It may read nothing of the heap but the object, and may call only the next two functions. */
    void (*trace)(void *object, besom_tracer *tracer);
    /* In place of all the above: each word is a guess, as in besom_root_range. Stores of references
     * still need the barrier. The objects lie in the pinned space. */
    bool conservative;
} besom_shape;

void besom_trace_reference(besom_tracer *tracer, void *slot);
void besom_trace_value(besom_tracer *tracer, besom_value *slot);

/* ---- What a collection reports ---------------------------------------------------------------*/

typedef enum besom_space {
    BESOM_GEN0 = 0,
    BESOM_GEN1 = 1,
    BESOM_GEN2 = 2, /* in mark-and-sweep mode, every ordinary object */
    BESOM_LARGE = 3,
    BESOM_PINNED = 4
} besom_space;
#define BESOM_SPACES 5

typedef enum besom_reason {
    BESOM_REASON_ALLOCATION = 0,
    BESOM_REASON_LARGE_ALLOCATION = 1, /* large or pinned */
    BESOM_REASON_INDUCED = 2,
    BESOM_REASON_MEMORY_LOAD = 3,
    BESOM_REASON_OUT_OF_SPACE = 4,
    BESOM_REASON_STRESS = 5,
    BESOM_REASON_IDLE = 6 /* by the clock, as the program allocates too little to start it */
} besom_reason;

typedef enum besom_kind {
    BESOM_KIND_YOUNG = 0,   /* traces gen0, or gen0 and gen1; the latter may move old objects too */
    BESOM_KIND_PROMOTE = 1, /* promotes them whole, untraced: frees nothing */
    BESOM_KIND_FULL = 2,    /* the whole heap in one pause */
    BESOM_KIND_BACKGROUND = 3, /* the pause that closes a background cycle */
    BESOM_KIND_SLICE = 4       /* any other pause of a cycle; not counted as a collection */
} besom_kind;

typedef enum besom_phase {
    BESOM_PHASE_STOP = 0,
    BESOM_PHASE_ROOTS = 1,
    BESOM_PHASE_MARK = 2,
    BESOM_PHASE_WEAK = 3, /* dependent and weak handles, finalization */
    BESOM_PHASE_PLAN = 4,
    BESOM_PHASE_MOVE = 5, /* cards, copying and updating */
    BESOM_PHASE_SWEEP = 6,
    BESOM_PHASE_VERIFY = 7 /* verifying and counting */
} besom_phase;
#define BESOM_PHASES 8

/* Owned by the heap and valid during the event callback. Fields are only ever appended. */
typedef struct besom_collection {
    size_t size;
    uint64_t index; /* from 1; a slice repeats the index of the collection before it */
    besom_kind kind;
    besom_reason reason;
    int generation; /* the oldest one condemned */
    int workers;    /* that were woken, the first included */
    bool moved;
    uint64_t start_ns;
    /* From here on, filled at BESOM_EVENT_END. */
    uint64_t pause_ns; /* a young collection and a slice that share a stop split its time */
    uint64_t phase_ns[8];
    uint64_t bytes_before[5]; /* by space: bytes in objects, dead or alive */
    uint64_t bytes_after[5];
    uint64_t gaps_before[5]; /* by space: the rest of its segments */
    uint64_t gaps_after[5];
    uint64_t freed_bytes;
    uint64_t freed_objects; /* 0 unless settings.count_objects */
    uint64_t survived_bytes;
    uint64_t moved_bytes;
    uint64_t committed_bytes;
    uint64_t pinned_objects;
    uint64_t finalizers_ready;
    uint64_t full_segments, partial_segments, free_segments; /* free: empty but committed */
    /* Work done, for tests and tuning. */
    uint64_t objects_visited, cards_visited, handles_visited, finalizers_visited;
    uint64_t lock_wait_ns; /* that the thread waited for the collector before start_ns */
    uint64_t resume_ns;    /* restarting the threads: joins pause_ns at BESOM_EVENT_RESUMED */
    uint32_t threads;      /* that were stopped, counted by their contexts */
    uint32_t busy_workers; /* the most that found work at once */
    uint32_t flags;        /* the BESOM_COLLECT_* that apply; filled from BESOM_EVENT_BEGIN on */
    bool goal_unreachable; /* no nursery is small enough for the pause goal; at RESUMED */
    /* Of gen0's and gen1's bytes_before, what survived. If both went to gen2 in a young collection,
     * only the sum is exact. */
    uint64_t young_survived_bytes[2];
} besom_collection;

/* Writes the record as one line of versioned JSON, with a newline and a closing NUL. Returns the
 * length without the NUL, or 0 if it does not fit; BESOM_LOG_LINE_BYTES always suffices. */
#define BESOM_LOG_LINE_BYTES 2048
size_t besom_collection_json(const besom_collection *collection, char *line, size_t capacity);

/* ---- The host --------------------------------------------------------------------------------*/

typedef struct besom_heap besom_heap;
typedef struct besom_visitor besom_visitor;

typedef enum besom_event {
    /* A collection (never a slice) gets BEGIN, TRACED and END, with the world stopped.
     * One stop of the world holds one collection at most. */
    /* A full collection that was tried as a slice has marked from scan_roots already. Handles may
     * still be stored, and is_referenced is asked only afterwards. */
    BESOM_EVENT_BEGIN = 0,
    BESOM_EVENT_TRACED = 1, /* strong tracing is done: besom_is_live answers */
    BESOM_EVENT_END = 2,    /* the heap can be walked */
    /* Every record, slices too, once the world runs again: log it and wake the finalizer. */
    BESOM_EVENT_RESUMED = 3,
    /* World stopped, no record: besom_barrier.watching changed. */
    BESOM_EVENT_WATCH_ON = 4,
    BESOM_EVENT_WATCH_OFF = 5
} besom_event;

#define BESOM_PAGE_BYTES 4096
#define BESOM_DEPENDENT_CHUNK_BYTES 65536
#define BESOM_SECONDARY_OFFSET 2048 /* bytes from a dependent handle to its secondary */
#define BESOM_FOREVER 0xFFFFFFFFFFFFFFFF

/* Each callback gets `self` first. Only reserve, release, commit and decommit are required. */
typedef struct besom_host {
    size_t size;
    void *self;

    /* Pages. Sizes and addresses are multiples of BESOM_PAGE_BYTES. Any thread may call. */
    void *(*reserve)(void *self, size_t bytes, size_t alignment); /* address space, or NULL */
    void (*release)(void *self, void *start, size_t bytes); /* a whole reservation, pages too */
    /* Backs uncommitted pages, all or none. They must read as zero. */
    bool (*commit)(void *self, void *start, size_t bytes);
    void (*decommit)(void *self, void *start, size_t bytes);
    /* The pages stay usable, but their contents are not needed. */
    void (*discard)(void *self, void *start, size_t bytes);

    /* Stops every other running thread, then calls besom_context_retire on every context. The
     * caller is blocked (see block_begin), or is a thread that start_thread made. */
    void (*stop_world)(void *self);
    void (*resume_world)(void *self);
    /* Around a wait or a collection. The result of block_begin is passed to block_end, which
     * waits while the world is stopped. Roots of a blocked thread must be scannable. */
    bool (*block_begin)(void *self);
    void (*block_end)(void *self, bool token);

    /* Reports share `part` of `parts` of the roots through besom_root and besom_root_range.
     * Parts run on any of the collector's threads at once. A host may put all in part 0.
     * `generation` is the oldest condemned. One pause may ask more than once. */
    void (*scan_roots)(void *self, besom_visitor *visitor, int generation, int part, int parts);
    /* Passes each slot of the host's long-weak tables (sync blocks) to besom_weak_root. */
    void (*scan_weak_roots)(void *self, besom_visitor *visitor, int generation);
    /* The hidden reference of an object whose type is collectible. Any thread, at any time. The
     * host keeps the target in a long weak handle, and returns that handle's current value. */
    besom_object *(*loader_object)(void *self, besom_object *object);
    /* Whether a ref-counted handle is strong. Asked with the world stopped, before moving. */
    bool (*is_referenced)(void *self, besom_object *object);
    /* Offered each dead finalizable object; true drops it unqueued. It may free handles. */
    bool (*finalize_eagerly)(void *self, besom_object *object);

    /* Managed objects in the host's own heaps. They count as gen2 and never move; every young
     * collection scans them all, and background collection is off. Give both or neither.
     * find_foreign returns the object that holds the address, or NULL. walk_foreign passes each
     * object to keep(), and frees those for which it returns false. */
    besom_object *(*find_foreign)(void *self, const void *address);
    void (*walk_foreign)(void *self, bool (*keep)(besom_object *object, void *argument),
                         void *argument);

    /* Threads: give all four or none. With none, the collector is serial; wait and wake alone
     * make contended locks sleep instead of spin. wait returns at once unless *word == expected,
     * and may return early; wake wakes all. start_thread returns NULL on failure. The threads
     * are never stopped, and have no roots. */
    void *(*start_thread)(void *self, void (*run)(void *argument), void *argument);
    void (*join_thread)(void *self, void *thread);
    void (*wait)(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns);
    void (*wake)(void *self, uint32_t *word);
    /* A full memory fence on every running thread (membarrier). Without it, a background thread
     * cannot clean written pages ahead of the closing pause. A host that calls
     * besom_background_step while other threads run must give it. */
    void (*fence_threads)(void *self);

    uint64_t (*now_ns)(void *self);      /* monotonic; without it budgets follow survival alone */
    uint32_t (*memory_load)(void *self); /* percent of the machine or container in use */
    /* May call the queries, walks and statistics of this header; may not allocate or collect. */
    void (*event)(void *self, besom_event event, const besom_collection *collection);
    /* The verifier found a fault. If this returns or is missing, the collector traps. */
    void (*fatal)(void *self, const char *message);

    /* For a runtime that stores dependent handles' secondaries itself, unannounced. With it, those
     * handles lie in aligned chunks of BESOM_DEPENDENT_CHUNK_BYTES, whose first page is the host's
     * and is passed here once. Every collection then looks at every dependent handle. */
    void (*prepare_dependents)(void *self, void *page);
    /* Makes committed pages resident, changing no byte, so that a growing heap takes its faults on
     * the background thread. Other threads may use the pages meanwhile, or even decommit them. */
    void (*prefault)(void *self, void *start, size_t bytes);
    /* A thread of start_thread's is about to be woken to work beside the caller, and should not
     * share its processor. Calls do not overlap. Whoever replaces start_thread replaces this. */
    void (*keep_apart)(void *self, void *thread);
    /* Asked by the background thread before a pause that it would start. On false it leaves the
     * pause to the next thread that allocates. On true, stop_world and resume_world follow. */
    bool (*may_stop_world)(void *self);
    /* The system's page size, if above BESOM_PAGE_BYTES: a power of two, at most 2 MiB. Whatever
     * is decommitted or discarded is then whole pages of this size. */
    size_t page_bytes;

    /* Committed pages are about to be written all over, so huge pages would pay. That holds until
     * they are decommitted or discarded. */
    void (*expect_dense)(void *self, void *start, size_t bytes);
    /* With both of these and discard, the pages of a large object take no memory until the program
     * touches them. written_bytes counts the committed pages that are resident and not all zero,
     * while the program may be using them. clear zeroes committed pages, and makes none resident.
     */
    size_t (*written_bytes)(void *self, void *start, size_t bytes);
    void (*clear)(void *self, void *start, size_t bytes);
    /* For the verifier's messages: the name of a type, or with an offset other than 0 that of the
     * field there. It may be NULL, and must last until the next call. */
    const char *(*name_of)(void *self, const besom_type *type, size_t offset);
    /* The processor time that the program's threads have used; the caller's does not count. With
     * it, a program that computes without allocating gets no blocking collection for idleness. */
    uint64_t (*program_cpu_ns)(void *self);
    /* Given the limit in force, returns the one that should be now; 0 stands for none. Asked now
     * and then, and before an allocation fails. It may be below what is in use. Calls do not
     * overlap, and the world is running. */
    uint64_t (*memory_limit)(void *self, uint64_t limit_bytes);
    /* A promise that scan_weak_roots passes each slot once, and neither reads nor writes the heap.
     * Without it, a blocking collection leaves the gen2 targets of those slots where they are. */
    bool weak_scan_is_blind;
} besom_host;

/* ---- Heaps -----------------------------------------------------------------------------------*/

typedef enum besom_mode {
    BESOM_MARK_SWEEP = 0,  /* stop-the-world, never moves, needs no barrier */
    BESOM_GENERATIONAL = 1 /* moves; every reference store into the heap needs the barrier */
} besom_mode;

typedef enum besom_background {
    BESOM_BACKGROUND_OFF = 0,
    BESOM_BACKGROUND_THREAD = 1, /* generational mode with host threads; otherwise off */
    BESOM_BACKGROUND_STEPPED = 2 /* advanced by besom_background_step, and by slices if outrun */
} besom_background;

/* Zero picks the default of each field. */
typedef struct besom_settings {
    size_t size;
    besom_mode mode;
    besom_background background;
    uint64_t range_bytes;   /* address space: 64 GiB, or 4 x limit; halved until it is granted */
    uint64_t limit_bytes;   /* most committed memory, the collector's tables included: none */
    uint64_t segment_bytes; /* a power of two, 32 KiB to 2 MiB: by the limit, at most 1 MiB */
    /* Objects from this size up belong to the large space: 85,000. One with references that fills
     * over a quarter of a segment is born old, whatever this says. */
    uint64_t large_bytes;
    uint64_t nursery_bytes;     /* a fixed budget between collections, in either mode: adaptive */
    uint64_t cache_bytes;       /* not used: budgets follow measurements alone */
    uint64_t pause_goal_ns;     /* 5 ms */
    uint64_t stress;            /* collect at every Nth allocation: never */
    uint32_t workers;           /* threads in a collection, the caller included: 1; at most 256 */
    uint32_t conserve;          /* 1 to 9, as GCConserveMemory: trade time for memory */
    uint32_t high_load_percent; /* memory load from which collection is keener: 90 */
    uint32_t collectible_flag;  /* type flags, where a runtime's differ from BESOM_TYPE_* */
    uint32_t critical_flag;
    bool verify;          /* check the heap around each collection, and what its trace kept */
    bool count_objects;   /* fill freed_objects, at the cost of a heap walk */
    bool retain_memory;   /* keep empty segments committed, unless the limit needs them */
    bool always_parallel; /* wake the workers even for small collections (for tests) */
    bool manual;          /* no budgets: collect only when asked, stressed or out of space */
    /* With host threads: collect and give memory back when the program idles, in a blocking
     * collection if need be. BESOM_BACKGROUND_THREAD implies it. */
    bool collect_when_idle;
    uint64_t no_huge_pages; /* 1: the host's expect_dense is never called */
    besom_tagging tagging;
    bool shaped_types; /* BESOM_TYPE_SHAPED has its meaning */
    /* Of objects that are found dead together, each is queued for finalization before those that it
     * reaches through fields. The members of a cycle come in any order. */
    bool ordered_finalizers;
    /* About what the process needs without its heap: 32 MiB, which is also the most that counts.
     * The least budgets and the default segment size are in proportion, so less suits a small
     * program. */
    uint64_t base_bytes;
} besom_settings;

/* Both structs are copied. */
besom_status besom_heap_create(const besom_host *host, const besom_settings *settings,
                               besom_heap **heap);
/* No other thread may be using the heap. Runs no finalizer. */
void besom_heap_destroy(besom_heap *heap);
/* Fills in the settings in force, defaults resolved. Set settings->size first. */
void besom_heap_settings(besom_heap *heap, besom_settings *settings);

typedef enum besom_option {
    BESOM_OPTION_LIMIT_BYTES = 0, /* [may collect] 0: none. BESOM_BAD_HEAP_SIZE if below use */
    BESOM_OPTION_BACKGROUND = 1,  /* a besom_background; a running cycle finishes */
    BESOM_OPTION_PAUSE_GOAL_NS = 2,
    BESOM_OPTION_AVOID_FULL = 3, /* 1: no gen2 collection unless asked for or short of memory */
    /* 1: the next BESOM_KIND_FULL collection compacts gen2 and the large space, whoever starts it
     */
    BESOM_OPTION_COMPACT_ONCE = 4
} besom_option;
besom_status besom_heap_set(besom_heap *heap, besom_option option, uint64_t value);

/* [may collect] Before fork(): stops the world and takes all of the heap's locks. It asks for no
 * roots and starts no thread. */
bool besom_fork_begin(besom_heap *heap);
/* After it, in both processes, with that result: undoes it. The child forgets the collector's
 * threads without joining them, and starts new ones at its next pause. */
void besom_fork_end(besom_heap *heap, bool token, bool in_child);

/* ---- Allocation ------------------------------------------------------------------------------*/

/* One per thread, zeroed before first use. The layout is CoreCLR's gc_alloc_context. The thread
 * has allocated bytes + large_bytes - (limit - next) so far. */
typedef struct besom_context {
    char *next, *limit;
    int64_t bytes, large_bytes;
    char *span_end, *counted; /* the collector's */
    int32_t spans;            /* the collector's */
} besom_context;

#define BESOM_ALLOC_FINALIZE 1
#define BESOM_ALLOC_REFERENCES 2
#define BESOM_ALLOC_UNZEROED 16 /* a hint; never with references */
#define BESOM_ALLOC_LARGE 32
#define BESOM_ALLOC_PINNED 64

/* [may collect] Zeroed memory for an object of `bytes` (rounded up to 8), or NULL when out of
 * memory. Store the type and length before the thread can be stopped. */
besom_object *besom_alloc(besom_heap *heap, besom_context *context, size_t bytes, uint32_t flags);

/* [may collect] A whole object. FINALIZE and REFERENCES come from the type; `length` is ignored
 * for a type without components. *object is NULL on failure. */
besom_status besom_new(besom_heap *heap, besom_context *context, const besom_type *type,
                       int64_t length, uint32_t flags, besom_object **object);

/* Gives up the context's memory: from stop_world, or by its own thread before it exits. */
void besom_context_retire(besom_heap *heap, besom_context *context);

/* ---- The write barrier -----------------------------------------------------------------------*/

#define BESOM_CARD_SHIFT 8       /* a card bit covers 256 bytes */
#define BESOM_CARD_BYTE_SHIFT 11 /* a card byte holds 8 cards; 0xFF dirties them all */
#define BESOM_BUNDLE_SHIFT 21
#define BESOM_WATCH_SHIFT 12

/* The tables are indexed by a shifted address, as CoreCLR's barriers expect. Only `watching`
 * ever changes, and only with the world stopped. */
typedef struct besom_barrier {
    uintptr_t low, bytes; /* the heap's address range */
    uint8_t *generations; /* by address >> segment_shift: an older segment has a higher byte */
    uint8_t *cards, *bundles;
    uint8_t *watch; /* while `watching`, any reference store sets its page's byte to 0xFF */
    uint32_t segment_shift;
    bool watching;
} besom_barrier;

const besom_barrier *besom_heap_barrier(besom_heap *heap);

/* besom_write, out of line. */
void besom_store(besom_heap *heap, besom_object **slot, besom_object *value);
/* The same for a tagged slot. */
void besom_store_value(besom_heap *heap, besom_value *slot, besom_value value);
/* memmove in whole aligned words, then the barrier for all of the destination. */
void besom_copy(besom_heap *heap, void *destination, const void *source, size_t bytes);

/* ---- Roots: only inside scan_roots and scan_weak_roots ---------------------------------------*/

#define BESOM_ROOT_INTERIOR 1 /* points anywhere into an object, or at none */
#define BESOM_ROOT_PINNED 2
#define BESOM_ROOT_TAGGED 4 /* the slot is a besom_value */

/* The slot is written later in the pause if its target moves, so it must outlive scan_roots:
 * report a temporary as pinned. Null and outside addresses are fine; so are repeats. */
void besom_root(besom_visitor *visitor, besom_object **slot, uint32_t flags);
/* Reports each of [start, end) as a tagged root. */
void besom_root_values(besom_visitor *visitor, besom_value *start, const besom_value *end);
/* Each aligned word of [start, end) is a guess: what it points into is kept and pinned. The high
 * bits of the heap's tagging are ignored. */
void besom_root_range(besom_visitor *visitor, const void *start, const void *end);
/* Clears the slot if its target died, and updates it if it moved. */
void besom_weak_root(besom_visitor *visitor, besom_object **slot);

/* ---- Collecting ------------------------------------------------------------------------------*/

#define BESOM_COLLECT_COMPACT 1       /* with generation 2: squeeze the gaps out of gen2 */
#define BESOM_COLLECT_COMPACT_LARGE 2 /* and out of the large space */
#define BESOM_COLLECT_RELEASE 4       /* give all unused memory back afterwards */
#define BESOM_COLLECT_BACKGROUND 8    /* with generation 2: only start a cycle, if they are on */
#define BESOM_COLLECT_IF_DUE 16       /* only if the generation has used most of its budget */
#define BESOM_COLLECT_UNTRACED 32     /* with generation 0 or 1: promote whole (for tests) */

/* [may collect] Condemns `generation` and the younger ones; mark-and-sweep mode condemns all.
 * Each survivor rises by one generation. Unless the heap is manual, an older generation whose
 * budget is used up is collected too. Returns the bytes freed. */
uint64_t besom_collect(besom_heap *heap, int generation, uint32_t flags);

/* [may collect] Marks about `objects` more objects of the running cycle, or closes it when only
 * the closing pause is left. Returns whether a cycle is still running. Between cycles, it goes on
 * with the compaction that the last one began, in one young collection. */
bool besom_background_step(besom_heap *heap, uint64_t objects);

/* [may collect] Commits room for `bytes` of objects and holds collections off until all threads
 * together have allocated that much, or a collection is asked for. Finishes a running cycle first.
 * With `may_collect_all` it tries a full collection before it reports out of memory. 0 bytes ends
 * the hold. */
besom_status besom_hold(besom_heap *heap, uint64_t bytes, bool may_collect_all);

/* [may collect, if bytes > 0] Objects have come to own so many bytes outside the heap, or have
 * given them up. Those count toward collections as the heap's own do. */
void besom_report_external(besom_heap *heap, int64_t bytes);

/* ---- Handles ---------------------------------------------------------------------------------*/

typedef enum besom_handle_type { /* numbered as in CoreCLR */
                                 BESOM_HANDLE_WEAK_SHORT = 0,
                                 BESOM_HANDLE_WEAK_LONG = 1,
                                 BESOM_HANDLE_STRONG = 2,
                                 BESOM_HANDLE_PINNED = 3,
                                 BESOM_HANDLE_REF_COUNTED = 5,
                                 BESOM_HANDLE_DEPENDENT = 6, /* the extra word is the secondary */
                                 BESOM_HANDLE_WEAK_INTERIOR =
                                     10 /* the extra word addresses a word that points into it */
} besom_handle_type;

/* Read `target` directly; write it only through these functions. A handle never moves. A blocked
 * thread may free a handle, or make one with a null target, even during a collection. */
typedef struct besom_handle {
    besom_object *target;
} besom_handle;

/* NULL when out of memory, or for an unknown type. */
besom_handle *besom_handle_new(besom_heap *heap, besom_handle_type type, besom_object *target,
                               void *extra);
void besom_handle_free(besom_heap *heap, besom_handle *handle);
void besom_handle_set(besom_heap *heap, besom_handle *handle, besom_object *target);
/* Stores `target` if the handle holds `expected`. Returns what it held. */
besom_object *besom_handle_exchange(besom_heap *heap, besom_handle *handle, besom_object *target,
                                    besom_object *expected);
besom_handle_type besom_handle_type_of(const besom_handle *handle);
void *besom_handle_extra(const besom_handle *handle);
void besom_handle_set_extra(besom_heap *heap, besom_handle *handle, void *extra);

/* ---- Finalization: the host runs the finalizers ----------------------------------------------*/

/* Lifts a suppression if there is one, and otherwise registers the object once more.
 * Its type must have BESOM_TYPE_HAS_FINALIZER. */
besom_status besom_finalizer_register(besom_heap *heap, besom_object *object);
void besom_finalizer_suppress(besom_object *object);
/* The next object whose finalizer is due, critical ones last, or NULL. It is a root no more.
 * An object that was suppressed while it waited is still returned. */
besom_object *besom_finalizer_next(besom_heap *heap);

/* ---- Frozen segments: objects outside the heap that never die, move or point into it ---------*/

typedef struct besom_frozen besom_frozen;
/* NULL when out of memory, or if the range overlaps the heap. */
besom_frozen *besom_frozen_register(besom_heap *heap, const void *start, const void *end);
void besom_frozen_update(besom_heap *heap, besom_frozen *frozen, const void *end);
void besom_frozen_unregister(besom_heap *heap, besom_frozen *frozen);
bool besom_is_frozen(besom_heap *heap, const void *address);

/* ---- Queries and statistics ------------------------------------------------------------------*/

/* The object's besom_space, or -1 outside the heap. */
int besom_space_of(besom_heap *heap, const besom_object *object);
/* Whether it is in gen0 or gen1, as new large objects without references are too. A gen1 collection
 * that compacts also moves old objects, and gives both root scans the generation 2.
 * During scan_weak_roots it answers for the address before the move. */
bool besom_is_young(besom_heap *heap, const besom_object *object);
/* At BESOM_EVENT_TRACED: whether it was reached, or is not condemned. Otherwise true. */
bool besom_is_live(besom_heap *heap, const besom_object *object);

typedef struct besom_stats {
    size_t size;
    uint64_t collections[3]; /* that condemned each generation */
    uint64_t background_collections;
    uint64_t pause_ns, max_pause_ns;
    uint64_t allocated_bytes; /* never falls; lags by what contexts used since their refill */
    uint64_t granted_bytes;   /* allocated, plus all that contexts hold between next and limit */
    uint64_t freed_bytes, freed_objects;
    uint64_t heap_bytes;                   /* in objects not yet found dead, of all spaces */
    uint64_t space_bytes[5];               /* the same by space */
    uint64_t committed_bytes, table_bytes; /* the first includes the second */
    uint64_t budget_bytes[3];              /* the size at which each generation is collected */
    uint64_t handles, finalizers_registered, finalizers_ready;
    uint32_t memory_load; /* as last read */
    bool cycle_running, holding;
} besom_stats;

/* Set stats->size first. Takes no lock: beside running threads, figures may be slightly apart. */
void besom_heap_stats(besom_heap *heap, besom_stats *stats);

/* ---- Following objects through collections, for profilers ------------------------------------*/

/* Adjacent objects that survived. Both addresses are the first one's, and equal if it stayed. */
typedef struct besom_survivors {
    size_t size;
    char *before, *after;
    size_t bytes;
    uint64_t pass; /* rises; the moves of one pass are simultaneous, and a later one may move on */
} besom_survivors;

/* Has visit() told of every move, and of every survivor of a young collection or of a slice that
 * promotes. Objects of BESOM_LARGE for which besom_is_young holds count as gen0 here. What survived
 * any collection of gen2, or with BESOM_COLLECT_COMPACT, is what the heap holds at BESOM_EVENT_END.
 * visit() is called by the thread that started the pause, and may not use the heap. NULL, the
 * default, turns it off. Call this with the world stopped, or while no other thread uses it. */
void besom_follow(besom_heap *heap, void (*visit)(const besom_survivors *survivors, void *argument),
                  void *argument);

/* ---- Inspection: with the world stopped, or with no other thread using the heap --------------*/

/* [may collect] Stops the world, calls run(argument), and resumes. */
void besom_inspect(besom_heap *heap, void (*run)(void *argument), void *argument);

/* The heap or foreign object that holds the address, or NULL. Takes bounded time. */
besom_object *besom_find(besom_heap *heap, const void *address);

typedef struct besom_segment_info {
    size_t size;
    char *start;
    uint64_t bytes;
    int space;             /* a besom_space, or -1 for an empty segment that is still committed */
    uint64_t live_bytes;   /* in objects not yet found dead */
    uint64_t pinned_bytes; /* of those, in the pinned space or behind a pinned handle */
} besom_segment_info;

/* Each walk goes on while visit() returns true. Objects and segments come in address order;
 * frozen and foreign objects are left out. */
void besom_walk_objects(besom_heap *heap, bool (*visit)(besom_object *object, void *argument),
                        void *argument);
void besom_walk_segments(besom_heap *heap,
                         bool (*visit)(const besom_segment_info *segment, void *argument),
                         void *argument);
void besom_walk_handles(besom_heap *heap, bool (*visit)(besom_handle *handle, void *argument),
                        void *argument);
/* The objects whose finalizers are due. */
void besom_walk_finalizers(besom_heap *heap, bool (*visit)(besom_object **slot, void *argument),
                           void *argument);

/* [may collect] Stops the world and checks every invariant. Returns NULL, or a description of
 * the first fault, valid until the next call. */
const char *besom_verify(besom_heap *heap);

/* BESOM_CDEF_END */

#pragma GCC visibility pop

/* ---- Inline fast paths -----------------------------------------------------------------------*/

/* The address in a value, or NULL if it is no reference. The tagging has its defaults resolved. */
static inline besom_object *besom_value_target(const besom_tagging *tagging, besom_value value) {
    uint64_t tag = (value & tagging->tag_mask) >> __builtin_ctzll(tagging->tag_mask | 1ULL << 63);
    if ((value & tagging->box_mask) != tagging->box || !(tagging->reference_tags >> tag & 1))
        return NULL;
    return (besom_object *)(value & ~(tagging->box_mask | tagging->tag_mask));
}

/* Bump allocation of a small object with no finalizer. `bytes` is a multiple of 8, at least 24.
 * Returns NULL when the context is used up: call besom_new then. */
static inline besom_object *besom_try_new(besom_context *context, const besom_type *type,
                                          size_t bytes) {
    char *object = context->next;
    if (__builtin_expect(bytes > (size_t)(context->limit - object), 0))
        return NULL;
    if (!object)
        __builtin_unreachable(); /* spares the caller's test for NULL */
    context->next = object + bytes;
    ((besom_object *)object)->type = type;
    return (besom_object *)object;
}

/* The barrier alone, for a slot anywhere that was just given `value`. */
static inline void besom_written(const besom_barrier *barrier, const void *slot,
                                 const besom_object *value) {
    uintptr_t at = (uintptr_t)slot, to = (uintptr_t)value;
    if (at - barrier->low >= barrier->bytes)
        return;
    uint8_t holder = barrier->generations[at >> barrier->segment_shift];
    if (__builtin_expect(holder == 0, 1) || to - barrier->low >= barrier->bytes)
        return;
    if (barrier->watching) /* release: pairs with the marker's exchange of this byte */
        __atomic_store_n(&barrier->watch[at >> BESOM_WATCH_SHIFT], 0xFF, __ATOMIC_RELEASE);
    if (barrier->generations[to >> barrier->segment_shift] >= holder)
        return;
    /* Relaxed: cards are read only with the world stopped. */
    uint8_t *card = &barrier->cards[at >> BESOM_CARD_BYTE_SHIFT];
    uint8_t bit = (uint8_t)(1U << ((at >> BESOM_CARD_SHIFT) & 7));
    if (__atomic_load_n(card, __ATOMIC_RELAXED) & bit)
        return;
    __atomic_fetch_or(card, bit, __ATOMIC_RELAXED);
    __atomic_store_n(&barrier->bundles[at >> BESOM_BUNDLE_SHIFT], 0xFF, __ATOMIC_RELAXED);
}

/* Stores a reference. Release: pairs with the background marker's load of the slot. */
static inline void besom_write(const besom_barrier *barrier, besom_object **slot,
                               besom_object *value) {
    __atomic_store_n(slot, value, __ATOMIC_RELEASE);
    besom_written(barrier, slot, value);
}

#ifdef __cplusplus
}
#endif
#endif
