/* Interface calls: finds the method through the dispatch maps, at every call. No variance. */
#include "runtime.h"

enum {
    CELL_TAG_BITS = 3,
    CELL_INTERFACE_POINTER = 1,
    CELL_INDIRECT_RELATIVE = 2,
    ELEMENT_TYPE_SHIFT = 26,
    ELEMENT_TYPE_MASK = 0x1F,
    ELEMENT_TYPE_ARRAY = 0x17,
    ELEMENT_TYPE_VECTOR = 0x18,
    FIRST_SPECIAL_SLOT = 0xFFFE /* an ambiguous or re-abstracted default method */
};

/* Cells come in runs. The one that closes a run has no stub, and holds the run's slot number. */
struct cell {
    const void *stub;
    uintptr_t data;
};

struct dispatch_map {
    uint16_t standard_count, default_count, static_counts[2];
    struct {
        uint16_t interface_index, interface_slot, implementation_slot;
    } entries[];
};

static const method_table *cell_interface(const struct cell *cell) {
    uintptr_t tag = cell->data & CELL_TAG_BITS;
    if (tag == CELL_INTERFACE_POINTER)
        return (const method_table *)(cell->data - tag);
    uintptr_t target = (uintptr_t)relative_target((const int32_t *)&cell->data);
    target &= ~(uintptr_t)CELL_TAG_BITS;
    return tag == CELL_INDIRECT_RELATIVE ? *(const method_table **)target
                                         : (const method_table *)target;
}

static const method_table *base_of(const method_table *type) {
    uint32_t element = type->head.flags >> ELEMENT_TYPE_SHIFT & ELEMENT_TYPE_MASK;
    return element == ELEMENT_TYPE_ARRAY || element == ELEMENT_TYPE_VECTOR ? NULL : type->related;
}

/* The slot that `type` itself maps the interface's slot to, or -1. */
static int mapped_slot(const method_table *type, const method_table *interface, uint16_t slot,
                       bool defaults) {
    if (!(type->head.flags & TYPE_HAS_DISPATCH_MAP))
        return -1;
    const struct dispatch_map *map = relative_target(type_dispatch_map_field(type));
    size_t first = defaults ? map->standard_count : 0;
    size_t end = first + (defaults ? map->default_count : map->standard_count);
    for (size_t i = first; i < end; i++)
        if (map->entries[i].interface_slot == slot &&
            type_interfaces(type)[map->entries[i].interface_index] == interface)
            return map->entries[i].implementation_slot;
    return -1;
}

static const void *find_method(const method_table *exact, const method_table *interface,
                               uint16_t slot, bool defaults) {
    for (const method_table *type = exact; type; type = base_of(type)) {
        int found = mapped_slot(type, interface, slot, defaults);
        if (found < 0 || found >= FIRST_SPECIAL_SLOT)
            continue;
        if (found < type->slot_count)
            return exact->slots[found];
        const int32_t *sealed = relative_target(type_sealed_slots_field(type));
        return relative_target(&sealed[found - type->slot_count]);
    }
    return NULL;
}

/* Called by RhpInitialDynamicInterfaceDispatch in stubs.S. */
const void *besom_aot_resolve_interface_call(const besom_object *object, const struct cell *cell) {
    const method_table *type = (const method_table *)object->type;
    const method_table *interface = cell_interface(cell);
    while (cell->stub)
        cell++;
    const void *method = find_method(type, interface, (uint16_t)cell->data, false);
    if (!method)
        method = find_method(type, interface, (uint16_t)cell->data, true);
    if (!method)
        besom_aot_host_fail("EntryPointNotFoundException");
    return method;
}
