/* The heap's memory: its address range, the tables beside it, and who may touch them. */
#ifndef BESOM_SPACE_H
#define BESOM_SPACE_H

#include "../base/bits.h"
#include "../base/lock.h"

#define BUNDLE_BYTES ((size_t)1 << BESOM_BUNDLE_SHIFT)
#define LARGE_PAGE_SHIFT 10     /* the large space's unit: under 4% waste on its smallest object */
#define SIZE_CLASSES 12         /* of free blocks: 16 bytes to 32 KiB and up */
#define RUN_CLASSES 32          /* of large objects, by the logarithm of their pages */
#define REFILL_BYTES (16 * KIB) /* zeroed at a time: it stays in L1, and bounds a look-up */
#define LEAST_SEGMENTS 8        /* that a heap must have room for */
#define DUE_SHIFT 9
#define COUNTER_STRIPES 16
#define BITMAP_RATIO (WORD * 8) /* heap bytes per bitmap byte */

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
    PLAN_CANDIDATE, /* gen2, to be emptied later: tracers note the slots that point here */
    PLAN_GEN1,      /* young, and not condemned */
    PLAN_GEN0,
    PLAN_RAW, /* ask the object's prefix */
    PLAN_MOVE_LARGE,
    PLAN_MOVE_TO_GEN1,
    PLAN_MOVE_TO_GEN2
} Plan;

/* What the host was told of a committed segment's pages: see density.c. */
typedef enum { DENSITY_UNKNOWN, DENSITY_DENSE, DENSITY_SPARSE } Density;

typedef struct Segment {
    struct Segment *next;         /* in its young generation, or among the condemned */
    struct Segment *next_partial; /* among those that wait to be swept and refilled */
    Object *cover;                /* large: the object whose pages hold the first byte */
    uint32_t live;                /* bytes in objects not found dead */
    uint32_t marked;              /* bytes marked, or kept in place, by the running trace */
    uint32_t hollowed_live;       /* `live` when its gaps were given back; 0 once it is refilled */
    uint16_t pins;
    uint8_t kind, generation;
    uint8_t batch;     /* of a candidate: see candidates.h */
    uint8_t density;   /* under the space's lock */
    bool chained;      /* its start bits may hold chain heads: see starts.c */
    bool stale_starts; /* that bitmap must be cleared before its next use */
    bool stale_marks;
    bool zeroed;     /* free and untouched since it was committed */
    bool kept;       /* condemned, with survivors that stay */
    bool pins_refer; /* and a pinned one may have references */
    bool overflowed; /* holds marked objects that the mark stack had no room for */
    bool hollow;     /* large, or waiting to be swept: its empty pages are to be given back */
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
    CARD_TABLES
} CardTable;

/* A side table: a reservation, committed as far as the heap has ever reached. */
typedef struct {
    char *start;
    size_t reserved, committed;
    unsigned shift; /* heap bytes per table byte, as a logarithm */
} Table;

#define MAX_TABLES 24

/* One worker's free blocks in gen1 and gen2, for the survivors that it copies. */
typedef struct {
    _Alignas(CACHE_LINE) FreeLists of[2];
} SurvivorBlocks;

/* What may be allocated, and what is kept ready for it. The collector sets these with STORE. */
typedef struct {
    size_t young, old;   /* bytes that may be claimed before a collection is due */
    uint64_t hold;       /* if not 0, these two do not apply: the allocated bytes that end a hold */
    size_t copy_reserve; /* resident idle bytes that the program leaves to the next collection */
    size_t warm_floor;   /* idle bytes to keep resident beyond the nursery's; 0 for none at all */
} Quota;

typedef struct {
    /* Fixed once the heap is made. But a pause may switch barrier.watching, which is true for as
     * long as a background cycle runs, and may swap the two bitmaps. */
    besom_barrier barrier;
    uint8_t *plan;    /* a Plan, by address >> segment_shift */
    uint64_t *starts; /* by address / 8: objects not found dead */
    uint64_t *marks;
    Segment *segments;
    Cards cards[CARD_TABLES];
    Cards due; /* a byte for each 512 bytes: see candidates.h */
    size_t segment_bytes;
    size_t small_limit, raw_limit; /* objects from these sizes up get pages of their own */
    Platform *platform;
    bool generational;
    SurvivorBlocks *survivor_blocks; /* by worker; each is that worker's, in pauses only */
    Quota quota;

    /* Under `lock`. Only running threads and holders of the collector lock take it, so a pause
     * needs it only where its own workers compete. In generational mode, segments of gen1 and gen2
     * change only under the collector lock, which is therefore enough to read them. Whatever is
     * written atomically here is also read without the lock. */
    _Alignas(CACHE_LINE) Lock lock;
    size_t frontier;         /* segments below it have side tables */
    uint64_t *in_use, *idle; /* by segment; idle: free and committed */
    uint64_t *fresh;         /* idle, and neither used nor prefaulted since it was committed */
    size_t warming;          /* 1 + the segment that is being prefaulted, or 0 */
    size_t idle_count, fresh_count, segment_counts[BESOM_SPACES];
    size_t committed_bytes;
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
        size_t credit;  /* bytes of dense segments that new objects may still take */
        Span sample;    /* first pages of a recent object, which may earn credit */
        bool doubted;   /* the heap last grew by sparse segments */
    } large;
    Table tables[MAX_TABLES], bitmaps[2];
    size_t table_count;

    /* Atomic counters, which any thread adds to. */
    struct {
        _Alignas(CACHE_LINE) uint64_t granted;
        uint64_t used;
    } counters[COUNTER_STRIPES];
    uint64_t direct_bytes;  /* allocated outside contexts */
    uint64_t settled_bytes; /* of the granted bytes, those that `bytes` includes */
    uint32_t retired_contexts;

    Lock frozen_lock; /* guards `frozen`; blocked threads take it too */
    besom_frozen *frozen;
} Space;

/* Reserves the range and its tables. Whether it fails or not, bs_space_destroy undoes it. */
bool bs_space_create(Space *space, Platform *platform);
void bs_space_destroy(Space *space);
/* Commits the side tables of the first `segments` segments. Under `lock`. */
bool bs_tables_cover(Space *space, size_t segments);

INLINE void space_lock(Space *space) {
    lock(space->platform, &space->lock);
}

INLINE void space_unlock(Space *space) {
    unlock(space->platform, &space->lock);
}

INLINE bool is_watching(const Space *space) {
    return LOAD(space->barrier.watching);
}

INLINE bool in_heap(const Space *space, const void *address) {
    return (uintptr_t)address - space->barrier.low < space->barrier.bytes;
}

INLINE size_t segment_index(const Space *space, const void *address) {
    return ((uintptr_t)address - space->barrier.low) >> space->barrier.segment_shift;
}

INLINE Segment *segment_of(const Space *space, const void *address) {
    return &space->segments[segment_index(space, address)];
}

INLINE char *segment_start(const Space *space, const Segment *segment) {
    return (char *)space->barrier.low + (size_t)(segment - space->segments) * space->segment_bytes;
}

INLINE uint8_t *plan_at(const Space *space, const void *address) {
    return &space->plan[(uintptr_t)address >> space->barrier.segment_shift];
}

/* Gen2's byte in the barrier's table. Barriers compare the bytes unsigned, and CoreCLR's barrier
 * for struct copies spares the card only for a target with exactly this one. */
#define OLD_BYTE 0x82

INLINE uint8_t barrier_byte(const Space *space, const void *address) {
    return LOAD(space->barrier.generations[(uintptr_t)address >> space->barrier.segment_shift]);
}

/* A segment's generation as the barrier sees it. */
INLINE int generation_at(const Space *space, const void *address) {
    return (int)smaller(barrier_byte(space, address), OLDEST);
}

INLINE void set_generation_at(Space *space, const void *address, int generation) {
    STORE(space->barrier.generations[(uintptr_t)address >> space->barrier.segment_shift],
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
INLINE int generation_of(const Space *space, const Object *object) {
    if (!in_heap(space, object) || !space->generational)
        return OLDEST;
    if (LOAD(*plan_at(space, object)) == PLAN_RAW)
        return LOAD(large_of(object)->next_generation);
    return generation_at(space, object);
}

/* The space that allocation contexts fill. */
INLINE besom_space context_space(const Space *space) {
    return space->generational ? BESOM_GEN0 : BESOM_GEN2;
}

INLINE size_t segments_bytes(const Space *space, besom_space area) {
    return space->segment_counts[area] * space->segment_bytes;
}

/* The generation that a collection gives a survivor. One that tenures sends all to gen2. */
INLINE int promoted(int generation, bool tenure) {
    return generation == BESOM_GEN0 && !tenure ? BESOM_GEN1 : OLDEST;
}

#endif
