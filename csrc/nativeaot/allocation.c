/* The allocation exports: a bump in the thread's context, or else a call that may collect. */
#include "runtime.h"

enum {
    MAX_STRING_LENGTH = 0x3FFFFFDF,
    MAX_BUMPED_BYTES = 8192, /* anything bigger may belong to the large space */
    OBJECT_ALIGNMENT = 8
};

struct request {
    const besom_type *type;
    int64_t length;
    uint32_t flags;
    besom_status status;
    besom_object *object; /* on the caller's stack, and so a root */
};

static void serve(void *argument) {
    struct request *request = argument;
    request->status = besom_new(besom_aot_heap, besom_aot_host_context(), request->type,
                                request->length, request->flags, &request->object);
}

static besom_object *new_or_null(const besom_type *type, int64_t length, uint32_t flags) {
    struct request request = {type, length, flags, BESOM_OK, NULL};
    besom_aot_host_call(serve, &request);
    return request.object;
}

static __attribute__((noinline)) besom_object *new_or_fail(const besom_type *type, int64_t length) {
    struct request request = {type, length, 0, BESOM_OK, NULL};
    besom_aot_host_call(serve, &request);
    if (request.status == BESOM_BAD_LENGTH)
        besom_aot_host_fail("OverflowException");
    if (request.status != BESOM_OK)
        besom_aot_host_fail("OutOfMemoryException");
    return request.object;
}

/* `length` is 0 for a type without components, where the word is a field and stays zero. */
static inline besom_object *bump(const besom_type *type, size_t bytes, uint32_t length) {
    if (bytes > MAX_BUMPED_BYTES)
        return new_or_fail(type, length);
    bytes = (bytes + OBJECT_ALIGNMENT - 1) & ~(size_t)(OBJECT_ALIGNMENT - 1);
    if (bytes < BESOM_MIN_OBJECT_BYTES)
        bytes = BESOM_MIN_OBJECT_BYTES;
    uintptr_t token = besom_aot_host_enter();
    besom_object *object = besom_try_new(besom_aot_host_context(), type, bytes);
    if (object)
        object->length = length;
    besom_aot_host_leave(token);
    return object ? object : new_or_fail(type, length);
}

besom_object *RhpNewFast(const besom_type *type) {
    return bump(type, type->base_size, 0);
}

besom_object *RhpNewFinalizable(const besom_type *type) {
    return new_or_fail(type, 0);
}

WEAK besom_object *RhNewObject(const besom_type *type) {
    return type->flags & BESOM_TYPE_HAS_FINALIZER ? RhpNewFinalizable(type) : RhpNewFast(type);
}

besom_object *RhpNewArrayFast(const besom_type *type, intptr_t length) {
    if ((uintptr_t)length > BESOM_MAX_LENGTH)
        besom_aot_host_fail("OverflowException");
    return bump(type, type->base_size + (size_t)length * (uint16_t)type->flags, (uint32_t)length);
}

besom_object *RhpNewArray(const besom_type *type, intptr_t length) ALIAS_OF(RhpNewArrayFast);
besom_object *RhpNewPtrArrayFast(const besom_type *type, intptr_t length) ALIAS_OF(RhpNewArrayFast);

WEAK besom_object *RhNewArray(const besom_type *type, int32_t length) {
    return RhpNewArrayFast(type, length);
}

WEAK besom_object *RhNewVariableSizeObject(const besom_type *type, int32_t length) {
    return RhpNewArrayFast(type, length);
}

besom_object *RhNewString(const besom_type *type, intptr_t length) {
    if ((uintptr_t)length > MAX_STRING_LENGTH)
        besom_aot_host_fail("OutOfMemoryException");
    return RhpNewArrayFast(type, length);
}

void RhAllocateNewArray(const besom_type *type, uint32_t length, uint32_t flags,
                        besom_object **object) {
    flags &= BESOM_ALLOC_UNZEROED | BESOM_ALLOC_PINNED;
    if (type->flags & BESOM_TYPE_HAS_REFERENCES)
        flags &= ~(uint32_t)BESOM_ALLOC_UNZEROED;
    RhpCheckedAssignRef(object, new_or_null(type, length, flags));
}

void RhAllocateNewObject(const besom_type *type, uint32_t flags, besom_object **object) {
    RhAllocateNewArray(type, 0, flags, object);
}

void RhpFallbackFailFast(void) {
    besom_aot_host_fail("ExecutionEngineException");
}
