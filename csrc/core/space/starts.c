/* Where objects start: look-up and walking.
 *
 * A marked, copied, pinned or large object has a bit of its own in `starts`. Objects that threads
 * bump-allocate have none: each refill notes a chain instead, whose objects follow one another up
 * to a null type word or the next start. A chain's head has two neighbouring bits, which no two
 * objects can have. A look-up thus walks at most one refill's worth of objects. */
#include "starts.h"

#include "large.h"
#include "segments.h"

void bs_chain_begin(Space *space, const char *first) {
    size_t bit = bit_of(first);
    /* Atomic, as a neighbouring span of another thread may share the word. */
    if (LIKELY(bit % WORD_BITS != WORD_BITS - 1)) {
        __atomic_fetch_or(&space->starts[bit / WORD_BITS], 3 * bit_mask(bit), __ATOMIC_RELAXED);
        return;
    }
    bit_claim(space->starts, bit);
    bit_claim(space->starts, bit + 1);
}

static size_t end_bit(const Space *space, const Segment *segment) {
    return bit_of(segment_start(space, segment) + space->segment_bytes);
}

/* The start or chain head at or before an address of the segment, or NO_BIT. */
static size_t start_before(const Space *space, const Segment *segment, const void *address) {
    size_t floor = bit_of(segment_start(space, segment));
    if (!holds_large(segment))
        floor = larger(floor, excess((uintptr_t)address, space->small_limit + REFILL_BYTES) / WORD);
    size_t bit = previous_set(space->starts, bit_of(address), floor);
    return bit != NO_BIT && bit_test(space->starts, bit - 1) ? bit - 1 : bit;
}

static bool is_head(const Space *space, size_t bit) {
    return bit_test(space->starts, bit + 1);
}

/* The object after this one in its chain, or NULL. */
INLINE Object *next_in_chain(const Space *space, Object *object) {
    Object *next = (Object *)((char *)object + size_of(object));
    return next->type && !bit_test(space->starts, bit_of(next)) ? next : NULL;
}

void bs_chains_index(Space *space, Segment *segment, const char *from, const char *to) {
    size_t bit = start_before(space, segment, from), end = bit_of(to);
    if (bit == NO_BIT)
        bit = bit_of(from);
    for (; (bit = next_set(space->starts, bit, end)) < end; bit++) {
        if (!is_head(space, bit))
            continue;
        bit_clear(space->starts, bit + 1);
        for (Object *object = object_at(bit); (object = next_in_chain(space, object));) {
            bit = bit_of(object);
            bit_set(space->starts, bit);
        }
    }
}

/* An object's last word is the next one's header, so a pointer just past an array finds it. */
static bool holds(const Object *object, const void *address) {
    return object && object->type && (uintptr_t)address - (uintptr_t)object < size_of(object);
}

static Object *look_up(const Space *space, const void *address) {
    if (segment_index(space, address) >= space->frontier)
        return NULL;
    const Segment *segment = segment_of(space, address);
    if (segment->kind == SEGMENT_FREE)
        return NULL;
    if (holds(segment->cover, address))
        return segment->cover;
    size_t bit = start_before(space, segment, address);
    if (bit == NO_BIT)
        return NULL;
    Object *object = object_at(bit);
    if (is_head(space, bit))
        while (object && object->type && !holds(object, address))
            object = next_in_chain(space, object);
    return holds(object, address) ? object : NULL;
}

Object *bs_object_holding(const Space *space, const void *address) {
    if (LIKELY((uintptr_t)address & (space->segment_bytes - WORD)))
        return look_up(space, address);
    /* No object starts in a segment's first word, but one of the segment before may end there. */
    Object *object = look_up(space, (const char *)address - WORD);
    return holds(object, address) ? object : NULL;
}

bool bs_segment_walk(Space *space, const Segment *segment, bool (*visit)(Object *, void *),
                     void *argument) {
    size_t bit = bit_of(segment_start(space, segment)), end = end_bit(space, segment);
    if (segment->cover && bit_of(segment->cover) < bit)
        bit = bit_of((char *)segment->cover + large_of(segment->cover)->bytes);
    for (; (bit = next_set(space->starts, bit, end)) < end; bit += 2) {
        bool chain = is_head(space, bit);
        for (Object *object = object_at(bit); object && object->type;
             object = chain ? next_in_chain(space, object) : NULL)
            if (!visit(object, argument))
                return false;
    }
    return true;
}

void bs_heap_walk(Space *space, bool (*visit)(Object *, void *), void *argument) {
    for (size_t index = 0; index < space->frontier; index++)
        if (space->segments[index].kind != SEGMENT_FREE &&
            !bs_segment_walk(space, &space->segments[index], visit, argument))
            return;
}

Object *bs_find(const Space *space, const void *address) {
    return in_heap(space, address) ? bs_object_holding(space, address)
                                   : find_foreign(space->platform, address);
}

static bool count_one(Object *object, void *count) {
    (void)object;
    ++*(uint64_t *)count;
    return true;
}

uint64_t bs_count_objects(Space *space, int generation) {
    uint64_t count = 0;
    if (generation == OLDEST) {
        bs_heap_walk(space, count_one, &count);
        walk_foreign(space->platform, count_one, &count);
        return count;
    }
    for (; generation >= 0; generation--) {
        for (const Segment *segment = space->young[generation]; segment; segment = segment->next)
            bs_segment_walk(space, segment, count_one, &count);
        for (const Large *large = space->large.lists[generation]; large; large = large->next)
            count++;
    }
    return count;
}

const Segment *bs_used_segment(const Space *space, const void *address) {
    if (segment_index(space, address) >= ACQUIRE(space->frontier)) /* pairs with bs_tables_cover */
        return NULL;
    const Segment *segment = segment_of(space, address);
    return LOAD(segment->kind) == SEGMENT_FREE ? NULL : segment;
}

int bs_space_of(const Space *space, const Object *object) {
    const Segment *segment = bs_used_segment(space, object);
    if (!segment)
        return -1;
    return (int)(holds_large(segment) ? bs_large_space(large_of(object))
                                      : bs_segment_space(segment));
}
