/* The ways to declare a type, and the checks of what is declared. */
#include "gc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORD sizeof(void *)
#define MAX_CLASS_BYTES ((size_t)INT32_MAX)
#define MAX_ELEMENT_BYTES UINT16_MAX
#define LENGTH_END (offsetof(besom_gc_array, length) + sizeof(uint32_t))

/* Its functions return false after a complaint. */
typedef struct draft {
    const char *builder; /* for messages */
    besom_gc_layout layout;
    besom_gc_field *fields, *element; /* copies, which the layout points to once they are sorted */
} draft;

static bool reject(const draft *plan, const char *problem, size_t value) {
    const char *name = plan->layout.name;
    (void)fprintf(stderr, "besom: %s%s%s: %s: %zu\n", plan->builder, name ? " of " : "",
                  name ? name : "", problem, value);
    return false;
}

static bool check_sizes(const draft *plan) {
    const besom_gc_layout *layout = &plan->layout;
    if (layout->bytes < WORD || layout->bytes > MAX_CLASS_BYTES)
        return reject(plan, "the size must be from 8 bytes to 2 GiB", layout->bytes);
    if (layout->element_bytes > MAX_ELEMENT_BYTES)
        return reject(plan, "an element must have from 1 to 65,535 bytes", layout->element_bytes);
    if (layout->element_bytes && layout->bytes < LENGTH_END)
        return reject(plan, "the tail overlaps the length member, at offset", layout->bytes);
    if (layout->element_field_count && layout->element_bytes % WORD)
        return reject(plan, "an element with references is not a multiple of 8",
                      layout->element_bytes);
    if (layout->element_field_count && layout->bytes % WORD)
        return reject(plan, "the offset of a tail with references is not a multiple of 8",
                      layout->bytes);
    size_t described = layout->field_count + layout->element_field_count + (layout->trace != NULL);
    return !layout->conservative || !described ||
           reject(plan, "a conservative type takes no fields and no trace callback, but has",
                  described);
}

/* Room for the fields of a struct or an element of `bytes`. */
static bool make_room(const draft *plan, besom_gc_field **room, const void *given, size_t count,
                      size_t bytes) {
    if (count > bytes / WORD)
        return reject(plan, "more references than fit", count);
    if (count && !given)
        return reject(plan, "the offsets are NULL but their count is", count);
    *room = calloc(count + 1, sizeof **room);
    return *room || reject(plan, "out of memory for references", count);
}

static int by_offset(const void *left, const void *right) {
    size_t a = ((const besom_gc_field *)left)->offset, b = ((const besom_gc_field *)right)->offset;
    return (a > b) - (a < b);
}

static bool sort_fields(const draft *plan, besom_gc_field *fields, size_t count, size_t first,
                        size_t bytes) {
    const besom_tagging *tagging = &besom_process_settings.tagging;
    if (count)
        qsort(fields, count, sizeof *fields, by_offset);
    for (size_t i = 0; i < count; i++) {
        size_t offset = fields[i].offset;
        if (offset % WORD)
            return reject(plan, "a reference's offset is not a multiple of 8", offset);
        if (offset < first)
            return reject(plan,
                          offset ? "a reference overlaps the length member, at offset"
                                 : "a reference overlaps the type member, at offset",
                          offset);
        if (offset > bytes - WORD)
            return reject(plan, "a reference lies past the end, at offset", offset);
        if (i && offset == fields[i - 1].offset)
            return reject(plan, "an offset is given twice", offset);
        if (fields[i].tagged && !tagging->box_mask && !tagging->tag_mask)
            return reject(plan, "settings.tagging is not declared, but a value lies at offset",
                          offset);
    }
    return true;
}

/* Frees the draft's copies, whether they could be filled or not. */
static const besom_gc_type *finish(draft *plan, bool filled) {
    besom_gc_layout *layout = &plan->layout;
    const besom_gc_type *type = NULL;
    if (!besom_process_heap)
        besom_refuse();
    layout->fields = plan->fields;
    layout->element_fields = plan->element;
    if (filled &&
        sort_fields(plan, plan->fields, layout->field_count,
                    layout->element_bytes ? LENGTH_END : WORD, layout->bytes) &&
        sort_fields(plan, plan->element, layout->element_field_count, 0, layout->element_bytes) &&
        (!layout->finalize || besom_finalizer_prepare() ||
         reject(plan, "cannot start the finalizer thread for a type of size", layout->bytes)) &&
        !(type = besom_type_assemble(layout)))
        reject(plan, "out of memory for a type of size", layout->bytes);
    free(plan->fields);
    free(plan->element);
    return type;
}

static bool take_offsets(const draft *plan, besom_gc_field **room, const size_t *offsets,
                         size_t count, size_t bytes) {
    if (!make_room(plan, room, offsets, count, bytes))
        return false;
    for (size_t i = 0; i < count; i++)
        (*room)[i].offset = offsets[i];
    return true;
}

static bool take_fields(const draft *plan, besom_gc_field **room, const besom_gc_field *fields,
                        size_t count, size_t bytes) {
    if (!make_room(plan, room, fields, count, bytes))
        return false;
    if (count)
        memcpy(*room, fields, count * sizeof *fields);
    return true;
}

const besom_gc_type *besom_gc_class(size_t bytes, const size_t *offsets, size_t count,
                                    void (*finalize)(void *object)) {
    draft plan = {__func__, .layout = {.bytes = bytes, .field_count = count, .finalize = finalize}};
    return finish(&plan,
                  check_sizes(&plan) && take_offsets(&plan, &plan.fields, offsets, count, bytes));
}

const besom_gc_type *besom_gc_array_of(size_t element_bytes, const size_t *offsets, size_t count) {
    draft plan = {__func__, .layout = {.bytes = sizeof(besom_gc_array),
                                       .element_bytes = element_bytes,
                                       .element_field_count = count}};
    return finish(
        &plan, (element_bytes || reject(&plan, "an element must have from 1 to 65,535 bytes", 0)) &&
                   check_sizes(&plan) &&
                   take_offsets(&plan, &plan.element, offsets, count, element_bytes));
}

const besom_gc_type *besom_gc_type_new(const besom_gc_layout *layout) {
    draft plan = {.builder = __func__};
    besom_gc_layout *own = &plan.layout;
    if (!layout || layout->size < offsetof(besom_gc_layout, fields))
        return finish(&plan,
                      reject(&plan, "set layout->size first; it is", layout ? layout->size : 0));
    memcpy(own, layout, layout->size < sizeof *own ? layout->size : sizeof *own);
    return finish(&plan,
                  check_sizes(&plan) &&
                      take_fields(&plan, &plan.fields, own->fields, own->field_count, own->bytes) &&
                      take_fields(&plan, &plan.element, own->element_fields,
                                  own->element_field_count, own->element_bytes));
}
