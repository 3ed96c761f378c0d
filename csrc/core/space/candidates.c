/* Candidates, and the table of the slots that refer to them. */
#include "candidates.h"

#include "cards.h"
#include "sweep.h"

#define DUE_BYTES ((size_t)1 << DUE_SHIFT)
#define BUNDLE_WORDS (BUNDLE_BYTES / DUE_BYTES / WORD)
#define EVERY_BYTE 0x0101010101010101U
#define HIGH_BIT 0x80U

_Static_assert(OLDEST + BATCHES <= OLD_BYTE && BATCHES < HIGH_BIT, "a batch fits both tables");

bool bs_is_noted(const Space *space, const void *slot, const Object *target) {
    return space->due.bundles[(uintptr_t)slot >> BESOM_BUNDLE_SHIFT] &&
           space->due.cards[(uintptr_t)slot >> DUE_SHIFT] >=
               urgency(segment_of(space, target)->batch);
}

void bs_candidate_choose(Space *space, Segment *segment, size_t batch) {
    segment->batch = (uint8_t)batch;
    *plan_at(space, segment_start(space, segment)) = PLAN_CANDIDATE;
}

void bs_candidate_guard(Space *space, const Segment *segment) {
    uintptr_t start = (uintptr_t)segment_start(space, segment);
    STORE(space->barrier.generations[start >> space->barrier.segment_shift],
          (uint8_t)(OLDEST + segment->batch));
}

/* Clears the bytes of at least this urgency, eight at a time. Returns whether any are left. */
static bool take_bundle(Space *space, size_t bundle, uint8_t least, bool dirties) {
    uint64_t *words = (uint64_t *)space->due.cards + bundle * BUNDLE_WORDS, left = 0;
    for (size_t index = 0; index < BUNDLE_WORDS; index++) {
        uint64_t taken = (words[index] + (HIGH_BIT - least) * EVERY_BYTE) & HIGH_BIT * EVERY_BYTE;
        if (taken)
            words[index] &= ~(taken / HIGH_BIT * 0xFF);
        left |= words[index];
        for (; dirties && taken; taken &= taken - 1) {
            size_t entry = (bundle * BUNDLE_WORDS + index) * WORD + lowest_bit(taken) / 8;
            for (size_t at = 0; at < DUE_BYTES; at += (size_t)1 << BESOM_CARD_SHIFT)
                card_set(&space->cards[CARDS_DIRTY], (char *)(entry * DUE_BYTES + at));
        }
    }
    return left;
}

static void take(Space *space, size_t batch, bool dirties) {
    size_t first = space->barrier.low >> BESOM_BUNDLE_SHIFT;
    size_t end = first + space->frontier * space->segment_bytes / BUNDLE_BYTES;
    for (size_t bundle = first; bundle < end; bundle++)
        if (space->due.bundles[bundle] && !take_bundle(space, bundle, urgency(batch), dirties))
            space->due.bundles[bundle] = 0;
}

void bs_candidates_take_due(Space *space, size_t batch) {
    take(space, batch, true);
}

void bs_candidates_drop(Space *space) {
    take(space, BATCHES - 1, false);
    for (size_t index = space->frontier; index--;) {
        const char *start = segment_start(space, &space->segments[index]);
        if (*plan_at(space, start) != PLAN_CANDIDATE)
            continue;
        *plan_at(space, start) = PLAN_OLD;
        set_generation_at(space, start, OLDEST);
        bs_sweep_later(space, &space->segments[index]);
    }
}
