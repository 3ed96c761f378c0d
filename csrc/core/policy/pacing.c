/* Pacing a background cycle: how much a program that outruns the marker must help it.
 *
 * Help comes in slices, after young collections. Slices first come more often, through a shorter
 * nursery, and only then grow longer. */
#include "model.h"

/* Of the pause goal. The first attempt leaves time for weak references and moving, and a young
 * collection comes before help. */
#define FIRST_ATTEMPT_PERCENT 60
#define ATTEMPT_PERCENT 90
#define ASSIST_PERCENT 40

#define FREE_ATTEMPTS 2     /* may fail without the program being slowed down */
#define PATIENT_ATTEMPTS 4  /* after these, each gets twice the time, so that a cycle ends */
#define PATIENT_OVERSHOOT 3 /* quarters of the headroom; beyond, slices also grow */
#define MOST_DOUBLINGS 24   /* keeps shifts in range */

/* Whether the program writes pages faster than the marker cleans them. */
static bool is_stuck(const Census *census) {
    return census->cycle_running && census->attempts > FREE_ATTEMPTS;
}

static size_t headroom(const Policy *policy) {
    return policy->decided.old_goal - policy->old.live;
}

/* One object, however big, does not show that the program is faster than the marker. */
static size_t excused_bytes(const Census *census, size_t pending) {
    return smaller(larger(census->biggest_bytes, pending), census->spare_bytes / 2);
}

/* A cycle that started late still gets some room before the program has to help it. */
static size_t cycle_goal(const Policy *policy, const Census *census, size_t pending) {
    return larger(policy->decided.old_goal, policy->old.cycle_start + headroom(policy) / 4) +
           excused_bytes(census, pending);
}

static bool is_outrun(const Policy *policy, const Census *census, size_t pending) {
    return census->cycle_running &&
           census->old_bytes + pending >= cycle_goal(policy, census, pending);
}

/* How many quarters of their headroom the old spaces have grown past the cycle's goal. */
static size_t overshoot(const Policy *policy, const Census *census) {
    return excess(census->old_bytes, cycle_goal(policy, census, 0)) * 4 /
           (headroom(policy) + excused_bytes(census, 0));
}

bool bs_policy_assists(const Policy *policy, const Census *census, size_t pending) {
    return is_outrun(policy, census, pending) || is_stuck(census);
}

uint64_t bs_policy_marking_ns(const Policy *policy, const Census *census, bool attempt) {
    uint64_t percent = !attempt               ? ASSIST_PERCENT
                       : census->attempts > 0 ? ATTEMPT_PERCENT
                                              : FIRST_ATTEMPT_PERCENT;
    size_t doublings = excess(census->attempts, PATIENT_ATTEMPTS) +
                       excess(overshoot(policy, census), PATIENT_OVERSHOOT);
    /* Stopping the program costs the same however little is then marked. */
    uint64_t fixed_ns = smaller(series_median(&policy->young.fixed_ns), SECOND_NS);
    return larger(larger(census->goals.pause_goal_ns, fixed_ns) * percent / PERCENT, 1)
           << smaller(doublings, MOST_DOUBLINGS);
}

static size_t paced_nursery(const Policy *policy, const Census *census) {
    size_t whole = policy->decided.whole_nursery;
    if (census->goals.fixed_nursery || !bs_policy_assists(policy, census, 0))
        return whole;
    size_t halvings = is_stuck(census) ? MOST_DOUBLINGS : 1 + overshoot(policy, census);
    return larger(whole >> smaller(halvings, MOST_DOUBLINGS), census->goals.segment_bytes);
}

void bs_pacing_decide(Policy *policy, const Census *census) {
    Decisions *decided = &policy->decided;
    size_t segment = census->goals.segment_bytes;
    size_t target = census->cycle_running ? cycle_goal(policy, census, 0) : decided->old_trigger;
    size_t step = larger(headroom(policy) / 16, segment);
    decided->old_allowance =
        is_stuck(census) ? segment : larger(excess(target, census->old_bytes), step);
    decided->nursery = paced_nursery(policy, census);
}
