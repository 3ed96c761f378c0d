/* A young collection. It costs what its survivors, dirty cards and young handles cost. */
#include "young.h"

#include "../space/cards.h"
#include "../space/large.h"
#include "../space/segments.h"
#include "../trace/survivors.h"
#include "batches.h"
#include "record.h"
#include "weak.h"

static Object *unmoved(Tracer *tracer, Object *object) {
    (void)tracer;
    return object;
}

void bs_promote_whole(Collector *collector, int generation, bool tenure) {
    Space *space = collector->space;
    besom_collection *record = collector->pause.record;
    for (int from = generation; from >= 0; from--)
        bs_report_segments(space, space->young[from], NULL);
    bs_report_young_large(space, generation, NULL);
    if (generation > BESOM_GEN0)
        bs_cards_clear(space, CARDS_REMEMBERED);
    if (tenure)
        bs_cards_clear(space, CARDS_DIRTY);
    else
        bs_cards_move(space, CARDS_DIRTY, CARDS_REMEMBERED);
    for (int from = generation; from >= 0; from--) {
        for (Segment *segment = bs_take_young(space, from), *next; segment; segment = next) {
            next = segment->next;
            record->survived_bytes += segment->live;
            bs_segment_assign(space, segment, promoted(from, tenure));
            if (!segment->chained && !segment->marked)
                bs_sweep_later(space, segment);
        }
    }
    record->survived_bytes += bs_large_sweep_young(space, generation, true, tenure);
    bs_handles_settle(&collector->roots->handles, generation, unmoved, NULL);
    bs_finalizers_settle(&collector->roots->finalizers, generation, unmoved, NULL);
    space->young_claimed = 0;
}

/* An induced collection raises every survivor by a generation, pinned or not. */
Terms bs_evacuation_terms(const Collector *collector) {
    const Decisions *decided = &collector->policy.decided;
    const besom_collection *record = collector->pause.record;
    bool pins_stay = record->reason != BESOM_REASON_INDUCED;
    return (Terms){.generation = record->generation,
                   .workers = collector->gang->count,
                   .staying_pins = pins_stay ? decided->staying_pins : 0,
                   .staying_bytes = pins_stay ? decided->staying_bytes : 0};
}

/* The marker skipped these cards' young targets, and is about to lose the cards. */
static void hand_cards_to_marker(Space *space, int generation) {
    if (!is_watching(space) || generation == BESOM_GEN0)
        return;
    bs_cards_copy(space, CARDS_DIRTY, CARDS_REVISIT);
    bs_cards_copy(space, CARDS_REMEMBERED, CARDS_REVISIT);
}

/* False if there was no memory to list them. */
static bool list_roots(Collector *collector, int generation) {
    bs_roots_gather(collector->roots, generation, collector->policy.decided.root_workers);
    bs_roots_gather_handles(collector->roots);
    bs_phase_done(collector, BESOM_PHASE_ROOTS);
    return !collector->roots->lost;
}

static void copy_survivors(Collector *collector, YoungPlan plan) {
    const Policy *policy = &collector->policy;
    Census census = bs_census(collector);
    Terms terms = bs_evacuation_terms(collector);
    terms.tenure = plan.tenure;
    terms.workers = policy->decided.young_workers;
    terms.most_swept = bs_policy_most_swept(policy, &census,
                                            bs_policy_survivors(policy, &census, plan.generation));
    for (int from = plan.generation; from >= 0; from--) {
        for (Segment *segment = bs_take_young(collector->space, from), *next; segment;
             segment = next) {
            next = segment->next;
            bs_condemn(&collector->evacuator, segment, promoted(from, plan.tenure));
        }
    }
    collector->pause.tracer = &collector->evacuator.tracer;
    bs_evacuate_reachable(&collector->evacuator, terms);
    bs_phase_done(collector, BESOM_PHASE_MOVE);
}

static void free_the_rest(Collector *collector, YoungCost *cost) {
    Space *space = collector->space;
    besom_collection *record = collector->pause.record;
    bs_report_young_large(space, cost->plan.generation, &collector->evacuator.tracer);
    Evacuated evacuated = bs_evacuate_finish(&collector->evacuator);
    size_t old_large = space->large.bytes[OLDEST];
    record->pinned_objects = evacuated.pins;
    record->survived_bytes =
        evacuated.kept_bytes +
        bs_large_sweep_young(space, cost->plan.generation, false, cost->plan.tenure);
    cost->tenured_bytes = evacuated.tenured_bytes + space->large.bytes[OLDEST] - old_large;
    cost->taken_bytes = evacuated.segments_taken * space->segment_bytes;
    collector->background.untidy |= evacuated.hollowed;
    space->young_claimed = 0;
}

static void promote_untraced(Collector *collector, YoungCost *cost) {
    cost->plan.traced = false;
    if (collector->batches.moving) /* nothing would note the promoted objects' references */
        bs_batches_drop(collector);
    collector->pause.record->kind = BESOM_KIND_PROMOTE;
    bs_announce(collector, BESOM_EVENT_TRACED);
    bs_promote_whole(collector, cost->plan.generation, cost->plan.tenure);
}

static void learn(Collector *collector, YoungCost *cost) {
    const besom_collection *record = collector->pause.record;
    bs_phase_done(collector, BESOM_PHASE_SWEEP);
    Work work = bs_gang_tally(collector->gang).sum;
    cost->induced = record->reason == BESOM_REASON_INDUCED || record->reason == BESOM_REASON_IDLE;
    cost->gen1_live = record->bytes_before[BESOM_GEN1];
    cost->to_gen1 = work.copied_bytes[BESOM_GEN1];
    cost->to_gen2 = work.copied_bytes[BESOM_GEN2];
    cost->stayed_bytes = collector->space->bytes[BESOM_GEN0];
    cost->finalizers_due = excess(collector->roots->finalizers.ready_count, cost->finalizers_due);
    cost->objects = work.objects;
    cost->cards = work.cards;
    cost->pin_cards = work.pin_cards;
    cost->program_ns = collector->pause.program_ns;
    cost->stop_ns = record->phase_ns[BESOM_PHASE_STOP] + record->phase_ns[BESOM_PHASE_SWEEP] +
                    collector->pause.resume_ns; /* this pause's restart is yet to come */
    cost->roots_ns = record->phase_ns[BESOM_PHASE_ROOTS];
    cost->move_ns = record->phase_ns[BESOM_PHASE_MOVE];
    cost->weak_ns = record->phase_ns[BESOM_PHASE_WEAK];
    Census after = bs_census(collector);
    bs_policy_learn_young(&collector->policy, &after, cost);
}

void bs_collect_young(Collector *collector, YoungPlan plan, besom_reason reason) {
    YoungCost cost = {.plan = plan,
                      .claimed = collector->space->young_claimed,
                      .finalizers_due = collector->roots->finalizers.ready_count};
    bool compacts = collector->batches.moving && plan.generation == BESOM_GEN1;
    bs_record_open(collector, plan.generation, reason);
    bs_record_begin(collector, plan.traced ? BESOM_KIND_YOUNG : BESOM_KIND_PROMOTE,
                    compacts ? BESOM_COLLECT_COMPACT : 0);
    hand_cards_to_marker(collector->space, plan.generation);
    if (plan.traced && list_roots(collector, compacts ? OLDEST : plan.generation)) {
        copy_survivors(collector, plan);
        bs_weak_resolve(collector);
        free_the_rest(collector, &cost);
    } else {
        promote_untraced(collector, &cost); /* which is safe whatever the roots are */
    }
    bs_tally_promoted(collector->space, collector->pause.record, cost.plan.tenure);
    learn(collector, &cost);
    if (compacts && cost.plan.traced)
        bs_batches_move(collector);
    bs_record_close(collector);
}

void bs_collect_young_as_planned(Collector *collector, besom_reason reason) {
    Census census = bs_census(collector);
    bs_collect_young(collector, bs_policy_young_plan(&collector->policy, &census), reason);
}
