/* The check of structure: states each structure's invariants. */
#include "check.h"

#include "../base/shape.h"
#include "../space/candidates.h"
#include "../space/cards.h"
#include "../space/frozen.h"
#include "../space/starts.h"

#define CHECK(test, what, where)                                                                   \
    do {                                                                                           \
        if (!(test))                                                                               \
            return fail(check, what, where);                                                       \
    } while (0)

typedef struct {
    Space *space;
    Roots *roots;
    Fault *report;
    uint64_t *objects; /* a bit for each object's start, from the range's; NULL if no memory */
    const char *fault;
    const Segment *segment;
    Object *holder;
    char *walked_to;
    size_t bytes[BESOM_SPACES], segment_bytes;
} Check;

static bool fail(Check *check, const char *what, const void *where) {
    char *message = check->report->text;
    if (check->fault)
        return false;
    Text text = {message, message + sizeof check->report->text - 1, false};
    bs_text_add(&text, what);
    bs_text_add(&text, " at 0x");
    bs_text_number(&text, (uintptr_t)where, 16);
    if (check->holder) {
        bs_text_add(&text, " in the object 0x");
        bs_text_number(&text, (uintptr_t)check->holder, 16);
        bs_describe_holder(&text, check->space->platform, check->holder, where);
    }
    check->fault = message;
    return false;
}

static size_t own_bit(const Check *check, const void *address) {
    return ((uintptr_t)address - check->space->barrier.low) / WORD;
}

/* Runs before the walk reads the object's size. */
static bool check_object(Object *object, void *argument) {
    Check *check = argument;
    Space *space = check->space;
    uintptr_t type = (uintptr_t)object->type;
    CHECK(type >= BESOM_PAGE_BYTES && !(type & TYPE_TAG_BITS) && !in_heap(space, object->type),
          "a bad type pointer", object);
    CHECK((uint32_t)*header_of(object) == 0, "the collector's half of a header is not zero",
          object);
    CHECK((char *)object >= check->walked_to, "overlapping objects", object);
    size_t size = size_of(object);
    check->walked_to = (char *)object + size;
    const besom_shape *shape = shape_of(space->platform, object->type);
    CHECK(!shape || !shape->conservative ||
              (bs_space_of(space, object) == BESOM_PINNED && LOAD(check->roots->has_guesses)),
          "a conservative object that besom_new did not make", object);
    if (holds_large(check->segment)) {
        CHECK(size == large_of(object)->bytes, "a large object's size changed", object);
        CHECK(check->segment->kind != SEGMENT_RAW ||
                  !(shape || object->type->flags & BESOM_TYPE_HAS_REFERENCES),
              "references in an object that was allocated without", object);
    } else {
        CHECK(segment_of(space, check->walked_to - BESOM_HEADER_BYTES - 1) == check->segment,
              "an object runs past its segment", object);
        check->segment_bytes += size;
    }
    check->bytes[bs_space_of(space, object)] += size;
    if (check->objects)
        bit_set(check->objects, own_bit(check, object));
    return true;
}

static bool check_segment(Check *check, const Segment *segment) {
    Space *space = check->space;
    const char *start = segment_start(space, segment);
    bool in_use = bit_test(space->in_use, (size_t)(segment - space->segments));
    CHECK(in_use == (segment->kind != SEGMENT_FREE), "a segment is both free and in use", start);
    if (!in_use)
        return true;
    CHECK(*plan_at(space, start) <= PLAN_RAW && !segment->kept, "a segment is still condemned",
          start);
    CHECK(generation_at(space, start) == (space->generational ? segment->generation : 0),
          "the barrier has a segment's generation wrong", start);
    check->segment = segment;
    check->segment_bytes = 0;
    if (!bs_segment_walk(space, segment, check_object, check))
        return false;
    CHECK(holds_large(segment) || check->segment_bytes == segment->live,
          "a segment's objects do not add up to its live bytes", start);
    return true;
}

static bool is_object(const Check *check, Object *object) {
    Space *space = check->space;
    if (!in_heap(space, object))
        return bs_is_frozen(space, object) || bs_find(space, object) == object;
    if (!check->objects)
        return bs_object_holding(space, object) == object;
    return (uintptr_t)object % WORD == 0 && segment_index(space, object) < space->frontier &&
           bit_test(check->objects, own_bit(check, object));
}

static bool will_be_scanned(const Cards *table, const void *slot) {
    return card_is_set(table, slot) && table->bundles[(uintptr_t)slot >> BESOM_BUNDLE_SHIFT];
}

/* Whether the barrier must record this slot's reference to a candidate. A hidden one, whose slot is
 * its holder, follows a handle. */
static bool is_guarded(const Check *check, const void *slot, const Object *target) {
    const Space *space = check->space;
    return slot != check->holder && in_heap(space, slot) && in_heap(space, target) &&
           *plan_at(space, target) == PLAN_CANDIDATE &&
           barrier_byte(space, target) < barrier_byte(space, slot);
}

static bool check_reference(Check *check, const void *slot, Object *target) {
    Space *space = check->space;
    if (!target)
        return true;
    CHECK(is_object(check, target),
          in_heap(space, target) ? "a dangling reference"
                                 : "a dangling reference, or one to an undeclared static object,",
          slot);
    CHECK(!is_guarded(check, slot, target) || will_be_scanned(&space->cards[CARDS_DIRTY], slot) ||
              bs_is_noted(space, slot, target),
          "a reference into a segment that is being emptied is not noted", slot);
    int generation = generation_of(space, target);
    if (!in_heap(space, slot) || generation_of(space, check->holder) <= generation)
        return true;
    CHECK(will_be_scanned(&space->cards[CARDS_DIRTY], slot) ||
              (generation == BESOM_GEN1 && will_be_scanned(&space->cards[CARDS_REMEMBERED], slot)),
          "an old-to-young reference without its card", slot);
    return true;
}

/* Only a heap with tagged values has constants that look like references. */
static void check_slot(Object **slot, Object *target, void *argument) {
    Check *check = argument;
    if ((uintptr_t)target >= BESOM_PAGE_BYTES || !has_tagging(check->space->platform))
        check_reference(check, slot, target);
}

/* Always true for a foreign object, which false would free. */
static bool check_references(Object *object, void *argument) {
    Check *check = argument;
    check->holder = object;
    bs_each_reference(check->space->platform, object, check_slot, check);
    check_reference(check, object,
                    hidden_reference(check->space->platform, object, type_of(object)));
    check->holder = NULL;
    return !check->fault || !in_heap(check->space, object);
}

static bool check_handle_target(Check *check, const besom_handle *handle, Object *target) {
    int generation = generation_of(check->space, target);
    CHECK(!target || is_object(check, target), "a dangling handle", handle);
    CHECK(generation == OLDEST || bs_handle_is_listed(handle, generation),
          "a handle to a young object is not listed as young", handle);
    return true;
}

static bool check_handle(besom_handle *handle, void *check) {
    return check_handle_target(check, handle, LOAD(handle->target)) &&
           (besom_handle_type_of(handle) != BESOM_HANDLE_DEPENDENT ||
            check_handle_target(check, handle, besom_handle_extra(handle)));
}

static bool check_ready(Object **slot, void *argument) {
    Check *check = argument;
    CHECK(is_object(check, *slot), "a dangling entry in the finalization queue", slot);
    return true;
}

/* Outside the space, a root may name an object on a stack. */
static void check_root(Object **slot, Object *address, uint32_t flags, void *argument) {
    Check *check = argument;
    if (!(flags & BESOM_ROOT_INTERIOR) && in_heap(check->space, address) &&
        !is_object(check, address))
        fail(check, "a dangling root", slot);
}

static bool check_registered(Check *check) {
    const Finalizers *finalizers = &check->roots->finalizers;
    for (size_t index = 0; index < finalizers->registered.used / WORD; index++) {
        Object *object = ((Object **)finalizers->registered.data)[index];
        int generation =
            (index < finalizers->first[BESOM_GEN0]) + (index < finalizers->first[BESOM_GEN1]);
        CHECK(is_object(check, object), "a dangling finalizable object", object);
        CHECK(generation_of(check->space, object) >= generation,
              "a finalizable object is listed as older than it is", object);
    }
    return true;
}

static bool check_blocks(Check *check, const FreeLists *lists, besom_space area) {
    Space *space = check->space;
    size_t total = 0;
    for (size_t class = 0; class < SIZE_CLASSES; class ++) {
        CHECK(!lists->heads[class] == !(lists->filled >> class & 1), "a wrong size class bit",
              lists);
        for (const FreeBlock *block = lists->heads[class]; block; block = block->next) {
            CHECK(bs_space_of(space, (const Object *)block) == (int)area &&
                      !holds_large(segment_of(space, block)),
                  "a free block in the wrong space", block);
            total += block->bytes;
            CHECK(block->bytes >= BESOM_MIN_OBJECT_BYTES && total <= space->committed_bytes,
                  "a free list with a cycle or a bad size", block);
            size_t end = own_bit(check, (const char *)block + block->bytes - BESOM_HEADER_BYTES);
            CHECK(!check->objects || next_set(check->objects, own_bit(check, block), end) == end,
                  "a free block holds an object", block);
        }
    }
    return true;
}

static bool check_free_lists(Check *check) {
    Space *space = check->space;
    for (uint32_t index = 0; index < check->roots->gang->count; index++)
        if (!check_blocks(check, &space->survivor_blocks[index].of[0], BESOM_GEN1) ||
            !check_blocks(check, &space->survivor_blocks[index].of[1], BESOM_GEN2))
            return false;
    return check_blocks(check, &space->nursery, context_space(space)) &&
           check_blocks(check, &space->pinned, BESOM_PINNED);
}

static bool check_heap(Check *check) {
    Space *space = check->space;
    for (size_t index = 0; index < space->frontier; index++)
        if (!check_segment(check, &space->segments[index]))
            return false;
    for (int area = 0; area < BESOM_SPACES; area++)
        CHECK(check->bytes[area] == space->bytes[area],
              "a space's objects do not add up to its size", &space->bytes[area]);
    bs_heap_walk(space, check_references, check);
    walk_foreign(space->platform, check_references, check);
    bs_roots_inspect(check->roots, check_root, check);
    bs_handles_walk(&check->roots->handles, check_handle, check);
    bs_finalizers_walk(&check->roots->finalizers, check_ready, check);
    check_registered(check);
    return check_free_lists(check);
}

const char *bs_check_structure(Roots *roots, Fault *fault) {
    Space *space = roots->space;
    size_t bytes = round_up(space->frontier * space->segment_bytes / WORD_BITS, BESOM_PAGE_BYTES);
    Check check = {space, roots, fault, .objects = bs_pages_new(space->platform, bytes)};
    check_heap(&check);
    if (check.objects)
        bs_pages_free(space->platform, check.objects, bytes);
    return check.fault;
}
