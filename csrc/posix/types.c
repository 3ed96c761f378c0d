/* Making a type from a layout that has been checked, and keeping its names for the verifier. */
#include "gc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORD sizeof(void *)
#define MOST_INLINE_TAIL_BYTES KIB
#define LONGEST_DEFAULT_NAME 64

static host_type *types;    /* guarded by the world lock */
static unsigned type_count; /* atomic */

/* Merges sorted fields into runs, and returns their number. */
static uint32_t find_runs(const besom_gc_field *fields, size_t count, besom_run *runs) {
    uint32_t merged = 0;
    for (size_t i = 0; i < count; i++) {
        if (i && fields[i].offset == fields[i - 1].offset + WORD &&
            fields[i].tagged == fields[i - 1].tagged)
            runs[merged - 1].count++;
        else
            runs[merged++] = (besom_run){(uint32_t)fields[i].offset, 1, fields[i].tagged};
    }
    return merged;
}

static besom_type head_of(const besom_gc_layout *layout) {
    size_t size = layout->bytes + BESOM_HEADER_BYTES;
    uint32_t flags = layout->finalize ? BESOM_TYPE_HAS_FINALIZER : 0;
    if (layout->element_bytes)
        return (besom_type){flags | BESOM_TYPE_HAS_COMPONENTS | (uint32_t)layout->element_bytes,
                            (uint32_t)size};
    size = align_up(size, WORD);
    return (besom_type){flags,
                        size < BESOM_MIN_OBJECT_BYTES ? BESOM_MIN_OBJECT_BYTES : (uint32_t)size};
}

static void allow_inline(besom_gc_type *type, const besom_gc_layout *layout) {
    size_t base = type->layout.base_size, limit = besom_process_settings.large_bytes;
    bool plain = !layout->finalize && !layout->conservative;
    type->inline_bytes = plain && !layout->element_bytes && base < limit ? base : SIZE_MAX;
    limit =
        align_down(limit - 1 < MOST_INLINE_TAIL_BYTES ? limit - 1 : MOST_INLINE_TAIL_BYTES, WORD);
    if (plain && layout->element_bytes && base < limit)
        type->inline_lengths = (limit - base) / layout->element_bytes;
}

/* A GCDesc is the faster to trace, so it is used wherever it can say all. */
static void describe(host_type *type, const besom_gc_layout *layout, besom_run *runs) {
    uint32_t field_runs = find_runs(layout->fields, layout->field_count, runs);
    uint32_t element_runs =
        find_runs(layout->element_fields, layout->element_field_count, runs + field_runs);
    bool shaped = layout->trace || layout->conservative || (layout->element_bytes && field_runs);
    for (size_t i = 0; i < field_runs + element_runs; i++)
        shaped |= runs[i].tagged;
    if (shaped) {
        type->shape =
            (besom_shape){sizeof type->shape, runs,          runs + field_runs,   field_runs,
                          element_runs,       layout->trace, layout->conservative};
        ((const besom_shape **)type)[-1] = &type->shape;
        type->shown.layout.flags |= BESOM_TYPE_SHAPED;
    } else if (field_runs + element_runs) {
        besom_gcdesc_write(&type->shown.layout, runs, field_runs + element_runs);
    }
}

/* A field of an element is listed at its offset in the first one. */
static bool keep_name(host_type *type, size_t offset, const char *name) {
    if (!name)
        return true;
    type->names[type->name_count] = (field_name){offset, strdup(name)};
    return type->names[type->name_count++].name;
}

static bool keep_names(host_type *type, const besom_gc_layout *layout) {
    char unnamed[LONGEST_DEFAULT_NAME];
    (void)snprintf(unnamed, sizeof unnamed,
                   layout->element_bytes ? "#%u (elements of %zu bytes)" : "#%u (%zu bytes)",
                   __atomic_add_fetch(&type_count, 1, __ATOMIC_RELAXED),
                   layout->element_bytes ? layout->element_bytes : layout->bytes);
    bool kept = keep_name(type, 0, layout->name ? layout->name : unnamed);
    for (size_t i = 0; i < layout->field_count; i++)
        kept &= keep_name(type, layout->fields[i].offset, layout->fields[i].name);
    for (size_t i = 0; i < layout->element_field_count; i++)
        kept &= keep_name(type, layout->bytes + layout->element_fields[i].offset,
                          layout->element_fields[i].name);
    return kept;
}

static void free_type(host_type *type) {
    for (size_t i = 0; i < type->name_count; i++)
        free(type->names[i].name);
    free(type->block);
}

const besom_gc_type *besom_type_assemble(const besom_gc_layout *layout) {
    size_t count = layout->field_count + layout->element_field_count;
    size_t words = 1 + 2 * count; /* enough for a shape, and for either form of GCDesc */
    size_t *block = calloc(1, words * WORD + sizeof(host_type) + (count + 1) * sizeof(field_name) +
                                  count * sizeof(besom_run));
    if (!block)
        return NULL;
    host_type *type = (host_type *)(block + words);
    type->shown.layout = head_of(layout);
    type->finalize = layout->finalize;
    type->block = block;
    allow_inline(&type->shown, layout);
    describe(type, layout, (besom_run *)(type->names + count + 1));
    if (!keep_names(type, layout)) {
        free_type(type);
        return NULL;
    }
    besom_world_lock();
    type->next = types;
    types = type;
    besom_world_unlock();
    return &type->shown;
}

/* The type may be one that the program made for besom_gc_call, so it is searched for. */
const char *besom_type_name_of(void *self, const besom_type *wanted, size_t offset) {
    const host_type *type = types;
    size_t tail = wanted->base_size - BESOM_HEADER_BYTES;
    (void)self;
    while (type && &type->shown.layout != wanted)
        type = type->next;
    if (!type)
        return NULL;
    if (wanted->flags & BESOM_TYPE_HAS_COMPONENTS && offset >= tail)
        offset = tail + (offset - tail) % (wanted->flags & UINT16_MAX);
    for (size_t i = 0; i < type->name_count; i++)
        if (type->names[i].offset == offset)
            return type->names[i].name;
    return NULL;
}

void besom_types_free(void) {
    while (types) {
        host_type *type = types;
        types = type->next;
        free_type(type);
    }
}
