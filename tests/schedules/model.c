/* The model's types, objects and roots. */
#include "model.h"

#include <string.h>

#include "chance.h"
#include "report.h"

#define WORD ((intptr_t)sizeof(uintptr_t))
#define FIRST_SLOT_OFFSET 16
#define ARRAY_BASE_BYTES 24
#define NODE_BYTES (ARRAY_BASE_BYTES + NODE_SLOTS * WORD)
#define ID_MASK 0xFFFF
#define FILLER 0x00005A5A5A5A5A50U /* as a size it is huge, and as an address it is unmapped */

/* A type with its GCDesc, of one series. */
typedef struct {
    intptr_t extent, offset, series;
    besom_type type;
} Described;

#define NODE_TYPE(flags)                                                                           \
    {                                                                                              \
        NODE_SLOTS *WORD - NODE_BYTES, FIRST_SLOT_OFFSET, 1, {                                     \
            BESOM_TYPE_HAS_REFERENCES | (flags), NODE_BYTES                                        \
        }                                                                                          \
    }
#define ARRAY_OF(words, flags)                                                                     \
    { BESOM_TYPE_HAS_COMPONENTS | (flags) | (words)*WORD, ARRAY_BASE_BYTES }
/* One reference, then the bytes to skip. */
#define RECORD_RUN (1 | (RECORD_WORDS - 1) * WORD << 32)

static const Described types[SHAPES] = {
    [NODE] = NODE_TYPE(0),
    [FINALIZABLE] = NODE_TYPE(BESOM_TYPE_HAS_FINALIZER),
    [CRITICAL] = NODE_TYPE(BESOM_TYPE_HAS_FINALIZER | BESOM_TYPE_CRITICAL_FINALIZER),
    [COLLECTIBLE] = NODE_TYPE(BESOM_TYPE_COLLECTIBLE),
    [REFERENCES] = {-ARRAY_BASE_BYTES, FIRST_SLOT_OFFSET, 1,
                    ARRAY_OF(1, BESOM_TYPE_HAS_REFERENCES)},
    [RECORDS] = {RECORD_RUN, FIRST_SLOT_OFFSET, -1,
                 ARRAY_OF(RECORD_WORDS, BESOM_TYPE_HAS_REFERENCES)},
    [WORDS] = {.type = ARRAY_OF(1, 0)},
};

Model model;
Shadow shadows[MOST_OBJECTS];
static Slot slots[MOST_SLOTS];

const besom_type *type_of_shape(Shape shape) {
    return shaped_type(shape) ? shaped_type(shape) : &types[shape].type;
}

static uint32_t *program_header(const besom_object *object) {
    return (uint32_t *)object - 1;
}

Id id_of(const besom_object *object) {
    return object ? *program_header(object) & ID_MASK : 0;
}

static uintptr_t *body_of(Id id) {
    return (uintptr_t *)((char *)shadows[id].address + FIRST_SLOT_OFFSET);
}

static size_t body_words(const Shadow *shadow) {
    return shadow->shape == RECORDS ? shadow->length * RECORD_WORDS : shadow->length;
}

besom_object **slot_address(Id holder, size_t index) {
    return (besom_object **)body_of(holder) +
           index * (shadows[holder].shape == RECORDS ? RECORD_WORDS : 1);
}

/* Records all have the same filler, so that they can be copied from one array to another. */
static uintptr_t filler_of(Id id) {
    return shadows[id].shape == WORDS ? FILLER + id : FILLER;
}

static void fill(Id id) {
    const Shadow *shadow = &shadows[id];
    uintptr_t *body = body_of(id), filler = filler_of(id), seen = 0;
    for (size_t index = 0, words = body_words(shadow); index < words; index++) {
        seen |= body[index];
        body[index] = filler;
    }
    EXPECT(!seen && !id_of(shadow->address), "the new object at %p is not zeroed",
           (void *)shadow->address);
    for (size_t index = 0; index < shadow->slot_count; index++)
        *slot_address(id, index) = NULL;
    *program_header(shadow->address) = id;
}

bool contents_are_intact(Id id) {
    const Shadow *shadow = &shadows[id];
    const uintptr_t *body = body_of(id), filler = filler_of(id);
    size_t first = shadow->shape == RECORDS, stride = first ? RECORD_WORDS : 1;
    uintptr_t changed = 0;
    if (shadow->address->type != type_of_shape(shadow->shape))
        return false;
    if (shadow->shape < RECORDS)
        return shadow->shape < VALUES || shadow->address->length == shadow->length;
    for (size_t index = first, words = body_words(shadow); index < words; index += stride)
        changed |= body[index] ^ filler;
    return !changed && shadow->address->length == shadow->length;
}

Id model_adopt(besom_object *object, Shape shape, uint32_t length) {
    uint32_t slot_count = shape == WORDS ? 0 : length;
    EXPECT(model.object_count < MOST_OBJECTS && model.slot_count + slot_count <= MOST_SLOTS,
           "the scenario has outgrown the model");
    Id id = model.object_count++;
    shadows[id] = (Shadow){.address = object,
                           .slots = memset(slots + model.slot_count, 0, slot_count * sizeof(Slot)),
                           .length = length,
                           .slot_count = slot_count,
                           .shape = shape,
                           .finalizers_owed = shape == FINALIZABLE || shape == CRITICAL};
    model.slot_count += slot_count;
    fill(id);
    return id;
}

Root *own_root(void) {
    return &model.roots[SHARED_ROOTS + running->number];
}

besom_object *root_word(const Root *root) {
    bool inside = root->target && (root->kind == ROOT_INTERIOR || root->kind == ROOT_GUESSED);
    return (besom_object *)((uintptr_t)shadows[root->target].address + inside * INTERIOR_OFFSET);
}

void root_set(Root *root, Id target, RootKind kind) {
    *root = (Root){.target = target, .kind = kind};
    root->word = root_word(root);
}

static void scan_roots(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    (void)generation;
    (void)self;
    static const uint32_t flags[ROOT_KINDS] = {
        [ROOT_INTERIOR] = BESOM_ROOT_INTERIOR, [ROOT_PINNED] = BESOM_ROOT_PINNED};
    for (int index = part; index < SHARED_ROOTS + thread_count; index += parts) {
        Root *root = &model.roots[index];
        if (root->kind == ROOT_GUESSED)
            besom_root_range(visitor, &root->word, &root->word + 1);
        else if (root->word)
            besom_root(visitor, &root->word, flags[root->kind]);
    }
}

/* Every other object has a count above zero. */
static bool is_referenced(void *self, besom_object *object) {
    (void)self;
    return id_of(object) % 2;
}

static besom_object *loader_object(void *self, besom_object *object) {
    (void)self;
    (void)object;
    return model.loader_handle ? model.loader_handle->target : NULL;
}

bool handle_is_strong(const Handle *entry) {
    return entry->type == BESOM_HANDLE_STRONG || entry->type == BESOM_HANDLE_PINNED ||
           (entry->type == BESOM_HANDLE_REF_COUNTED && entry->target % 2);
}

void model_begin(besom_host *host) {
    model = (Model){.object_count = 1, .young_targets = one_in(2)};
    host->scan_roots = scan_roots;
    host->loader_object = loader_object;
    host->is_referenced = is_referenced;
}
