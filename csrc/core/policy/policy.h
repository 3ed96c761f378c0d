/* The policy: measurements in, decisions out. It sees no heap, lock or clock, so it also runs
 * under `pygc simulate`. docs/policy.md gives the model. The collector lock guards a Policy. */
#ifndef BESOM_POLICY_H
#define BESOM_POLICY_H

#include "../base/base.h"

/* What a process is taken to occupy beside its heap. It keeps a tiny heap from thrashing. */
#define PROCESS_BYTES (32 * MIB)

/* BESOM_CDEF_BEGIN: from here to the end marker is plain C that cffi can parse. */

/* What the program asked for, and what its host can do. */
typedef struct {
    uint64_t pause_goal_ns;
    size_t segment_bytes;
    size_t base_bytes;    /* as in besom_settings; 0 for the usual */
    size_t fixed_nursery; /* 0 if the policy chooses it */
    uint32_t workers, conserve, high_load_percent;
    bool generational, has_cycles, avoids_full, always_parallel;
    bool timed; /* without a clock, every time below is 0 */
    bool warms; /* a first touch of memory is costly, and a thread can take it ahead of need */
} Goals;

/* The heap at one moment. */
typedef struct {
    Goals goals;
    uint64_t now_ns;
    uint64_t program_cpu_ns;  /* so far; only for bs_policy_idles, and 0 if the host cannot tell */
    uint64_t allocated_bytes; /* since the heap was made */
    size_t young_claimed, old_claimed;       /* by allocation, since the last collection */
    size_t gen1_bytes, gen1_live;            /* occupied; in objects */
    size_t gen2_bytes, gen2_live, gen2_gaps; /* the gaps that can be refilled */
    size_t gen1_large_bytes;                 /* of gen1, in objects with pages of their own */
    size_t old_bytes;       /* gen2, large and pinned objects, and the gaps that cannot */
    size_t old_large_bytes; /* of those, in objects with pages of their own */
    size_t biggest_bytes;   /* of the objects that became old in the running cycle */
    size_t spare_bytes;     /* what the limit leaves beyond old_bytes and those gaps */
    size_t used_bytes, committed_bytes;
    size_t external_bytes; /* that objects own outside the heap */
    uint64_t handles, finalizable, old_finalizable;
    uint64_t roots_work_ns; /* the last scan of the roots, summed over its workers */
    uint32_t memory_load;   /* percent */
    uint32_t attempts;      /* at closing the running cycle */
    bool cycle_running, cycle_ripe;
    bool compacting; /* candidates are being emptied, a few in each collection of gen1 */
} Census;

typedef struct {
    int generation;
    bool traced; /* otherwise it is promoted whole */
    bool tenure; /* all survivors go to gen2; only with gen1 */
} YoungPlan;

/* What a young collection found, and what it cost. */
typedef struct {
    YoungPlan plan;
    bool induced;              /* by the program or the clock, so that its nursery was not full */
    size_t claimed, gen1_live; /* before it */
    size_t to_gen1, to_gen2;   /* bytes copied */
    size_t tenured_bytes;      /* that became gen2 without a copy */
    size_t taken_bytes;        /* of empty segments that it copied into */
    size_t stayed_bytes;       /* left in gen0 by pins */
    uint64_t objects, cards;   /* visited */
    uint64_t pin_cards;        /* slots of older objects that refer to what stayed */
    uint64_t finalizers_due;   /* that it found */
    uint64_t program_ns;       /* that the program ran to claim those bytes */
    uint64_t stop_ns;          /* stopping and restarting threads, and clearing up */
    uint64_t roots_ns, move_ns, weak_ns;
} YoungCost;

/* The same for a full collection, or for a whole cycle. */
typedef struct {
    uint64_t work_ns; /* in all its pauses, and beside the program */
    size_t old_before;
    bool concurrent;
    uint64_t finalizers_due;
} FullCost;

typedef enum { ACTION_YOUNG, ACTION_FULL, ACTION_OPEN_CYCLE, ACTION_ATTEMPT } Action;

/* How much a blocking full collection may spend on compaction. */
typedef enum { THRIFT_USUAL, THRIFT_EAGER, THRIFT_ASKED, THRIFT_LAST_RESORT } Thrift;

/* What a cycle should choose to empty. */
typedef struct {
    size_t gaps;        /* to be won back; 0 for nothing */
    size_t batch_bytes; /* to move at once */
} Emptying;

/* The decisions that hold until the next pause. */
typedef struct {
    size_t nursery;                     /* young allocation until the next collection */
    size_t whole_nursery;               /* the same before a late cycle cut it short */
    size_t gen1;                        /* the size at which gen1 is collected */
    size_t old_trigger, old_goal;       /* start a full collection; have it finished */
    size_t old_allowance;               /* old allocation until the next look at those */
    size_t external_allowance;          /* the same for memory outside the heap */
    size_t moving_bytes;                /* that the pause which closes a cycle may copy */
    size_t staying_pins, staying_bytes; /* the most that may be left in gen0 */
    size_t copy_reserve;                /* resident idle memory to leave to the next collection */
    size_t warm_floor;                  /* idle memory to keep resident; 0 for none */
    size_t idle_wanted;                 /* idle memory beyond this may be given back... */
    size_t kept_bytes;                  /* ...while more than this is committed */
    uint32_t young_workers, root_workers, background_workers;
    bool goal_unreachable; /* no nursery is small enough for the pause goal */
} Decisions;

#define SERIES_LENGTH 8

/* The last measurements of one quantity. */
typedef struct {
    uint64_t values[8];
    uint64_t count;
} Series;

/* Whether tracing a generation pays, learnt by sampling. */
typedef struct {
    Series survival; /* parts per million */
    uint32_t skips_left, skips_next;
} Sampler;

typedef struct {
    Sampler samplers[2];
    Series program_ns_per_mib, copy_ns_per_mib, entry_ns_per_mib;
    Series fixed_ns, roots_ns;
    Series gen1_promoted; /* bytes that each collection of gen1 made old */
    Series taken_bytes;
    size_t stayed_bytes;
    uint64_t pin_cards;
    bool finalizing; /* the last trace found finalizers due */
    bool tenured;    /* since gen1 was last sampled */
} YoungModel;

typedef struct {
    size_t live;   /* after the last full collection */
    size_t weight; /* the part of that which earns headroom */
    uint64_t ended_ns;
    size_t last_growth;      /* between the last two full collections... */
    uint64_t last_period_ns; /* ...and the time that it took */
    Series work_ns_per_mib, move_ns_per_mib;
    size_t peak; /* the highest recent weight */
    uint64_t peak_ns;
    size_t cycle_start, cycle_growth; /* the old bytes as it began; what the last one added */
    uint64_t finalizable;             /* after the last full collection */
    size_t external;                  /* the least since then */
    uint64_t allocated;               /* then */
    uint32_t idle_looks;  /* full collections in a row that came early and found little change */
    size_t stubborn_gaps; /* that compaction has failed to win back */
    size_t gaps_before;   /* the running compaction */
} OldModel;

typedef struct {
    uint64_t checked_ns;
    uint64_t allocated, program_cpu_ns; /* at that check */
    uint64_t collected_at;              /* allocated bytes at the last idle collection */
    uint32_t periods, wait;             /* spent idle; needed before the next collection */
    size_t recent_bytes;                /* the most in use in this period */
} IdleModel;

typedef struct {
    Decisions decided;
    YoungModel young;
    OldModel old;
    IdleModel idle;
} Policy;

/* ---- Measurements. `after` is the heap as the collection left it. ---- */

void bs_policy_init(Policy *policy, const Census *census);
void bs_policy_learn_young(Policy *policy, const Census *after, const YoungCost *cost);
void bs_policy_learn_full(Policy *policy, const Census *after, const FullCost *cost);
/* What it took to move old objects. */
void bs_policy_learn_moving(Policy *policy, size_t bytes, uint64_t took_ns);
/* The last candidate is emptied. */
void bs_policy_learn_emptied(Policy *policy, const Census *after);
/* At the start of a pause, when use is at its peak. Only where something calls bs_policy_idles. */
void bs_policy_note_use(Policy *policy, const Census *census);
void bs_policy_note_cycle(Policy *policy, const Census *at_start);

/* ---- Decisions. `pending` is an old object that waits to be allocated. ---- */

/* At the end of each pause: sets policy->decided. */
void bs_policy_decide(Policy *policy, const Census *census);
/* What to do when an allowance has run out. */
Action bs_policy_action(const Policy *policy, const Census *census, size_t pending);
YoungPlan bs_policy_young_plan(Policy *policy, const Census *census);
/* Whether a young collection that the program asked for must take in gen1. */
bool bs_policy_gen1_due(const Policy *policy, const Census *census);
/* Whether the program must help the marker, after a young collection. */
bool bs_policy_assists(const Policy *policy, const Census *census, size_t pending);
/* How long that help, or an attempt to close the cycle, may mark. */
uint64_t bs_policy_marking_ns(const Policy *policy, const Census *census, bool attempt);
/* The segments that a pause may sweep for gaps to copy so many bytes into; 0 for any number. */
size_t bs_policy_most_swept(const Policy *policy, const Census *census, size_t copied);
/* The bytes that a young collection is expected to copy. */
size_t bs_policy_survivors(const Policy *policy, const Census *census, int generation);
/* At the start of a cycle. */
Emptying bs_policy_emptying(Policy *policy, const Census *census);
/* The bytes of candidates to move in a pause that has already taken so long. */
size_t bs_policy_moving_bytes(const Policy *policy, const Census *census, uint64_t used_ns);
/* How long the program should run between two such pauses, if it starts none itself. */
uint64_t bs_policy_compaction_rest_ns(const Census *census, uint64_t pause_ns);
/* Whether a cycle should start although no budget is used up. */
bool bs_policy_wants_cycle(const Policy *policy, const Census *census);
/* After a blocking full marking: the gaps that a segment must have to be slid; 0 to slide none. */
size_t bs_policy_sliding_gaps(const Policy *policy, const Census *census, Thrift thrift);
/* Whether a generation has used most of its budget. */
bool bs_policy_nearly_due(const Policy *policy, const Census *census, int generation);
/* Asked now and then between pauses: whether the program idles and should be collected. */
bool bs_policy_idles(Policy *policy, const Census *census);
/* Whether it did nothing much in the last period that was looked at. */
bool bs_policy_is_quiet(const Policy *policy);
bool bs_policy_is_pressed(const Census *census);

/* BESOM_CDEF_END */

/* Over which a program is judged to be idle. */
#define IDLE_PERIOD_NS (3 * SECOND_NS / 2)
/* How often the background thread should ask that, and whether a cycle is wanted. */
#define LOOK_PERIOD_NS (IDLE_PERIOD_NS / 3)

#endif
