/* The heap's state, and who may touch it.
 *
 * `collector` is held for a whole pause, and by the background thread while it works. It owns the
 * workers, the budgets, the marks and all gen1 and gen2 memory. It is taken only by a blocked
 * thread. The other locks are leaves, taken by running threads for a moment, so a pause finds them
 * free and needs them only where its own workers compete:
 *   lock             segments, the large space, `nursery`, `pinned` and the claimed counters
 *   handles.lock     handle blocks; blocked threads take it too, so a pause does when it writes
 *   finalizers.lock  the registered objects, and ready_lock those whose finalizers are due
 *   frozen_lock      the frozen segments */
#ifndef BESOM_HEAP_H
#define BESOM_HEAP_H

#include "bits.h"
#include "object.h"

typedef besom_heap Heap;

#define GENERATIONS 3
#define OLDEST BESOM_GEN2
#define MAX_WORKERS 256
#define BUNDLE_BYTES ((size_t)1 << BESOM_BUNDLE_SHIFT)
#define LARGE_PAGE_SHIFT 10     /* the large space's unit: under 4% waste on its smallest object */
#define SIZE_CLASSES 12         /* of free blocks: 16 bytes to 32 KiB and up */
#define RUN_CLASSES 32          /* of large objects, by the logarithm of their pages */
#define REFILL_BYTES (16 * KIB) /* zeroed at a time: it stays in L1, and bounds a look-up */
#define HANDLE_TYPES 11
#define COUNTER_STRIPES 16

typedef struct {
    uint32_t state;
} Lock;

typedef struct {
    uint32_t state;
} SpinLock;

/* A growing array in the collector's own memory. Lengths are in bytes. */
typedef struct {
    char *data;
    size_t used, capacity;
} Vector;

/* ---- Segments ---- */

typedef enum {
    SEGMENT_FREE,
    SEGMENT_SMALL,
    SEGMENT_PINNED,
    SEGMENT_LARGE, /* large objects that are old from birth */
    SEGMENT_RAW    /* large objects without references, each with its own generation */
} SegmentKind;

/* What a tracer does with a reference into a segment: one byte, so one look-up a reference. */
typedef enum {
    PLAN_OLD,       /* gen2, staying */
    PLAN_CANDIDATE, /* gen2, and the marker records the slots that point here */
    PLAN_GEN1,      /* young, and not condemned */
    PLAN_GEN0,
    PLAN_RAW, /* ask the object's prefix */
    PLAN_MOVE_LARGE,
    PLAN_MOVE_TO_GEN1,
    PLAN_MOVE_TO_GEN2
} Plan;

typedef struct Segment {
    struct Segment *next;         /* in its young generation, or among the condemned */
    struct Segment *next_partial; /* among those that wait to be swept and refilled */
    Object *cover;                /* large: the object whose pages hold the first byte */
    uint32_t live;                /* bytes in objects not found dead */
    uint32_t marked;              /* bytes marked, or kept in place, by the running trace */
    uint16_t pins;
    uint8_t kind, generation;
    bool chained;      /* its start bits may hold chain heads: see starts.c */
    bool stale_starts; /* that bitmap must be cleared before its next use */
    bool stale_marks;
    bool zeroed;     /* free and untouched since it was committed */
    bool kept;       /* condemned, with survivors that stay */
    bool pins_refer; /* and a pinned one may have references */
    bool overflowed; /* holds marked objects that the mark stack had no room for */
    bool hollow;     /* mostly empty but held by pins: its empty pages are to be released */
} Segment;

/* Lies where a dead object's type word was, and like an object spares its last word, which is
 * the next object's header. */
typedef struct FreeBlock {
    size_t bytes;
    struct FreeBlock *next;
} FreeBlock;

/* The free blocks of the segments that one owner has swept. */
typedef struct {
    FreeBlock *heads[SIZE_CLASSES];
    uint32_t filled; /* a bit for each class with a block */
} FreeLists;

/* Object addresses [start, end): the memory is 8 bytes lower. */
typedef struct {
    char *start, *end;
} Span;

/* In front of each large object's header. */
typedef struct Large {
    struct Large *next;
    size_t bytes;
    uint8_t generation, next_generation;
    bool kept;
    bool counts_as_small; /* below the large threshold: it reports its generation as its space */
    bool pinned_space;
    bool pinned_now;
} Large;

/* One bit per 256 bytes, and a byte per bundle of 2 MiB. Both are indexed by shifted address. */
typedef struct {
    uint8_t *cards, *bundles;
} Cards;

typedef enum {
    CARDS_DIRTY,      /* set by the barrier: may point to gen0 or gen1 */
    CARDS_REMEMBERED, /* scanned, and point from gen2 to gen1: a gen0 collection skips them */
    CARDS_TAKEN,      /* what the running evacuation has yet to scan */
    CARDS_REVISIT,    /* what the marker must scan again */
    CARDS_MOVING,     /* point into candidate segments */
    CARD_TABLES
} CardTable;

/* A side table: a reservation, committed as far as the heap has ever reached. */
typedef struct {
    char *start;
    size_t reserved, committed;
    unsigned shift; /* heap bytes per table byte, as a logarithm */
} Table;

#define MAX_TABLES 24

/* ---- Tracing ---- */

#define OFFERED_ENTRIES 128
#define TALLY_ENTRIES 512
#define CLAIM_ENTRIES 32
#define EDGE_DEPTH 16

/* A worker's private stack. */
typedef struct {
    uintptr_t *bottom, *top, *end;
    Vector memory;
    uint64_t refused_at; /* 1 + the count of pauses when it last failed to grow */
} Worklist;

/* Where a worker puts the survivors of one generation. */
typedef struct {
    char *next, *limit, *start;
    size_t unsettled; /* bytes copied that the heap's count lacks */
    FreeLists blocks;
} Destination;

typedef struct {
    uint64_t objects, cards, slices;    /* slices: of large arrays */
    uint64_t copied_bytes[GENERATIONS]; /* by destination */
    uint64_t tenured_bytes;             /* that became gen2 without a copy */
    uint64_t pin_cards;                 /* slots remembered for an object left in gen0 */
} Work;

/* A worker's copy of a word of the bitmap, with marks that it has not yet set there. */
typedef struct {
    _Alignas(32) uint64_t *word; /* or NULL */
    uint64_t bits, before;
} Claims;

/* Distant targets whose marks are being fetched. Empty outside the marker. */
typedef struct {
    size_t in, out;
    Object *objects[EDGE_DEPTH];
} Edges;

typedef struct Worker {
    Heap *heap;
    uint32_t index;
    bool shares; /* whether other workers run beside it */
    void *thread;
    Work work;
    Vector roots;
    Destination to[2]; /* gen1, gen2 */
    struct {
        uint32_t segment, bytes;
    } tally[TALLY_ENTRIES]; /* marked bytes not yet added to their segments */
    Claims claims[CLAIM_ENTRIES];
    Edges edges;
    Worklist list;
    _Alignas(CACHE_LINE) Lock lock; /* of the oldest entries, put out for thieves */
    uint32_t offered_count;
    uintptr_t offered[OFFERED_ENTRIES];
} Worker;

typedef void Job(Worker *worker);

typedef struct {
    Worker *workers;
    uint32_t count; /* that exist: the first is whoever holds the collector lock */
    bool started, closing;
    Job *job;
    uint32_t wanted;
    uint32_t epoch;   /* idle workers sleep on it */
    uint32_t helped;  /* workers that found work in the job, beside the first */
    uint32_t present; /* workers in the job, and whether more may join */
    _Alignas(CACHE_LINE) uint32_t busy;
    uint32_t hungry, sleeping, offers;
    bool interrupted, outgrown; /* the trace must pause; because it now deserves more workers */
    uint64_t solo_effort;       /* at which it does; 0 for never */
    _Alignas(CACHE_LINE) size_t next_unit; /* of whatever the job divides */
} Gang;

/* When a trace must pause. Zero means never. */
typedef struct {
    uint64_t deadline_ns;
    uint64_t objects; /* the first worker's count of objects at which to stop */
    bool yields;      /* to a thread that waits for the collector lock */
} Allowance;

/* What the weak phases need of a tracer, so that they serve the marker and the evacuator. */
typedef struct {
    Object *(*survivor)(Heap *heap, Object *object); /* its address now, or NULL if unreached */
    Object *(*keep)(Heap *heap, Object *object);     /* reaches it; returns its address now */
    void (*drain)(Heap *heap);                       /* traces all that is reached */
} Tracer;

/* ---- The other parts ---- */

typedef struct HandleBlock HandleBlock;
typedef struct Dependents Dependents;

typedef struct {
    Lock lock;
    HandleBlock *all[HANDLE_TYPES], *open[HANDLE_TYPES];
    HandleBlock *young[OLDEST]; /* blocks with a handle whose target is of that generation */
    Span spare[2]; /* unused pages: ordinary ones, and those of host.prepare_dependents */
    Vector chunks;
    HandleBlock *proving; /* where the background marker is, and the next type for it */
    size_t proving_type;
    bool has_proofs;
    uint64_t count;
} Handles;

typedef struct {
    Vector objects;
    size_t taken;           /* entries already handed out */
    size_t settled[OLDEST]; /* entries before this one are older than that generation */
} ReadyQueue;

typedef struct {
    SpinLock lock;
    Vector registered;
    size_t first[GENERATIONS]; /* the entry at which each generation starts */
    uint64_t registered_count;
    _Alignas(CACHE_LINE) SpinLock ready_lock;
    ReadyQueue ready[2]; /* ordinary, critical */
    uint64_t ready_count;
} Finalizers;

/* Whether tracing a generation pays, learnt by sampling. */
typedef struct {
    uint32_t skips_left, skips_next;
    uint32_t percent; /* that survived */
} Sampler;

typedef struct {
    size_t nursery, gen1;
    size_t nursery_wanted;        /* before rounding to segments */
    size_t whole_nursery;         /* before anything cuts it short */
    size_t old_trigger, old_goal; /* start a full collection; have it finished */
    size_t finalizable_trigger;   /* or start it at this many finalizable objects in gen2 */
    size_t old_allowance;         /* old allocation until the next look at those */
    size_t old_live;              /* after the last full collection */
    size_t old_weight;            /* the part of that which earns headroom */
    size_t old_peak;              /* the highest recent weight with its headroom */
    size_t cycle_start_bytes, cycle_growth;
    size_t copy_capacity; /* what a pause can copy within the goal */
    size_t need_peak;     /* idle memory that a recent young collection copied into */
    size_t copy_reserve;  /* resident idle memory that the program leaves to the next one */
    size_t warm_floor;    /* idle memory to keep resident beyond the nursery's; 0 for none at all */
    size_t hold;          /* allocated bytes up to which nothing collects; 0 when not holding */
    Sampler samplers[OLDEST];
    uint64_t resumed_ns, load_read_ns;
    uint64_t young_cost, young_period; /* decaying sums */
    uint64_t pin_cards;
    size_t stayed_bytes;   /* in gen0, where older objects refer to some of them */
    size_t nursery_peak;   /* decaying, so that one unlucky pause promotes no pins */
    bool tenured;          /* since gen1's survival was last sampled */
    unsigned moving_shift; /* halvings of the bytes that a closing pause moves */
    uint32_t memory_load;
    bool avoid_full;
} Budget;

/* What a running cycle is marking from. A round goes from gen1 to its end. */
typedef enum {
    STAGE_ROOTS,
    STAGE_GEN1,
    STAGE_HANDLES,
    STAGE_ROUND_END,
    STAGE_RIPE /* only the closing pause is left */
} Stage;

typedef struct {
    bool running;
    Stage stage;
    size_t next_gen1; /* the segment from which the round goes on looking for gen1 */
    uint32_t attempts, rounds, respites;
    uint64_t round_work, last_round_work;
    besom_reason reason;
    Worklist gray;                       /* the mark stack, between spells of marking */
    bool overflowed, foreign_overflowed; /* a mark stack could not grow */
    void *thread;
    uint32_t signal; /* the background thread sleeps on it */
    bool closing;
    bool working;        /* it holds the collector lock */
    bool stepped_aside;  /* it sleeps on `waiters` */
    size_t kept_bytes;   /* committed memory that was in use too recently to be given back */
    size_t recent_bytes; /* the most in use in this period */
    bool releasing;      /* the next tidying gives back all unused memory */
    bool untidy;         /* a full collection left bitmaps to clear and memory to release */
} Cycle;

/* One stop of the world. */
typedef struct {
    besom_collection records[2]; /* a collection, a slice, or a young collection and a slice */
    int count;
    besom_collection *record; /* the open one */
    uint64_t phase_start_ns, lock_wait_ns;
    uint32_t threads;
    uint64_t roots_ns;    /* the last root scan's time */
    const Tracer *tracer; /* while liveness can be asked */
    Dependents *dependents;
    Segment *condemned;
    Allowance allowance;
    int generation;        /* the oldest one in scope for roots, handles and finalizers */
    bool tenure;           /* all survivors go to gen2 */
    bool marks_young;      /* false while the marker runs beside the program */
    bool roots_lost;       /* the root list could not grow */
    bool overflowed;       /* the evacuator's work list could not grow */
    bool exhausted;        /* no segment was to be had, so this evacuation asks no more */
    bool updating;         /* the evacuation follows a full marking, so all that it meets is live */
    bool pins_stay;        /* a few pinned objects may stay in gen0 */
    size_t segments_taken; /* by this evacuation */
    size_t segments_swept, most_swept; /* beyond that it prefers empty ones; 0 for never */
    uint64_t objects_before;
    uint64_t foreign_freed_bytes;
} Pause;

struct besom_heap {
    besom_barrier barrier;
    uint8_t *plan;    /* a Plan, by address >> segment_shift */
    uint64_t *starts; /* by address / 8: objects not found dead */
    uint64_t *marks;
    Segment *segments;
    Cards cards[CARD_TABLES];
    size_t segment_bytes, page_bytes;
    size_t small_limit, raw_limit; /* objects from these sizes up get pages of their own */
    besom_host host;
    besom_settings settings;

    _Alignas(CACHE_LINE) Lock lock;
    size_t frontier;         /* segments below it have side tables */
    uint64_t *in_use, *idle; /* by segment; idle: free and committed */
    uint64_t *fresh;         /* idle, and neither used nor prefaulted since it was committed */
    size_t warming;          /* 1 + the segment that is being prefaulted, or 0 */
    size_t idle_count, fresh_count, segment_counts[BESOM_SPACES];
    size_t committed_bytes, table_bytes;

    size_t bytes[BESOM_SPACES];
    Segment *young[OLDEST];
    Segment *partial[BESOM_SPACES];
    size_t partial_count, reusable[BESOM_SPACES]; /* the latter: bytes of gaps in `partial` */
    FreeLists nursery, pinned;
    size_t young_claimed, old_claimed; /* since the last collection of that kind */
    struct {
        uint64_t *pages;   /* in use */
        uint64_t *open[2]; /* segments with free pages: SEGMENT_LARGE, SEGMENT_RAW */
        uint32_t rovers[2][RUN_CLASSES];
        Large *lists[GENERATIONS];
        size_t bytes[GENERATIONS];
        size_t biggest; /* that became old in the running cycle */
    } large;

    struct {
        _Alignas(CACHE_LINE) uint64_t granted;
        uint64_t used;
    } counters[COUNTER_STRIPES];
    uint64_t direct_bytes;  /* allocated outside contexts */
    uint64_t settled_bytes; /* of the granted bytes, those that `bytes` includes */
    uint64_t stress_count;
    uint32_t retired_contexts;
    bool compact_once;

    _Alignas(CACHE_LINE) Lock collector;
    uint32_t waiters; /* for the collector lock */
    uint64_t pauses;
    Gang gang;
    Pause pause;
    Cycle cycle;
    Budget budget;
    besom_stats totals;

    _Alignas(CACHE_LINE) Handles handles;
    _Alignas(CACHE_LINE) Finalizers finalizers;
    Lock frozen_lock;
    besom_frozen *frozen;

    Table tables[MAX_TABLES];
    size_t table_count;
    Table bitmaps[2];
    char fault[160];
};

INLINE bool in_heap(const Heap *heap, const void *address) {
    return (uintptr_t)address - heap->barrier.low < heap->barrier.bytes;
}

INLINE size_t segment_index(const Heap *heap, const void *address) {
    return ((uintptr_t)address - heap->barrier.low) >> heap->barrier.segment_shift;
}

INLINE Segment *segment_of(const Heap *heap, const void *address) {
    return &heap->segments[segment_index(heap, address)];
}

INLINE char *segment_start(const Heap *heap, const Segment *segment) {
    return (char *)heap->barrier.low + (size_t)(segment - heap->segments) * heap->segment_bytes;
}

INLINE uint8_t *plan_at(const Heap *heap, const void *address) {
    return &heap->plan[(uintptr_t)address >> heap->barrier.segment_shift];
}

/* Gen2's byte in the barrier's table. Barriers compare the bytes unsigned, and CoreCLR's barrier
 * for struct copies spares the card only for a target with exactly this one. */
#define OLD_BYTE 0x82
#define GENERATION_BITS 3

/* A segment's generation as the barrier sees it. */
INLINE int generation_at(const Heap *heap, const void *address) {
    return LOAD(heap->barrier.generations[(uintptr_t)address >> heap->barrier.segment_shift]) &
           GENERATION_BITS;
}

INLINE void set_generation_at(Heap *heap, const void *address, int generation) {
    STORE(heap->barrier.generations[(uintptr_t)address >> heap->barrier.segment_shift],
          generation == OLDEST ? OLD_BYTE : (uint8_t)generation);
}

/* An address's place in `starts` and `marks`, and back. */
INLINE size_t bit_of(const void *address) {
    return (uintptr_t)address / WORD;
}

INLINE Object *object_at(size_t bit) {
    return (Object *)(bit * WORD);
}

/* A large object's distance from its first page. It puts array elements on a cache line. */
#define LARGE_OFFSET 48
_Static_assert(sizeof(Large) + BESOM_HEADER_BYTES <= LARGE_OFFSET, "the prefix fits");

INLINE Large *large_of(const Object *object) {
    return (Large *)((char *)object - LARGE_OFFSET);
}

INLINE Object *large_object(const Large *large) {
    return (Object *)((char *)large + LARGE_OFFSET);
}

INLINE bool holds_large(const Segment *segment) {
    return LOAD(segment->kind) >= SEGMENT_LARGE;
}

/* The generation of any reference; during an evacuation, the one that a survivor will have. */
INLINE int generation_of(const Heap *heap, const Object *object) {
    if (!in_heap(heap, object) || heap->settings.mode != BESOM_GENERATIONAL)
        return OLDEST;
    if (LOAD(*plan_at(heap, object)) == PLAN_RAW)
        return LOAD(large_of(object)->next_generation);
    return generation_at(heap, object);
}

INLINE bool is_generational(const Heap *heap) {
    return heap->settings.mode == BESOM_GENERATIONAL;
}

/* The space that allocation contexts fill. */
INLINE besom_space context_space(const Heap *heap) {
    return is_generational(heap) ? BESOM_GEN0 : BESOM_GEN2;
}

/* The generation that the running collection gives a survivor. */
INLINE int promoted(const Heap *heap, int generation) {
    return generation == BESOM_GEN0 && !heap->pause.tenure ? BESOM_GEN1 : OLDEST;
}

INLINE uint64_t now_ns(const Heap *heap) {
    return heap->host.now_ns ? heap->host.now_ns(heap->host.self) : 0;
}

/* The reference that an object of a collectible type has to its loader, or NULL. */
INLINE Object *hidden_reference(const Heap *heap, Object *object, const besom_type *type) {
    if (LIKELY(!(type->flags & heap->settings.collectible_flag)) || !heap->host.loader_object)
        return NULL;
    return heap->host.loader_object(heap->host.self, object);
}

#endif
