/* Compaction: how many of gen2's gaps are waste, and how fast they are won back.
 *
 * Promotions refill gaps, so as many as the headroom cost no memory. The rest is waste. */
#include "model.h"

#define MOVING_PERCENT 30 /* of the pause goal, for one batch or for what a closing pause moves */
#define FILLED_PERCENT 60 /* of it, up to which a pause takes on more batches */
#define USUAL_MOVE_NS_PER_MIB (1500 * MICROSECOND_NS) /* until it is measured */
#define TIMED_BYTES (256 * KIB)                       /* with less, fixed costs hide the rate */

/* Gaps below both of these are not worth a pause: shares of what is live, and segments. */
#define TOLERATED_SHARE 4
#define TOLERATED_SEGMENTS 16
#define LEAST_WASTE_BYTES (16 * MIB) /* that is worth a cycle of its own */
#define BUSY_RESTS 2                 /* pauses' lengths between two, while most of gen2 is gaps */
#define CALM_RESTS 8

/* A segment is slid if this share of it is free. Moving nearly full ones wins little. */
#define USUAL_GAP_SHARE 4
#define ASKED_GAP_SHARE 16
#define LAST_GAP_SHARE 512
#define CRAMPED_SEGMENTS 8 /* of room: too few for a nursery and its survivors */

static uint64_t move_cost(const Policy *policy) {
    return series_median_or(&policy->old.move_ns_per_mib, USUAL_MOVE_NS_PER_MIB);
}

void bs_policy_learn_moving(Policy *policy, size_t bytes, uint64_t took_ns) {
    if (took_ns)
        series_add(&policy->old.move_ns_per_mib, scaled(took_ns, MIB, larger(bytes, TIMED_BYTES)));
}

void bs_compaction_decide(Policy *policy, const Census *census) {
    uint64_t time_ns = scaled(census->goals.pause_goal_ns, MOVING_PERCENT, PERCENT);
    policy->decided.moving_bytes = scaled(time_ns, MIB, move_cost(policy));
}

size_t bs_policy_moving_bytes(const Policy *policy, const Census *census, uint64_t used_ns) {
    uint64_t time_ns = scaled(census->goals.pause_goal_ns, FILLED_PERCENT, PERCENT);
    return scaled(excess(time_ns, used_ns), MIB,
                  larger(move_cost(policy), series_last(&policy->old.move_ns_per_mib)));
}

uint64_t bs_policy_compaction_rest_ns(const Census *census, uint64_t pause_ns) {
    return pause_ns * (census->gen2_gaps > census->gen2_live ? BUSY_RESTS : CALM_RESTS);
}

static size_t tolerated_gaps(const Census *census) {
    return larger(census->gen2_live / TOLERATED_SHARE / bs_scarcity(census),
                  TOLERATED_SEGMENTS * census->goals.segment_bytes);
}

static size_t wasted_gaps(const Policy *policy, const Census *census) {
    size_t headroom = excess(policy->decided.old_goal, policy->old.live);
    return excess(census->gen2_gaps, headroom + tolerated_gaps(census));
}

/* When a cycle starts, the gaps that are left are those that no promotion has wanted. */
Emptying bs_policy_emptying(Policy *policy, const Census *census) {
    size_t tolerated = tolerated_gaps(census), gaps = census->gen2_gaps;
    /* If nothing comes of it, no further cycle is started for the same gaps. */
    policy->old.stubborn_gaps = policy->old.gaps_before = gaps;
    return (Emptying){gaps > tolerated ? gaps - tolerated / 2 : 0, policy->decided.moving_bytes};
}

/* Pins, or segments too full to be worth moving, may hold the rest. */
void bs_policy_learn_emptied(Policy *policy, const Census *after) {
    bool gained = after->gen2_gaps + LEAST_WASTE_BYTES / 2 < policy->old.gaps_before;
    policy->old.stubborn_gaps = gained ? 0 : after->gen2_gaps;
}

bool bs_is_too_sparse(const Policy *policy, const Census *census) {
    return smaller(wasted_gaps(policy, census),
                   excess(census->gen2_gaps, policy->old.stubborn_gaps)) > LEAST_WASTE_BYTES;
}

/* It counts every gap, also those too small or too few to be refilled. */
bool bs_is_cramped(const Census *census) {
    size_t gaps = excess(census->gen2_bytes, census->gen2_live);
    return census->goals.generational &&
           census->spare_bytes < CRAMPED_SEGMENTS * census->goals.segment_bytes &&
           gaps > census->spare_bytes + 2 * census->goals.segment_bytes;
}

size_t bs_policy_sliding_gaps(const Policy *policy, const Census *census, Thrift thrift) {
    size_t segment = census->goals.segment_bytes;
    if (thrift == THRIFT_LAST_RESORT || bs_is_cramped(census))
        return segment / LAST_GAP_SHARE;
    if (thrift == THRIFT_ASKED)
        return segment / ASKED_GAP_SHARE;
    bool pays = thrift == THRIFT_EAGER ? census->gen2_gaps > tolerated_gaps(census)
                                       : wasted_gaps(policy, census) > 0;
    return pays ? segment / USUAL_GAP_SHARE / smaller(bs_scarcity(census), USUAL_GAP_SHARE) : 0;
}
