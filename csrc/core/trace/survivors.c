/* Gathering survivors into runs for the host's follower, and summing them by generation. */
#include "survivors.h"

#include "../space/starts.h"

typedef struct {
    Follower *follower;
    Tracer *tracer;
    besom_survivors run; /* not reported yet */
} Pass;

static Pass begin_pass(Space *space, Tracer *tracer) {
    Follower *follower = &space->platform->follower;
    return (Pass){follower, tracer, {.size = sizeof(besom_survivors), .pass = ++follower->passes}};
}

static void report_run(Pass *pass) {
    if (pass->run.bytes)
        pass->follower->visit(&pass->run, pass->follower->argument);
    pass->run.bytes = 0;
}

static void add(Pass *pass, Object *before, Object *after) {
    besom_survivors *run = &pass->run;
    if (!run->bytes || (char *)before != run->before + run->bytes ||
        (char *)after != run->after + run->bytes) {
        report_run(pass);
        run->before = (char *)before;
        run->after = (char *)after;
    }
    run->bytes += size_of(before);
}

static bool add_if_alive(Object *object, void *argument) {
    Pass *pass = argument;
    Object *after = pass->tracer ? pass->tracer->survivor(pass->tracer, object) : object;
    if (after)
        add(pass, object, after);
    return true;
}

void bs_report_segments(Space *space, const Segment *segments, Tracer *tracer) {
    if (!space->platform->follower.visit)
        return;
    Pass pass = begin_pass(space, tracer);
    for (const Segment *segment = segments; segment; segment = segment->next)
        bs_segment_walk(space, segment, add_if_alive, &pass);
    report_run(&pass);
}

void bs_report_young_large(Space *space, int condemned, Tracer *tracer) {
    if (!space->platform->follower.visit)
        return;
    Pass pass = begin_pass(space, tracer);
    for (int generation = 0; generation < OLDEST; generation++)
        for (const Large *large = space->large.lists[generation]; large; large = large->next)
            if (generation <= condemned || !large->counts_as_small)
                add_if_alive(large_object(large), &pass);
    report_run(&pass);
}

void bs_report_copied_large(Space *space, const Large *originals) {
    if (!space->platform->follower.visit)
        return;
    Pass pass = begin_pass(space, NULL);
    for (const Large *large = originals; large; large = large->next) {
        Object *object = large_object(large);
        add(&pass, object, (Object *)(*header_of(object) - HEADER_FORWARDED));
    }
    report_run(&pass);
}

void bs_tally_marked(const Space *space, besom_collection *record) {
    for (int generation = 0; generation < OLDEST; generation++) {
        uint64_t *bytes = &record->young_survived_bytes[generation];
        for (const Segment *segment = space->young[generation]; segment; segment = segment->next)
            *bytes += segment->marked;
        for (const Large *large = space->large.lists[generation]; large; large = large->next)
            if (large->counts_as_small && bit_test(space->marks, bit_of(large_object(large))))
                *bytes += large->bytes;
    }
}

void bs_tally_promoted(const Space *space, besom_collection *record, bool tenure) {
    const uint64_t *before = record->bytes_before;
    uint64_t to_gen2 = excess(space->bytes[BESOM_GEN2], before[BESOM_GEN2]);
    uint64_t all = space->bytes[BESOM_GEN0] + space->bytes[BESOM_GEN1] + to_gen2;
    uint64_t of_gen1 = record->generation == BESOM_GEN0 ? before[BESOM_GEN1]
                       : tenure                         ? smaller(to_gen2, before[BESOM_GEN1])
                                                        : to_gen2;
    record->young_survived_bytes[BESOM_GEN0] = all - of_gen1;
    record->young_survived_bytes[BESOM_GEN1] = record->generation == BESOM_GEN0 ? 0 : of_gen1;
}
