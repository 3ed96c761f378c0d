/* The objects that scenarios are made of: making, writing and checking them. */
#include "objects.h"

/* A type behind its GCDesc of one series. */
typedef struct {
    intptr_t length_less_size, offset, series;
    besom_type type;
} Described;

#define NODE_BYTES (BESOM_HEADER_BYTES + sizeof(Node))
#define ARRAY_BYTES (BESOM_HEADER_BYTES + sizeof(Array))
#define NODE_SERIES (intptr_t)(2 * sizeof(void *) - NODE_BYTES), offsetof(Node, left), 1

static const Described node = {NODE_SERIES, {BESOM_TYPE_HAS_REFERENCES, NODE_BYTES}};
static const Described finalizable = {
    NODE_SERIES, {BESOM_TYPE_HAS_REFERENCES | BESOM_TYPE_HAS_FINALIZER, NODE_BYTES}};
static const Described array = {
    -(intptr_t)ARRAY_BYTES,
    offsetof(Array, slots),
    1,
    {BESOM_TYPE_HAS_REFERENCES | BESOM_TYPE_HAS_COMPONENTS | sizeof(void *), ARRAY_BYTES}};

static _Alignas(8) const besom_type bytes = {BESOM_TYPE_HAS_COMPONENTS | 1, ARRAY_BYTES};

const besom_type *const node_type = &node.type, *const finalizable_type = &finalizable.type,
                        *const array_type = &array.type, *const bytes_type = &bytes;

besom_object *new_object(Mutator *self, const besom_type *type, size_t length, uint32_t flags) {
    besom_object *object;
    EXPECT(besom_new(heap, &self->context, type, (int64_t)length, flags, &object) == BESOM_OK);
    return object;
}

besom_object *new_node(Mutator *self, uint64_t stamp, uint32_t flags) {
    besom_object *object = new_object(self, node_type, 0, flags);
    as_node(object)->stamp = stamp;
    return object;
}

bool is_intact(besom_object *object, uint64_t stamp) {
    return object && besom_find(heap, object) == object && as_node(object)->stamp == stamp;
}

typedef struct {
    besom_object *node;
    uint64_t stamp;
} Claim;

static void check_claim(void *argument) {
    const Claim *claim = argument;
    EXPECT(is_intact(claim->node, claim->stamp));
}

void expect_kept(besom_object *node, uint64_t stamp) {
    besom_inspect(heap, check_claim, &(Claim){node, stamp});
}

void write_as_dotnet(besom_object **slot, besom_object *value) {
    __atomic_store_n(slot, value, __ATOMIC_RELEASE); /* pairs with the marker's load of the slot */
    uint8_t *page = &barrier->watch[(uintptr_t)slot >> BESOM_WATCH_SHIFT];
    if (barrier->watching && !__atomic_load_n(page, __ATOMIC_RELAXED))
        __atomic_store_n(page, 0xFF, __ATOMIC_RELAXED);
}

void write_inline(besom_object **slot, besom_object *value) {
    besom_write(barrier, slot, value);
}

void write_by_copy(besom_object **slot, besom_object *value) {
    besom_copy(heap, slot, &value, sizeof value);
}
