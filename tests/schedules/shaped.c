/* The model's shaped types, and the words that their slots hold. */
#include "model.h"
#include "report.h"
#include "world.h"

#define WORD sizeof(uintptr_t)
#define FIRST_SLOT_OFFSET 16
#define ARRAY_BASE_BYTES 24
#define NODE_BYTES (ARRAY_BASE_BYTES + NODE_SLOTS * WORD)
#define BOX 0xFFF8000000000000U
#define TAG_MASK 3U /* 0 marks a number, and the others a reference */

typedef struct {
    const besom_shape *shape;
    besom_type type;
} Shaped;

static void trace_node(void *object, besom_tracer *tracer) {
    EXPECT(world_is_stopped(), "a trace callback is called beside the program");
    for (size_t index = 0; index < NODE_SLOTS; index++)
        besom_trace_value(tracer, (besom_value *)((char *)object + FIRST_SLOT_OFFSET) + index);
}

static const besom_run node_run = {FIRST_SLOT_OFFSET, NODE_SLOTS, true}, element_run = {0, 1, true};
static const besom_shape tagged = {sizeof tagged, .fields = &node_run, .field_runs = 1};
static const besom_shape traced = {sizeof traced, .trace = trace_node};
static const besom_shape guessed = {sizeof guessed, .conservative = true};
static const besom_shape values = {sizeof values, .element = &element_run, .element_runs = 1};

static const Shaped types[SHAPES] = {
    [TAGGED] = {&tagged, {BESOM_TYPE_SHAPED, NODE_BYTES}},
    [TRACED] = {&traced, {BESOM_TYPE_SHAPED, NODE_BYTES}},
    [GUESSED] = {&guessed, {BESOM_TYPE_SHAPED, NODE_BYTES}},
    [VALUES] = {&values, {BESOM_TYPE_SHAPED | BESOM_TYPE_HAS_COMPONENTS | WORD, ARRAY_BASE_BYTES}},
};

void declare_shaped_types(besom_settings *settings) {
    settings->shaped_types = true;
    settings->tagging = (besom_tagging){BOX, BOX, TAG_MASK, 0xE};
}

const besom_type *shaped_type(Shape shape) {
    return types[shape].shape ? &types[shape].type : NULL;
}

static bool holds_values(Id holder) {
    return shaped_type(shadows[holder].shape) && shadows[holder].shape != GUESSED;
}

/* In place of null, a value is a number that looks like an address inside the heap's first object.
 */
static uintptr_t word_for(Id holder, Id target) {
    uintptr_t address = (uintptr_t)shadows[target].address;
    if (!holds_values(holder))
        return address && shadows[holder].shape == GUESSED ? address + INTERIOR_OFFSET : address;
    return BOX | (target ? address + 1 + target % TAG_MASK
                         : besom_heap_barrier(heap)->low + INTERIOR_OFFSET);
}

void store_in_slot(Id holder, size_t index, Id target) {
    besom_object **slot = slot_address(holder, index);
    if (holds_values(holder))
        besom_store_value(heap, (besom_value *)slot, word_for(holder, target));
    else
        besom_store(heap, slot, (besom_object *)word_for(holder, target));
}

bool slot_holds(Id holder, size_t index, Id target) {
    uintptr_t word = (uintptr_t)*slot_address(holder, index);
    return word == word_for(holder, target) || (!word && !target);
}
