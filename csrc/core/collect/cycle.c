/* A background cycle: marking the old spaces while the program runs.
 *
 * The invariant: if a marked and scanned object refers to an unmarked one, then that slot's page
 * is in the watch table, or its card is a revisit card, or the target is young and the slot has
 * the card that any such slot has. Objects are born and promoted unmarked.
 *
 * A cycle opens by making the old roots gray. The marker then works in rounds, each of which takes
 * in the pages written so far, gen1's references and the handles.
 *
 * An attempt is a pause that empties all of these and marks on from the roots, through young
 * objects too. If nothing is left gray by its deadline, the cycle closes like a blocking
 * collection. Otherwise the young generations become gen2 where they are, marks and all, and the
 * program goes on. */
#include "cycle.h"

#include "../space/cards.h"
#include "../work/worklist.h"
#include "batches.h"
#include "full.h"
#include "record.h"
#include "young.h"

#define RIPE_EFFORT 50000 /* a round this short leaves the closing pause little to do */
#define MOST_ROUNDS 12

/* ---- Marking in rounds ---- */

/* A round cleans the pages written so far. Those written during it are the next round's. */
static void begin_round(Collector *collector, bool world_stopped) {
    const besom_host *host = &collector->platform->host;
    if (world_stopped || !collector->background.thread || host->fence_threads) {
        bs_cards_harvest_watch(collector->space);
        /* Pairs with a barrier that found its page dirty, and whose store we may not see yet. */
        if (!world_stopped && host->fence_threads)
            host->fence_threads(host->self);
    }
    collector->cycle.stage = STAGE_GEN1;
    collector->cycle.next_gen1 = 0;
    collector->cycle.round_effort = 0;
}

/* Rounds pay while they get shorter. */
static bool is_last_round(Cycle *cycle) {
    bool shrinks = !cycle->rounds || cycle->round_effort < cycle->last_round_effort / 4 * 3;
    cycle->last_round_effort = cycle->round_effort;
    return cycle->rounds++ >= MOST_ROUNDS || cycle->round_effort < RIPE_EFFORT || !shrinks;
}

/* Much of the old heap may hang from young objects alone, and would be left to the closing pause.
 * This is only a head start, so it does not matter that young collections come in between.
 * Returns false when the round has seen all of gen1. */
static bool look_at_gen1(Collector *collector) {
    const Space *space = collector->space;
    /* The acquires pair with bs_tables_cover and bs_segment_open. */
    while (collector->cycle.next_gen1 < ACQUIRE(space->frontier)) {
        const Segment *segment = &space->segments[collector->cycle.next_gen1++];
        if (ACQUIRE(segment->kind) == SEGMENT_SMALL && segment->generation == BESOM_GEN1) {
            bs_mark_from_segment(&collector->marker, segment);
            return true;
        }
    }
    return false;
}

/* With nothing gray: finds more to mark. False if the allowance ran out. */
static bool advance(Collector *collector, bool world_stopped) {
    Cycle *cycle = &collector->cycle;
    const Worker *worker = first_worker(collector->gang);
    if (cycle->stage == STAGE_GEN1 && look_at_gen1(collector))
        return bs_work_allowed(worker);
    if (cycle->stage == STAGE_GEN1 || cycle->stage == STAGE_HANDLES) {
        bool done = bs_handles_prove(&collector->roots->handles, &collector->marker.tracer, worker);
        cycle->stage = done ? STAGE_ROUND_END : STAGE_HANDLES;
        return done;
    }
    if (cycle->stage == STAGE_ROUND_END && is_last_round(cycle))
        cycle->stage = STAGE_RIPE;
    else
        begin_round(collector, world_stopped);
    return true;
}

static void mark_until_ripe(Collector *collector, Allowance allowance, uint32_t workers,
                            bool world_stopped) {
    Gang *gang = collector->gang;
    gang->allowance = allowance;
    collector->marker.beside_program = !world_stopped;
    bs_mark_enter(&collector->marker);
    while (collector->cycle.stage != STAGE_RIPE) {
        uint64_t before = bs_gang_effort(gang);
        bool drained = bs_mark_drain(&collector->marker, workers);
        collector->cycle.round_effort += bs_gang_effort(gang) - before;
        if (!drained || !advance(collector, world_stopped))
            break;
    }
    bs_mark_leave(&collector->marker);
    collector->marker.beside_program = false;
    gang->allowance = (Allowance){0};
}

void bs_cycle_work(Collector *collector, Allowance allowance) {
    uint64_t start = now_ns(collector->platform);
    mark_until_ripe(collector, allowance, collector->policy.decided.background_workers, false);
    collector->cycle.work_ns += now_ns(collector->platform) - start;
}

/* ---- The cycle's pauses ---- */

static void set_watching(Collector *collector, bool watching) {
    if (is_watching(collector->space) == watching)
        return;
    STORE(collector->space->barrier.watching, watching);
    bs_announce(collector, watching ? BESOM_EVENT_WATCH_ON : BESOM_EVENT_WATCH_OFF);
}

static Allowance marking_allowance(Collector *collector, bool attempt) {
    Census census = bs_census(collector);
    return (Allowance){.deadline_ns = collector->pause.phase_start_ns +
                                      bs_policy_marking_ns(&collector->policy, &census, attempt)};
}

static void note_start(Collector *collector) {
    Census census = bs_census(collector);
    bs_policy_note_cycle(&collector->policy, &census);
}

static void begin(Collector *collector, besom_reason reason) {
    bs_record_open(collector, OLDEST, reason);
    collector->cycle.reason = reason;
    collector->cycle.attempts = 0;
    collector->space->large.biggest = 0;
    bs_marking_prepare(collector);
    bs_batches_choose(collector);
    note_start(collector);
}

/* Takes in all that the program wrote: the watched pages, and the cards of young targets. */
static void catch_up(Collector *collector) {
    bs_record_open(collector, OLDEST, collector->cycle.reason);
    bs_cards_harvest_watch(collector->space);
    bs_cards_copy(collector->space, CARDS_DIRTY, CARDS_REVISIT);
    bs_cards_copy(collector->space, CARDS_REMEMBERED, CARDS_REVISIT);
}

static bool mark_until_deadline(Collector *collector) {
    collector->gang->allowance = marking_allowance(collector, true);
    collector->cycle.attempts++;
    bool done = bs_mark_drain(&collector->marker, collector->gang->count);
    collector->gang->allowance = (Allowance){0};
    bs_phase_done(collector, BESOM_PHASE_MARK);
    return done;
}

static void close_slice(Collector *collector) {
    const besom_collection *record = collector->pause.record;
    bs_record_close(collector);
    collector->cycle.work_ns += record->pause_ns - record->phase_ns[BESOM_PHASE_STOP] -
                                record->phase_ns[BESOM_PHASE_VERIFY];
}

static void go_on_later(Collector *collector) {
    bs_mark_leave(&collector->marker);
    if (collector->marker.marks_young) /* marked objects must not move */
        bs_promote_whole(collector, BESOM_GEN1, true);
    collector->marker.marks_young = false;
    if (!is_watching(collector->space))
        note_start(collector);
    set_watching(collector, true);
    collector->cycle.stage = STAGE_ROOTS;
    collector->cycle.rounds = collector->cycle.respites = 0;
    close_slice(collector);
}

static void close_cycle(Collector *collector) {
    besom_kind kind = is_watching(collector->space) ? BESOM_KIND_BACKGROUND : BESOM_KIND_FULL;
    uint32_t release = collector->cycle.releases ? BESOM_COLLECT_RELEASE : 0;
    collector->cycle.releases = false;
    uint32_t flags = bs_marking_announce(collector, kind, COLLECT_BOUNDED | release);
    set_watching(collector,
                 false); /* only now, so that a handle stored in the event lost its proof */
    bs_marking_handles(collector);
    bs_marking_finish(collector, flags);
    bs_record_close(collector);
}

void bs_cycle_open(Collector *collector, besom_reason reason) {
    if (collector->space->young_claimed)
        bs_collect_young_as_planned(collector, reason);
    begin(collector, reason);
    bs_marking_roots(collector, false);
    bs_marking_handles(collector);
    go_on_later(collector);
}

void bs_cycle_assist(Collector *collector) {
    bs_record_open(collector, OLDEST, collector->cycle.reason);
    mark_until_ripe(collector, marking_allowance(collector, false), collector->gang->count, true);
    bs_phase_done(collector, BESOM_PHASE_MARK);
    close_slice(collector);
}

void bs_cycle_attempt(Collector *collector, besom_reason reason) {
    if (is_watching(collector->space))
        catch_up(collector);
    else
        begin(collector, reason);
    bs_marking_roots(collector, true);
    bs_marking_handles(collector);
    if (mark_until_deadline(collector))
        close_cycle(collector);
    else
        go_on_later(collector);
}

void bs_cycle_abandon(Collector *collector) {
    if (!is_watching(collector->space))
        return;
    set_watching(collector, false);
    collector->cycle.releases = false;
    bs_mark_abandon(&collector->marker);
    bs_handles_forget_proofs(&collector->roots->handles);
}
