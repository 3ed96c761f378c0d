/* Building types: a MethodTable, with the GCDesc in front of it, from a list of offsets. */
#include "gc.h"

#include <stdio.h>
#include <stdlib.h>

#define WORD sizeof(void *)
#define MAX_CLASS_BYTES ((size_t)INT32_MAX)
#define MAX_ELEMENT_BYTES UINT16_MAX
#define SKIP_SHIFT 32 /* a struct array's item: a count of references, then bytes to skip */

typedef struct layout {
    const char *builder; /* for messages */
    size_t bytes;        /* of the struct or the element */
    size_t first_offset; /* the lowest at which a reference may be */
    besom_type type;
} layout;

/* Adjacent references. */
typedef struct run {
    size_t offset, bytes;
} run;

static host_type *types; /* guarded by the world lock */

static const besom_gc_type *reject(const layout *shape, const char *problem, size_t value) {
    (void)fprintf(stderr, "besom: %s: %s: %zu\n", shape->builder, problem, value);
    return NULL;
}

static int by_offset(const void *left, const void *right) {
    size_t a = ((const run *)left)->offset, b = ((const run *)right)->offset;
    return (a > b) - (a < b);
}

/* Sorts and merges single references into runs. Returns their number, or 0 after a complaint. */
static size_t find_runs(const layout *shape, const size_t *offsets, size_t count, run *runs) {
    for (size_t i = 0; i < count; i++)
        runs[i] = (run){offsets[i], WORD};
    qsort(runs, count, sizeof *runs, by_offset);
    size_t merged = 0, end = 0;
    for (size_t i = 0; i < count; i++) {
        size_t offset = runs[i].offset;
        const char *problem = NULL;
        if (offset % WORD)
            problem = "a reference's offset is not a multiple of 8";
        else if (offset < shape->first_offset)
            problem = "a reference overlaps the type member, at offset";
        else if (offset > shape->bytes - WORD)
            problem = "a reference lies past the end, at offset";
        else if (offset < end)
            problem = "an offset is given twice";
        if (problem) {
            reject(shape, problem, offset);
            return 0;
        }
        if (merged && offset == end)
            runs[merged - 1].bytes += WORD;
        else
            runs[merged++] = runs[i];
        end = offset + WORD;
    }
    return merged;
}

/* Writes the GCDesc downwards from `word`, the address of the type. */
static void describe(const layout *shape, const run *runs, size_t count, size_t *word) {
    bool array = shape->type.flags & BESOM_TYPE_HAS_COMPONENTS;
    size_t origin = array ? sizeof(besom_gc_array) : 0;
    if (!array || runs[0].bytes == shape->bytes) {
        /* Series. The object's size is added to each length, which makes an array's cover it. */
        *--word = count;
        for (size_t i = 0; i < count; i++) {
            *--word = origin + runs[i].offset;
            *--word = (array ? 0 : runs[i].bytes) - shape->type.base_size;
        }
        return;
    }
    *--word = -count;
    *--word = origin + runs[0].offset;
    for (size_t i = 0; i < count; i++) {
        size_t next = i + 1 < count ? runs[i + 1].offset : shape->bytes + runs[0].offset;
        *--word = runs[i].bytes / WORD | (next - runs[i].offset - runs[i].bytes) << SKIP_SHIFT;
    }
}

static size_t inline_bytes(const besom_type *type) {
    bool plain = !(type->flags & (BESOM_TYPE_HAS_COMPONENTS | BESOM_TYPE_HAS_FINALIZER));
    return plain && type->base_size < besom_process_settings.large_bytes ? type->base_size
                                                                         : SIZE_MAX;
}

static const besom_gc_type *assemble(const layout *shape, const run *runs, size_t count,
                                     void (*finalize)(void *object)) {
    size_t words = 1 + 2 * count; /* enough for either form */
    size_t *block = calloc(1, words * WORD + sizeof(host_type));
    if (!block)
        return reject(shape, "out of memory for runs of references", count);
    host_type *type = (host_type *)(block + words);
    type->shown = (besom_gc_type){shape->type, inline_bytes(&shape->type)};
    type->finalize = finalize;
    type->block = block;
    if (count) {
        type->shown.layout.flags |= BESOM_TYPE_HAS_REFERENCES;
        describe(shape, runs, count, block + words);
    }
    besom_world_lock();
    type->next = types;
    types = type;
    besom_world_unlock();
    return &type->shown;
}

static const besom_gc_type *build(const layout *shape, const size_t *offsets, size_t count,
                                  void (*finalize)(void *object)) {
    if (!besom_process_heap)
        besom_refuse();
    if (count > shape->bytes / WORD)
        return reject(shape, "more references than fit", count);
    if (count && !offsets)
        return reject(shape, "the offsets are NULL but their count is", count);
    if (finalize && !besom_finalizer_start())
        return reject(shape, "cannot start the finalizer thread for a type of size", shape->bytes);
    if (!count)
        return assemble(shape, NULL, 0, finalize);
    run *runs = malloc(count * sizeof *runs);
    if (!runs)
        return reject(shape, "out of memory for references", count);
    size_t merged = find_runs(shape, offsets, count, runs);
    const besom_gc_type *type = merged ? assemble(shape, runs, merged, finalize) : NULL;
    free(runs);
    return type;
}

const besom_gc_type *besom_gc_class(size_t bytes, const size_t *offsets, size_t count,
                                    void (*finalize)(void *object)) {
    layout shape = {.builder = __func__, .bytes = bytes, .first_offset = WORD};
    if (bytes < WORD || bytes > MAX_CLASS_BYTES)
        return reject(&shape, "the size must be from 8 bytes to 2 GiB", bytes);
    size_t size = align_up(bytes, WORD) + BESOM_HEADER_BYTES;
    shape.type.flags = finalize ? BESOM_TYPE_HAS_FINALIZER : 0;
    shape.type.base_size = size < BESOM_MIN_OBJECT_BYTES ? BESOM_MIN_OBJECT_BYTES : (uint32_t)size;
    return build(&shape, offsets, count, finalize);
}

const besom_gc_type *besom_gc_array_of(size_t element_bytes, const size_t *offsets, size_t count) {
    layout shape = {.builder = __func__, .bytes = element_bytes};
    if (!element_bytes || element_bytes > MAX_ELEMENT_BYTES)
        return reject(&shape, "an element must have from 1 to 65,535 bytes", element_bytes);
    if (count && element_bytes % WORD)
        return reject(&shape, "an element with references is not a multiple of 8", element_bytes);
    shape.type.flags = BESOM_TYPE_HAS_COMPONENTS | (uint32_t)element_bytes;
    shape.type.base_size = BESOM_HEADER_BYTES + sizeof(besom_gc_array);
    return build(&shape, offsets, count, NULL);
}

void besom_types_free(void) {
    while (types) {
        void *block = types->block;
        types = types->next;
        free(block);
    }
}
