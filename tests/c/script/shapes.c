/* The types of a script's objects. Each lists its words twice: in a GCDesc for the collector, and
 * as a picture for the model. */
#include "script.h"

#include <string.h>

#define WORD sizeof(void *)
#define ARRAY_START 16
#define DESCRIPTION_WORDS 5
#define DATA_STRIDE 61 /* long runs of data are sampled, to keep scripts quick */
#define DENSE_BYTES 256

#define SERIES(offset, bytes, base) (int64_t)(bytes) - (base), (offset)
#define ITEM(references, skip) ((int64_t)(skip) << 32 | (references))
#define ARRAY(element) (BESOM_TYPE_HAS_COMPONENTS | (element))
#define REFS BESOM_TYPE_HAS_REFERENCES

static const struct {
    int64_t description[DESCRIPTION_WORDS]; /* the GCDesc, which ends at the type */
    besom_type type;
    const char *picture; /* of the words after the type, or of an element: reference or data */
} shapes[SHAPES] = {
    [PAIR] = {{0, 0, SERIES(8, 16, 32), 1}, {REFS, 32}, "rr"},
    [SPARSE] = {{SERIES(40, 16, 72), SERIES(16, 8, 72), 2}, {REFS, 72}, "drddrrd"},
    [LEAF] = {{0}, {0, 24}, "d"},
    [FINALIZABLE] = {{0, 0, SERIES(8, 8, 32), 1}, {REFS | BESOM_TYPE_HAS_FINALIZER, 32}, "rd"},
    [CRITICAL] = {{0, 0, SERIES(8, 8, 24), 1},
                  {REFS | BESOM_TYPE_HAS_FINALIZER | BESOM_TYPE_CRITICAL_FINALIZER, 24},
                  "r"},
    [REFERENCES] = {{0, 0, SERIES(16, 0, 24), 1}, {REFS | ARRAY(8), 24}, "r"},
    [STRUCTS] = {{0, ITEM(2, 8), ITEM(1, 8), 24, -2}, {REFS | ARRAY(40), 24}, "drdrr"},
    [BYTES] = {{0}, {ARRAY(1), 24}, ""},
};

static bool is_array(shape kind) {
    return kind >= REFERENCES;
}

const besom_type *type_of(shape kind) {
    return &shapes[kind].type;
}

static size_t data_bytes(shape kind, size_t length) {
    if (kind == BYTES)
        return length;
    return strlen(shapes[kind].picture) * WORD * (is_array(kind) ? length : 1);
}

size_t size_of(shape kind, size_t length) {
    size_t start = is_array(kind) ? ARRAY_START : WORD;
    return BESOM_HEADER_BYTES + start + (data_bytes(kind, length) + WORD - 1) / WORD * WORD;
}

size_t slots_of(shape kind, size_t length) {
    size_t slots = 0;
    for (const char *word = shapes[kind].picture; *word; word++)
        slots += *word == 'r';
    return is_array(kind) ? slots * length : slots;
}

static char *data_of(besom_object *object, shape kind) {
    return (char *)object + (is_array(kind) ? ARRAY_START : WORD);
}

besom_object **slot_of(besom_object *object, shape kind, size_t index) {
    size_t in_element = slots_of(kind, 1);
    CHECK(in_element);
    const char *picture = shapes[kind].picture, *word = strchr(picture, 'r');
    for (size_t i = index % in_element; i > 0; i--)
        word = strchr(word + 1, 'r');
    return (besom_object **)(data_of(object, kind) +
                             data_bytes(kind, index / in_element) * is_array(kind)) +
           (word - picture);
}

/* Checks that the sampled bytes of data hold `before`, and leaves `after` in them. */
static void visit_data(besom_object *object, shape kind, size_t length, char before, char after) {
    const char *picture = shapes[kind].picture;
    size_t bytes = data_bytes(kind, length), words = strlen(picture);
    char *data = data_of(object, kind);
    for (size_t at = 0; at < bytes;
         at += at < DENSE_BYTES || at + DENSE_BYTES > bytes ? 1 : DATA_STRIDE) {
        if (words && picture[at / WORD % words] == 'r')
            continue;
        CHECK(data[at] == before);
        data[at] = after;
    }
}

void fill_data(besom_object *object, shape kind, size_t length, uint32_t id) {
    visit_data(object, kind, length, 0, (char)(id | 1));
}

void check_data(besom_object *object, shape kind, size_t length, uint32_t id) {
    CHECK(object->type == type_of(kind));
    CHECK(!is_array(kind) || object->length == length);
    CHECK(besom_object_size(object) == size_of(kind, length));
    visit_data(object, kind, length, (char)(id | 1), (char)(id | 1));
}
