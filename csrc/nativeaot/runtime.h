/* What the files of this directory share: the attached heap, and the NativeAOT MethodTable. */
#ifndef BESOM_AOT_RUNTIME_H
#define BESOM_AOT_RUNTIME_H

#include "besom_aot.h"

#include BESOM_CPU_FILE

/* Written only by besom_aot_attach. The barrier is NULL in mark-and-sweep mode. */
extern besom_heap *besom_aot_heap;
extern const besom_barrier *besom_aot_barrier;

#define WEAK __attribute__((weak))
#define ALIAS_OF(name) __attribute__((alias(#name)))

#define TYPE_EAGER_FINALIZER 0x00000001 /* only without components */
#define TYPE_HAS_DISPATCH_MAP 0x00040000

/* Followed by the interfaces, then by self-relative pointers: the type manager, writable data,
 * and, each only if the type has one, the dispatch map, the finalizer and the sealed slots. */
typedef struct method_table {
    besom_type head;
    const struct method_table *related; /* the base type, or an array's element type */
    uint16_t slot_count, interface_count;
    uint32_t hash;
    const void *slots[];
} method_table;
_Static_assert(offsetof(method_table, slots) == 24, "the vtable starts at +24");

static inline void *relative_target(const int32_t *pointer) {
    return (char *)pointer + *pointer;
}

static inline const method_table *const *type_interfaces(const method_table *type) {
    return (const method_table *const *)(type->slots + type->slot_count);
}

static inline const int32_t *type_dispatch_map_field(const method_table *type) {
    return (const int32_t *)(type_interfaces(type) + type->interface_count) + 2;
}

static inline const int32_t *type_finalizer_field(const method_table *type) {
    return type_dispatch_map_field(type) + ((type->head.flags & TYPE_HAS_DISPATCH_MAP) != 0);
}

static inline const int32_t *type_sealed_slots_field(const method_table *type) {
    return type_finalizer_field(type) + ((type->head.flags & BESOM_TYPE_HAS_FINALIZER) != 0);
}

#endif
