/* Module start-up from the ReadyToRun header: frozen objects, GC statics, static constructors. */
#include "runtime.h"

enum {
    HEADER_SIGNATURE = 0x00525452,
    HEADER_MAJOR_VERSION = 16,
    SECTION_GC_STATICS = 201,
    SECTION_EAGER_CONSTRUCTORS = 205,
    SECTION_FROZEN_OBJECTS = 206,
    SECTION_DEHYDRATED_DATA = 207,
    CELL_UNINITIALISED = 1,
    CELL_HAS_INITIAL_DATA = 2,
    CELL_TAGS = CELL_UNINITIALISED | CELL_HAS_INITIAL_DATA
};

struct section {
    int32_t id, flags;
    const int32_t *start, *end; /* most sections are arrays of self-relative pointers */
};

struct header {
    uint32_t signature;
    uint16_t major, minor;
    uint32_t flags;
    uint16_t section_count;
    uint8_t section_bytes, section_kind;
    struct section sections[];
};
_Static_assert(sizeof(struct header) == 16 && sizeof(struct section) == 24, "as ILC emits them");

/* Set once, before the first static is allocated. Entries may be null. */
static const void *const *modules, *const *modules_end;

/* An absent section is an empty one. */
static struct section section_of(const struct header *header, int32_t id) {
    for (size_t i = 0; header && i < header->section_count; i++)
        if (header->sections[i].id == id)
            return header->sections[i];
    return (struct section){0};
}

static const char *check_header(const struct header *header) {
    if (header->signature != HEADER_SIGNATURE)
        return "a module has no ReadyToRun header";
    if (header->major != HEADER_MAJOR_VERSION || header->section_bytes != sizeof(struct section))
        return "a module's ReadyToRun version is not that of ILC 10";
    if (section_of(header, SECTION_DEHYDRATED_DATA).start)
        return "a module was compiled with --dehydrate";
    return NULL;
}

/* Until now the cell holds a relative pointer to a tagged type, and maybe one to initial data. */
static bool make_statics(besom_object **cell) {
    const int32_t *pointers = (const int32_t *)cell;
    uintptr_t tagged = (uintptr_t)relative_target(&pointers[0]);
    if (!(tagged & CELL_UNINITIALISED))
        return true;
    const besom_type *type = (const besom_type *)(tagged & ~(uintptr_t)CELL_TAGS);
    besom_object *statics = NULL;
    RhAllocateNewObject(type, BESOM_ALLOC_PINNED, &statics);
    if (!statics)
        return false;
    if (tagged & CELL_HAS_INITIAL_DATA)
        RhBulkMoveWithWriteBarrier(&statics->length, relative_target(&pointers[1]),
                                   type->base_size - BESOM_HEADER_BYTES - sizeof(void *));
    *cell = statics;
    return true;
}

static const char *start_data(const struct header *header) {
    struct section frozen = section_of(header, SECTION_FROZEN_OBJECTS);
    size_t bytes = (size_t)((const char *)frozen.end - (const char *)frozen.start);
    if (bytes && !RhRegisterFrozenSegment((void *)frozen.start, bytes, bytes, bytes))
        return "out of memory for a module's frozen segment";
    struct section statics = section_of(header, SECTION_GC_STATICS);
    for (const int32_t *entry = statics.start; entry < statics.end; entry++)
        if (!make_statics(relative_target(entry)))
            return "out of memory for a module's statics";
    return NULL;
}

static const char *run_constructors(const struct header *header) {
    struct section constructors = section_of(header, SECTION_EAGER_CONSTRUCTORS);
    for (const int32_t *entry = constructors.start; entry < constructors.end; entry++)
        ((void (*)(void))relative_target(entry))();
    return NULL;
}

static const char *for_each_module(const void *const *start, const void *const *end,
                                   const char *(*step)(const struct header *header)) {
    const char *fault = NULL;
    for (; !fault && start < end; start++)
        fault = *start ? step(*start) : NULL;
    return fault;
}

const char *besom_aot_start_modules(const void *const *start, const void *const *end) {
    if (modules)
        return "the modules were started already";
    const char *fault = for_each_module(start, end, check_header);
    if (fault)
        return fault;
    modules = start;
    modules_end = end;
    fault = for_each_module(start, end, start_data);
    return fault ? fault : for_each_module(start, end, run_constructors);
}

void besom_aot_scan_statics(besom_visitor *visitor) {
    for (const void *const *module = modules; module < modules_end; module++) {
        struct section statics = section_of(*module, SECTION_GC_STATICS);
        for (const int32_t *entry = statics.start; entry < statics.end; entry++) {
            besom_object **cell = relative_target(entry);
            if (!((uintptr_t)*cell & CELL_UNINITIALISED))
                besom_root(visitor, cell, BESOM_ROOT_PINNED);
        }
    }
}
