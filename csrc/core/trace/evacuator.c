/* One evacuation from start to end: condemning segments, pins and roots, and clearing up. */
#include "evacuator.h"

#include "../base/cpu.h"
#include "../roots/guesses.h"
#include "../space/cards.h"
#include "../space/segments.h"
#include "survivors.h"

#define KEPT_BATCH 32  /* objects fetched together */
#define DENSE_PINS 6   /* sixteenths: such a segment wastes little in an older generation */
#define HOLLOW_SHARE 4 /* a segment that pins hold at under a quarter full releases its gaps */

void bs_condemn(Evacuator *evacuator, Segment *segment, int destination) {
    Space *space = evacuator->space;
    const char *start = segment_start(space, segment);
    bs_segment_clean_marks(space, segment);
    *plan_at(space, start) = destination == OLDEST ? PLAN_MOVE_TO_GEN2 : PLAN_MOVE_TO_GEN1;
    set_generation_at(space, start, destination); /* of whatever stays */
    segment->next = evacuator->condemned;
    evacuator->condemned = segment;
}

static bool is_small_pin(const Space *space, const Root *root) {
    return !root->slot && in_heap(space, root->object) &&
           *plan_at(space, root->object) >= PLAN_MOVE_TO_GEN1;
}

static void pin(Root *root, void *argument) {
    Evacuator *evacuator = argument;
    if (is_small_pin(evacuator->space, root))
        bs_copy_pin(evacuator, root->object);
}

static void pin_guess(Object **slot, Object *target, void *evacuator) {
    (void)slot;
    pin(&(Root){.object = target}, evacuator);
}

static void follow(Root *root, void *argument) {
    Evacuator *evacuator = argument;
    if (is_small_pin(evacuator->space, root))
        return;
    Object *now = evacuator->tracer.keep(&evacuator->tracer, root->object);
    if (now != root->object)
        *root->slot = (Object *)((uintptr_t)now + root->offset);
    root->object = now;
}

/* A gen0 segment with pins stays in gen0 and is refilled, so that pins gather in few segments
 * instead of holding one each. */
static void leave_pins_in_gen0(Evacuator *evacuator) {
    Space *space = evacuator->space;
    size_t pins = 0, bytes = 0;
    for (Segment *segment = evacuator->condemned; segment; segment = segment->next) {
        if (!segment->kept || segment->generation != BESOM_GEN0 ||
            segment->marked > space->segment_bytes / 16 * DENSE_PINS)
            continue;
        pins += segment->pins;
        bytes += segment->marked;
        if (pins <= evacuator->terms.staying_pins && bytes <= evacuator->terms.staying_bytes)
            set_generation_at(space, segment_start(space, segment), BESOM_GEN0);
    }
}

static void each_kept(Evacuator *evacuator, const Segment *segment,
                      void (*visit)(Evacuator *, Object *)) {
    const Space *space = evacuator->space;
    size_t bit = bit_of(segment_start(space, segment)), end = bit + space->segment_bytes / WORD;
    while (bit < end) {
        Object *batch[KEPT_BATCH];
        size_t count = 0;
        for (; count < KEPT_BATCH && (bit = next_set(space->marks, bit, end)) < end; bit++)
            prefetch_to_write(header_of(batch[count++] = object_at(bit)));
        for (size_t index = 0; index < count; index++)
            visit(evacuator, batch[index]);
    }
}

void bs_evacuate_reachable(Evacuator *evacuator, Terms terms) {
    evacuator->terms = terms;
    evacuator->tracer.generation = terms.generation;
    evacuator->supply = (Supply){.most_swept = terms.most_swept};
    bs_cards_move(evacuator->space, CARDS_DIRTY, CARDS_TAKEN);
    if (terms.generation > BESOM_GEN0)
        bs_cards_move(evacuator->space, CARDS_REMEMBERED, CARDS_TAKEN);
    bs_roots_each(evacuator->roots, pin, evacuator);
    bs_guesses_under_cards(evacuator->roots, pin_guess, evacuator);
    leave_pins_in_gen0(evacuator);
    for (Segment *segment = evacuator->condemned; segment; segment = segment->next)
        if (segment->pins_refer)
            each_kept(evacuator, segment, bs_copy_scan);
    bs_roots_each(evacuator->roots, follow, evacuator);
    bs_copy_from_foreign(evacuator);
    if (!terms.updating)
        bs_roots_keep_strong(evacuator->roots, &evacuator->tracer);
    evacuator->tracer.drain(&evacuator->tracer);
}

static void restore(Evacuator *evacuator, Object *object) {
    *header_of(object) &= ~HEADER_KEPT;
    bit_clear(evacuator->space->marks, bit_of(object));
    bit_set(evacuator->space->starts, bit_of(object));
}

static void rebuild_around_kept(Evacuator *evacuator, Segment *segment, Evacuated *result) {
    Space *space = evacuator->space;
    const char *start = segment_start(space, segment);
    zero_bytes(&space->starts[bit_of(start) / WORD_BITS], space->segment_bytes / WORD_BITS);
    each_kept(evacuator, segment, restore);
    result->pins += segment->pins;
    result->kept_bytes += segment->marked;
    if (segment->generation < OLDEST && generation_at(space, start) == OLDEST)
        result->tenured_bytes += segment->marked;
    segment->live = segment->marked;
    ADD(space->bytes[segment->generation], segment->live);
    segment->marked = segment->pins = 0;
    segment->kept = segment->pins_refer = segment->chained = false;
    bs_segment_assign(space, segment, generation_at(space, start));
    segment->hollow =
        segment->generation == OLDEST && segment->live < space->segment_bytes / HOLLOW_SHARE;
    result->hollowed |= segment->hollow;
    bs_sweep_later(space, segment);
}

Evacuated bs_evacuate_finish(Evacuator *evacuator) {
    Evacuated result = {.segments_taken = evacuator->supply.segments_taken};
    bs_report_segments(evacuator->space, evacuator->condemned, &evacuator->tracer);
    bs_copy_finish(evacuator);
    for (Segment *segment = evacuator->condemned, *next; segment; segment = next) {
        next = segment->next;
        SUBTRACT(evacuator->space->bytes[segment->generation], segment->live);
        if (segment->kept)
            rebuild_around_kept(evacuator, segment, &result);
        else
            bs_segment_free(evacuator->space, segment);
    }
    evacuator->condemned = NULL;
    return result;
}
