/* Allocation and stores. Each shared root holds an array for good, and other objects hang from
 * those arrays, so that most are found by tracing and not as roots. */
#include <string.h>

#include "actions.h"
#include "chance.h"
#include "pages.h"
#include "report.h"
#include "world.h"

#define WORD sizeof(uintptr_t)
#define USED_SLOTS 8 /* of an array, spread evenly, so that a random walk finds what was stored */
#define MOST_DEPTH 3
#define MOST_SMALL_BYTES 2000
#define MOST_LARGE_BYTES (24 << 10)
#define MOST_HUGE_BYTES (72 << 10) /* over two segments */
#define LEAST_GRAPH_NODES 80       /* a worker offers work after 64 steps */
#define MOST_GRAPH_NODES 200

typedef struct {
    Id holder;
    size_t index;
} Place;

Id allocate(Shape shape, uint32_t length, uint32_t flags) {
    besom_object *object;
    if (besom_new(heap, own_context(), type_of_shape(shape), length, flags, &object) != BESOM_OK) {
        EXPECT(refusal_odds, "an allocation failed with memory to spare");
        return 0;
    }
    Id id = model_adopt(object, shape, length);
    shadows[id].never_moves = flags & BESOM_ALLOC_PINNED;
    TRACE("has made object %d: shape %d, length %u, at %p", id, shape, length, (void *)object);
    model.allocated_bytes += type_of_shape(shape)->base_size;
    if (shape >= VALUES)
        model.allocated_bytes += length * WORD * (shape == RECORDS ? RECORD_WORDS : 1);
    return id;
}

static Slot *slot_at(Place place) {
    return &shadows[place.holder].slots[place.index];
}

static Place place_in(Id holder) {
    size_t count = shadows[holder].slot_count;
    return (Place){holder, count <= USED_SLOTS
                               ? below(count)
                               : below(USED_SLOTS) * (count - 1) / (USED_SLOTS - 1)};
}

static Place pick_place(void) {
    Place place = place_in(model.roots[below(SHARED_ROOTS)].target);
    for (int depth = below(MOST_DEPTH); depth && shadows[slot_at(place)->target].slot_count;
         depth--)
        place = place_in(slot_at(place)->target);
    return place;
}

static Place pick_filled_place(void) {
    Place place = pick_place();
    for (int tries = 0; tries < USED_SLOTS && !slot_at(place)->target; tries++)
        place = pick_place();
    return place;
}

static void store(Place place, Id target) {
    Slot *slot = slot_at(place);
    if (slot->busy)
        return;
    TRACE("stores object %d in slot %zu of object %d", target, place.index, place.holder);
    *slot = (Slot){target, true};
    store_in_slot(place.holder, place.index, target);
    slot->busy = false;
}

Id pick_object(void) {
    return slot_at(pick_filled_place())->target;
}

Id take_object(void) {
    Place place = pick_filled_place();
    Id id = slot_at(place)->target;
    store(place, 0);
    return id;
}

void link_object(Id id) {
    store(pick_place(), id);
}

void link_into(Id holder, Id id) {
    store((Place){holder, 0}, id);
}

/* Slots that share a card or a page race for its bits. Slots that do not cannot hide each other's
 * missing barrier. So some heaps have the one, and some the other. */
void plant_roots(void) {
    bool apart = !one_in(3);
    for (Root *root = model.roots; root < model.roots + SHARED_ROOTS; root++)
        root_set(root,
                 apart ? allocate(RECORDS, LARGE_BYTES / WORD / RECORD_WORDS - 1, 0)
                       : allocate(REFERENCES, between(2, USED_SLOTS), 0),
                 ROOT_EXACT);
}

void add_node(void) {
    link_object(allocate(NODE, NODE_SLOTS, 0));
}

static Id allocate_small(uint32_t flags) {
    if (one_in(2))
        return allocate(WORDS, between(1, MOST_SMALL_BYTES / WORD), flags);
    return allocate(REFERENCES, between(1, 4 * USED_SLOTS), flags);
}

void add_small_array(void) {
    link_object(allocate_small(0));
}

void add_shaped(void) {
    static const Shape shapes[] = {TAGGED, TAGGED, TRACED, GUESSED, VALUES};
    Shape shape = shapes[below(COUNT(shapes))];
    uint32_t most_values = one_in(4) ? 3 * LARGE_BYTES / WORD : USED_SLOTS;
    Id id = allocate(shape, shape == VALUES ? between(1, most_values) : NODE_SLOTS, 0);
    if (!id)
        return;
    store(place_in(id), take_object());
    link_object(id);
}

void add_pinned(void) {
    link_object(allocate_small(BESOM_ALLOC_PINNED));
}

void make_garbage(void) {
    for (int count = between(1, 4); count; count--)
        allocate(WORDS, between(1, LARGE_BYTES / WORD - USED_SLOTS), 0);
}

/* A tree in which each node also refers to a random other, so that workers meet at an object. */
void add_graph(void) {
    Root *root = own_root();
    Id nodes[MOST_GRAPH_NODES];
    for (size_t count = 0, wanted = between(LEAST_GRAPH_NODES, MOST_GRAPH_NODES);
         count < wanted && (nodes[count] = allocate(NODE, NODE_SLOTS, 0)); count++) {
        if (!count) {
            root_set(root, nodes[0], ROOT_EXACT);
            continue;
        }
        store((Place){nodes[(count - 1) / 2], (count - 1) % 2}, nodes[count]);
        store((Place){nodes[count], 2}, nodes[between(count / 2, count)]);
    }
    Id graph = root->target;
    root_set(root, 0, ROOT_EXACT);
    link_object(graph);
}

static uint32_t large_words(void) {
    return between(LARGE_BYTES, one_in(12) ? MOST_HUGE_BYTES : MOST_LARGE_BYTES) / WORD;
}

/* The array takes over some of what the root's last one held. */
void replace_large(void) {
    Id id = one_in(8) ? allocate(REFERENCES, between(LARGE_BYTES, 2 * LARGE_BYTES) / WORD, 0)
                      : allocate(RECORDS, large_words() / RECORD_WORDS, 0);
    Root *root = &model.roots[below(SHARED_ROOTS)];
    if (!id)
        return;
    for (int count = 0; count < USED_SLOTS / 2; count++)
        store(place_in(id), slot_at(place_in(root->target))->target);
    root_set(root, id, root->kind);
}

void add_raw_large(void) {
    link_object(allocate(WORDS, large_words(), 0));
}

/* What the barrier is for: the object may go from where the marker has not been to where it has. */
void move_reference(void) {
    link_object(take_object());
}

void share_reference(void) {
    link_object(pick_object());
}

void drop_reference(void) {
    take_object();
}

static bool any_is_busy(Place first, size_t count) {
    for (size_t index = 0; index < count; index++)
        if (slot_at(first)[index].busy)
            return true;
    return false;
}

static void set_busy(Place first, size_t count, bool busy) {
    for (size_t index = 0; index < count; index++)
        slot_at(first)[index].busy = busy;
}

static size_t slots_from(Place place) {
    return shadows[place.holder].slot_count - place.index;
}

/* Copies a run of slots, and then clears the first of the originals. */
void copy_references(void) {
    Place from = pick_filled_place(), to = pick_place();
    bool records = shadows[from.holder].shape == RECORDS;
    size_t most = slots_from(from) < slots_from(to) ? slots_from(from) : slots_from(to);
    bool alike = records == (shadows[to.holder].shape == RECORDS);
    size_t count = alike && one_in(2) ? between(1, most) : 1;
    if (any_is_busy(from, count) || any_is_busy(to, count))
        return;
    TRACE("copies %zu slots from %zu of object %d to %zu of object %d", count, from.index,
          from.holder, to.index, to.holder);
    memmove(slot_at(to), slot_at(from), count * sizeof(Slot));
    set_busy(from, count, true);
    set_busy(to, count, true);
    besom_copy(heap, slot_address(to.holder, to.index), slot_address(from.holder, from.index),
               ((count - 1) * (records ? RECORD_WORDS : 1) + 1) * WORD);
    set_busy(from, count, false);
    set_busy(to, count, false);
    store(from, 0);
}

/* The thread's own root takes an object out of the heap, and puts its last one back. */
void change_root(void) {
    Root *root = own_root();
    Id last = root->target;
    root_set(root, take_object(), below(ROOT_KINDS));
    link_object(last);
}
