/* Tagged values: their barrier, and handles that hold them.
 *
 * The core's handles hold plain references, so a handle keeps the rest of its value in its extra
 * word. A dependent handle has its secondary there, which is then a cell that holds both. */
#include "gc.h"

typedef struct cell {
    const besom_gc_type *type;
    besom_value rest, secondary;
} cell;

static const besom_run cell_run = {offsetof(cell, secondary), 1, true};
static const besom_shape cell_shape = {sizeof cell_shape, .fields = &cell_run, .field_runs = 1};
static const struct {
    const besom_shape *shape;
    besom_gc_type shown;
} cell_type = {&cell_shape, {{BESOM_TYPE_SHAPED, BESOM_HEADER_BYTES + sizeof(cell)}, SIZE_MAX, 0}};

/* Keeps a handle's two words together. Only busy threads hold it, so no stopped thread does. */
static pthread_mutex_t pair_lock = PTHREAD_MUTEX_INITIALIZER;

static besom_object *target_of(besom_value value) {
    return besom_value_target(&besom_process_settings.tagging, value);
}

void besom_gc_value_written(besom_value *slot, besom_value value) {
    besom_written(&besom_gc_self.barrier, slot, target_of(value));
}

/* NULL also for a constant that is tagged as a reference. */
static besom_object *object_in(besom_value value) {
    return (uintptr_t)target_of(value) < BESOM_PAGE_BYTES ? NULL : target_of(value);
}

/* Whether this is what is left of a reference without its address. */
static bool is_bare_tag(besom_value rest) {
    return (uintptr_t)target_of(rest ^ BESOM_PAGE_BYTES) == BESOM_PAGE_BYTES;
}

static bool is_dependent(const besom_handle *handle) {
    return besom_handle_type_of(handle) == BESOM_HANDLE_DEPENDENT;
}

static cell *cell_of(const besom_handle *handle) {
    return is_dependent(handle) ? besom_handle_extra(handle) : NULL;
}

besom_handle *besom_gc_value_handle_new(besom_handle_type type, besom_value value,
                                        besom_value secondary) {
    besom_object *target = object_in(value);
    besom_value rest = value - (uintptr_t)target;
    if (type != BESOM_HANDLE_DEPENDENT)
        return besom_gc_handle_new(type, target, (void *)rest);
    if (!target) {
        besom_fail(BESOM_BAD_ARGUMENT, __func__, "the key of a dependent handle is no reference");
        return NULL;
    }
    cell *both = besom_gc_alloc(&cell_type.shown, 0, 0);
    if (!both)
        return NULL;
    both->rest = rest;
    besom_gc_write_value(&both->secondary, secondary);
    return besom_gc_handle_new(type, target, both);
}

ENTRY besom_value besom_gc_value_handle_get(const besom_handle *handle, besom_value if_cleared) {
    enter();
    pthread_mutex_lock(&pair_lock);
    uintptr_t target = (uintptr_t)__atomic_load_n(&handle->target, __ATOMIC_RELAXED);
    besom_value rest =
        cell_of(handle) ? cell_of(handle)->rest : (uintptr_t)besom_handle_extra(handle);
    pthread_mutex_unlock(&pair_lock);
    besom_handle_type type = besom_handle_type_of(handle);
    bool weak = type == BESOM_HANDLE_WEAK_SHORT || type == BESOM_HANDLE_WEAK_LONG;
    bool cleared = !target && (is_dependent(handle) || (weak && is_bare_tag(rest)));
    leave();
    return cleared ? if_cleared : target + rest;
}

ENTRY besom_value besom_gc_value_handle_secondary(const besom_handle *handle,
                                                  besom_value if_cleared) {
    enter();
    besom_value secondary = cell_of(handle) ? cell_of(handle)->secondary : if_cleared;
    leave();
    return secondary;
}

ENTRY void besom_gc_value_handle_set(besom_handle *handle, besom_value value) {
    besom_heap *heap = enter();
    if (is_dependent(handle))
        besom_os_fatal(NULL, "besom_gc_value_handle_set: a dependent handle keeps its key");
    pthread_mutex_lock(&pair_lock);
    besom_handle_set_extra(heap, handle, (void *)(value - (uintptr_t)object_in(value)));
    besom_handle_set(heap, handle, object_in(value));
    pthread_mutex_unlock(&pair_lock);
    leave();
}
