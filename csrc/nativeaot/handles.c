/* The handle and frozen segment exports. */
#include "runtime.h"

static besom_handle *new_handle(besom_handle_type type, besom_object *target, void *extra) {
    uintptr_t token = besom_aot_host_enter();
    besom_handle *handle;
    unsigned tries = 0;
    do
        handle = besom_handle_new(besom_aot_heap, type, target, extra);
    while (!handle && besom_aot_make_room(&tries));
    besom_aot_host_leave(token);
    return handle;
}

besom_handle *RhpHandleAlloc(besom_object *target, int type) {
    return new_handle((besom_handle_type)type, target, NULL);
}

besom_handle *RhpHandleAllocDependent(besom_object *primary, besom_object *secondary) {
    return new_handle(BESOM_HANDLE_DEPENDENT, primary, secondary);
}

void RhHandleFree(besom_handle *handle) {
    uintptr_t token = besom_aot_host_enter();
    besom_handle_free(besom_aot_heap, handle);
    besom_aot_host_leave(token);
}

besom_object *RhHandleGet(besom_handle *handle) {
    return handle->target;
}

void RhHandleSet(besom_handle *handle, besom_object *target) {
    uintptr_t token = besom_aot_host_enter();
    besom_handle_set(besom_aot_heap, handle, target);
    besom_aot_host_leave(token);
}

besom_object *RhHandleGetDependent(besom_handle *handle, besom_object **secondary) {
    uintptr_t token = besom_aot_host_enter();
    besom_object *primary = handle->target;
    RhpCheckedAssignRef(secondary, primary ? besom_handle_extra(handle) : NULL);
    besom_aot_host_leave(token);
    return primary;
}

void RhHandleSetDependentSecondary(besom_handle *handle, besom_object *secondary) {
    uintptr_t token = besom_aot_host_enter();
    besom_handle_set_extra(besom_aot_heap, handle, secondary);
    besom_aot_host_leave(token);
}

besom_frozen *RhRegisterFrozenSegment(void *start, size_t allocated, size_t committed,
                                      size_t reserved) {
    (void)committed, (void)reserved;
    uintptr_t token = besom_aot_host_enter();
    besom_frozen *segment;
    unsigned tries = 0;
    do
        segment = besom_frozen_register(besom_aot_heap, start, (char *)start + allocated);
    while (!segment && besom_aot_make_room(&tries));
    besom_aot_host_leave(token);
    return segment;
}

void RhUpdateFrozenSegment(besom_frozen *segment, void *allocated_end, void *committed_end) {
    (void)committed_end;
    uintptr_t token = besom_aot_host_enter();
    besom_frozen_update(besom_aot_heap, segment, allocated_end);
    besom_aot_host_leave(token);
}

void RhUnregisterFrozenSegment(besom_frozen *segment) {
    uintptr_t token = besom_aot_host_enter();
    besom_frozen_unregister(besom_aot_heap, segment);
    besom_aot_host_leave(token);
}
