/* Where objects start: look-up and walking.
 *
 * A marked, copied, pinned or large object has a bit of its own in `starts`. Objects that threads
 * bump-allocate have none: each refill notes a chain instead, whose objects follow one another up
 * to a null type word or the next start. A chain's head has two neighbouring bits, which no two
 * objects can have. A look-up thus walks at most one refill's worth of objects. */
#include "memory.h"

void bs_chain_begin(Heap *heap, const char *first) {
    size_t bit = bit_of(first);
    /* Atomic, as a neighbouring span of another thread may share the word. */
    if (LIKELY(bit % WORD_BITS != WORD_BITS - 1)) {
        __atomic_fetch_or(&heap->starts[bit / WORD_BITS], 3 * bit_mask(bit), __ATOMIC_RELAXED);
        return;
    }
    bit_claim(heap->starts, bit);
    bit_claim(heap->starts, bit + 1);
}

static size_t end_bit(const Heap *heap, const Segment *segment) {
    return bit_of(segment_start(heap, segment) + heap->segment_bytes);
}

/* The start or chain head at or before an address of the segment, or NO_BIT. */
static size_t start_before(const Heap *heap, const Segment *segment, const void *address) {
    size_t floor = bit_of(segment_start(heap, segment));
    if (!holds_large(segment))
        floor = larger(floor, excess((uintptr_t)address, heap->small_limit + REFILL_BYTES) / WORD);
    size_t bit = previous_set(heap->starts, bit_of(address), floor);
    return bit != NO_BIT && bit_test(heap->starts, bit - 1) ? bit - 1 : bit;
}

static bool is_head(const Heap *heap, size_t bit) {
    return bit_test(heap->starts, bit + 1);
}

/* The object after this one in its chain, or NULL. */
INLINE Object *next_in_chain(const Heap *heap, Object *object) {
    Object *next = (Object *)((char *)object + size_of(object));
    return next->type && !bit_test(heap->starts, bit_of(next)) ? next : NULL;
}

void bs_chains_index(Heap *heap, Segment *segment, const char *from, const char *to) {
    size_t bit = start_before(heap, segment, from), end = bit_of(to);
    if (bit == NO_BIT)
        bit = bit_of(from);
    for (; (bit = next_set(heap->starts, bit, end)) < end; bit++) {
        if (!is_head(heap, bit))
            continue;
        bit_clear(heap->starts, bit + 1);
        for (Object *object = object_at(bit); (object = next_in_chain(heap, object));) {
            bit = bit_of(object);
            bit_set(heap->starts, bit);
        }
    }
}

/* An object's last word is the next one's header, so a pointer just past an array finds it. */
static bool holds(const Object *object, const void *address) {
    return object && object->type && (uintptr_t)address - (uintptr_t)object < size_of(object);
}

static Object *look_up(const Heap *heap, const void *address) {
    if (segment_index(heap, address) >= heap->frontier)
        return NULL;
    const Segment *segment = segment_of(heap, address);
    if (segment->kind == SEGMENT_FREE)
        return NULL;
    if (holds(segment->cover, address))
        return segment->cover;
    size_t bit = start_before(heap, segment, address);
    if (bit == NO_BIT)
        return NULL;
    Object *object = object_at(bit);
    if (is_head(heap, bit))
        while (object && object->type && !holds(object, address))
            object = next_in_chain(heap, object);
    return holds(object, address) ? object : NULL;
}

Object *bs_object_holding(const Heap *heap, const void *address) {
    if (LIKELY((uintptr_t)address & (heap->segment_bytes - WORD)))
        return look_up(heap, address);
    /* No object starts in a segment's first word, but one of the segment before may end there. */
    Object *object = look_up(heap, (const char *)address - WORD);
    return holds(object, address) ? object : NULL;
}

bool bs_segment_walk(Heap *heap, const Segment *segment, bool (*visit)(Object *, void *),
                     void *argument) {
    size_t bit = bit_of(segment_start(heap, segment)), end = end_bit(heap, segment);
    if (segment->cover && bit_of(segment->cover) < bit)
        bit = bit_of((char *)segment->cover + large_of(segment->cover)->bytes);
    for (; (bit = next_set(heap->starts, bit, end)) < end; bit += 2) {
        bool chain = is_head(heap, bit);
        for (Object *object = object_at(bit); object && object->type;
             object = chain ? next_in_chain(heap, object) : NULL)
            if (!visit(object, argument))
                return false;
    }
    return true;
}
