/* One evacuation from start to end: condemning segments, pins and roots, and clearing up. */
#include "collect.h"

/* A gen0 segment with pins stays in gen0 and is refilled, so that pins gather in few segments
 * instead of holding one each. It is promoted once they cost a young collection much. */
#define LEAST_STAYING_PINS 4096   /* and as many slots of older objects that refer to them */
#define NURSERY_BYTES_PER_PIN KIB /* a bigger nursery, collected more rarely, affords more */
#define KEPT_BATCH 32             /* objects fetched together */
#define DENSE_PINS 6   /* sixteenths: such a segment wastes little in an older generation */
#define HOLLOW_SHARE 4 /* a segment that pins hold at under a quarter full releases its gaps */

Segment *bs_take_young(Heap *heap, int generation) {
    Segment *list = heap->young[generation];
    heap->young[generation] = NULL;
    bs_sweep_reset(heap, (besom_space)generation);
    return list;
}

void bs_condemn(Heap *heap, Segment *segment, int destination) {
    const char *start = segment_start(heap, segment);
    bs_segment_clean_marks(heap, segment);
    *plan_at(heap, start) = destination == OLDEST ? PLAN_MOVE_TO_GEN2 : PLAN_MOVE_TO_GEN1;
    set_generation_at(heap, start, destination); /* of whatever stays */
    segment->next = heap->pause.condemned;
    heap->pause.condemned = segment;
}

static bool is_small_pin(const Heap *heap, const Root *root) {
    return !root->slot && in_heap(heap, root->object) &&
           *plan_at(heap, root->object) >= PLAN_MOVE_TO_GEN1;
}

static void pin(Heap *heap, Root *root) {
    if (is_small_pin(heap, root))
        bs_evacuate_pin(heap, root->object);
}

static void follow(Heap *heap, Root *root) {
    if (is_small_pin(heap, root))
        return;
    Object *now = bs_evacuator.keep(heap, root->object);
    if (now != root->object)
        *root->slot = (Object *)((char *)now + root->offset);
    root->object = now;
}

static void leave_pins_in_gen0(Heap *heap) {
    bool is_short = heap->pause.record->reason == BESOM_REASON_OUT_OF_SPACE;
    size_t nursery = is_short ? heap->budget.nursery : heap->budget.nursery_peak;
    size_t most = larger(LEAST_STAYING_PINS, nursery / NURSERY_BYTES_PER_PIN);
    size_t pins = 0, bytes = 0;
    if (heap->budget.pin_cards > most)
        return;
    for (Segment *segment = heap->pause.condemned; segment; segment = segment->next) {
        if (!segment->kept || segment->generation != BESOM_GEN0 ||
            segment->marked > heap->segment_bytes / 16 * DENSE_PINS)
            continue;
        pins += segment->pins;
        bytes += segment->marked;
        if (pins <= most && bytes <= larger(nursery, 4 * heap->segment_bytes))
            set_generation_at(heap, segment_start(heap, segment), BESOM_GEN0);
    }
}

static void each_kept(Heap *heap, const Segment *segment, void (*visit)(Heap *, Object *)) {
    size_t bit = bit_of(segment_start(heap, segment)), end = bit + heap->segment_bytes / WORD;
    while (bit < end) {
        Object *batch[KEPT_BATCH];
        size_t count = 0;
        for (; count < KEPT_BATCH && (bit = next_set(heap->marks, bit, end)) < end; bit++)
            prefetch_to_write(header_of(batch[count++] = object_at(bit)));
        for (size_t index = 0; index < count; index++)
            visit(heap, batch[index]);
    }
}

void bs_move_reachable(Heap *heap, int generation) {
    heap->pause.tracer = &bs_evacuator;
    heap->pause.exhausted = false;
    heap->pause.segments_taken = 0;
    bs_cards_move(heap, CARDS_DIRTY, CARDS_TAKEN);
    if (generation > BESOM_GEN0)
        bs_cards_move(heap, CARDS_REMEMBERED, CARDS_TAKEN);
    bs_roots_each(heap, pin);
    if (heap->pause.pins_stay)
        leave_pins_in_gen0(heap);
    for (Segment *segment = heap->pause.condemned; segment; segment = segment->next)
        if (segment->pins_refer)
            each_kept(heap, segment, bs_evacuate_scan);
    bs_roots_each(heap, follow);
    bs_evacuate_foreign(heap);
    if (!heap->pause.updating)
        bs_weak_keep_strong(heap);
    bs_evacuator.drain(heap);
}

static void restore(Heap *heap, Object *object) {
    *header_of(object) &= ~HEADER_KEPT;
    bit_clear(heap->marks, bit_of(object));
    bit_set(heap->starts, bit_of(object));
}

static void rebuild_around_kept(Heap *heap, Segment *segment) {
    const char *start = segment_start(heap, segment);
    zero_bytes(&heap->starts[bit_of(start) / WORD_BITS], heap->segment_bytes / WORD_BITS);
    each_kept(heap, segment, restore);
    if (!heap->pause.updating) {
        heap->pause.record->pinned_objects += segment->pins;
        heap->pause.record->survived_bytes += segment->marked;
    }
    if (segment->generation < OLDEST && generation_at(heap, start) == OLDEST)
        first_worker(heap)->work.tenured_bytes += segment->marked;
    segment->live = segment->marked;
    ADD(heap->bytes[segment->generation], segment->live);
    segment->marked = segment->pins = 0;
    segment->kept = segment->pins_refer = segment->chained = false;
    bs_segment_assign(heap, segment, generation_at(heap, start));
    segment->hollow =
        segment->generation == OLDEST && segment->live < heap->segment_bytes / HOLLOW_SHARE;
    heap->cycle.untidy |= segment->hollow;
    bs_sweep_later(heap, segment);
}

void bs_move_finish(Heap *heap) {
    bs_evacuate_finish(heap);
    for (Segment *segment = heap->pause.condemned, *next; segment; segment = next) {
        next = segment->next;
        SUBTRACT(heap->bytes[segment->generation], segment->live);
        if (segment->kept)
            rebuild_around_kept(heap, segment);
        else
            bs_segment_free(heap, segment);
    }
    heap->pause.condemned = NULL;
    heap->pause.segments_swept = heap->pause.most_swept = 0;
}
