/* The .NET object model: sizes, the header word and the one GCDesc decoder. */
#ifndef BESOM_OBJECT_H
#define BESOM_OBJECT_H

#include "atomic.h"

typedef besom_object Object;

_Static_assert(sizeof(void *) == 8, "the object model is the 64-bit one");
_Static_assert(offsetof(besom_type, flags) == 0 && offsetof(besom_type, base_size) == 4,
               "a MethodTable starts with its flags and base size");
_Static_assert(offsetof(Object, length) == 8, "an array's length follows its type");
_Static_assert(sizeof(besom_context) == 56 && offsetof(besom_context, limit) == 8 &&
                   offsetof(besom_context, bytes) == 16 &&
                   offsetof(besom_context, large_bytes) == 24 &&
                   offsetof(besom_context, spans) == 48,
               "a context is a gc_alloc_context");

#define TYPE_TAG_BITS ((uintptr_t)7)
#define FOREIGN_MARK ((uintptr_t)1) /* in the type word of an object that no bitmap covers */
#define COMPONENT_SIZE_MASK 0xFFFFU

/* Only during evacuation, in the header word's low half, which is otherwise zero. The type word
 * stays intact, so the runtime and the heap walk can still read a moved object's size. */
#define HEADER_FORWARDED ((uintptr_t)1) /* the rest of the word is the new address */
#define HEADER_KEPT ((uintptr_t)2)      /* survives where it is */

INLINE uintptr_t *header_of(const Object *object) {
    return (uintptr_t *)object - 1;
}

/* The half of the header that the runtime shares with us. */
INLINE uint32_t *sync_word_of(const Object *object) {
    return (uint32_t *)object - 1;
}

INLINE const besom_type *type_of(const Object *object) {
    return (const besom_type *)((uintptr_t)LOAD(object->type) & ~TYPE_TAG_BITS);
}

INLINE size_t size_for(const besom_type *type, size_t length) {
    size_t bytes = type->base_size;
    if (type->flags & BESOM_TYPE_HAS_COMPONENTS)
        bytes += length * (type->flags & COMPONENT_SIZE_MASK);
    return larger(round_up(bytes, WORD), BESOM_MIN_OBJECT_BYTES);
}

INLINE size_t size_with(const Object *object, const besom_type *type) {
    return size_for(type, type->flags & BESOM_TYPE_HAS_COMPONENTS ? object->length : 0);
}

INLINE size_t size_of(const Object *object) {
    return size_with(object, type_of(object));
}

typedef void SlotVisit(Object **slot, void *argument);

/* The part of an object to scan. Inlining folds the clipping away when `clipped` is false. A
 * clipped scan may pass over null slots. */
typedef struct {
    bool clipped;
    char *from, *to;
} Window;

#define WHOLE_OBJECT ((Window){false, NULL, NULL})

#define GROUP_SLOTS 32

/* Passes over null slots without a branch for each, which a sparse array would mispredict. */
INLINE void scan_group(Object **slots, SlotVisit *visit, void *argument) {
    uint32_t filled = 0;
#pragma GCC unroll 32
    for (size_t index = GROUP_SLOTS; index--;)
        filled += filled + (LOAD(slots[index]) != NULL);
    for (; filled; filled &= filled - 1)
        visit(slots + __builtin_ctz(filled), argument);
}

INLINE void scan_run(char *from, char *to, Window window, SlotVisit *visit, void *argument) {
    if (window.clipped) {
        from = from < window.from ? window.from : from;
        to = to > window.to ? window.to : to;
        for (; to - from >= (ptrdiff_t)(GROUP_SLOTS * WORD); from += GROUP_SLOTS * WORD)
            scan_group((Object **)from, visit, argument);
    }
    for (; from < to; from += WORD)
        visit((Object **)from, argument);
}

/* One entry of a struct array's GCDesc. */
typedef struct {
    uint32_t references, skipped_bytes;
} ElementRun;

/* Visits the reference slots of an object whose type has references.
 *
 * The GCDesc grows down from the type. Its first word is a count. If positive, that many pairs
 * (offset, length less the object's size) follow. If negative, the offset of the first reference
 * follows, then that many runs, which repeat once per element. */
INLINE void scan_object(Object *object, const besom_type *type, size_t size, Window window,
                        SlotVisit *visit, void *argument) {
    const intptr_t *word = (const intptr_t *)type - 1;
    intptr_t count = *word;
    if (LIKELY(count > 0)) {
        do {
            char *from = (char *)object + word[-1];
            scan_run(from, from + (word[-2] + (intptr_t)size), window, visit, argument);
            word -= 2;
        } while (UNLIKELY(--count));
        return;
    }
    char *at = (char *)object + word[-1];
    char *end = (char *)object + size - BESOM_HEADER_BYTES;
    if (window.clipped) {
        size_t stride = type->flags & COMPONENT_SIZE_MASK;
        if (window.from > at)
            at += (size_t)(window.from - at) / stride * stride;
        end = end > window.to ? window.to : end;
    }
    const ElementRun *first = (const ElementRun *)(word - 2);
    while (count && at < end) {
        for (const ElementRun *run = first; run != first + count; run--) {
            char *to = at + run->references * WORD;
            scan_run(at, to, window, visit, argument);
            at = to + run->skipped_bytes;
        }
    }
}

/* Visits every reference slot of any object, null ones too. */
INLINE void each_slot(Object *object, SlotVisit *visit, void *argument) {
    const besom_type *type = type_of(object);
    if (type->flags & BESOM_TYPE_HAS_REFERENCES)
        scan_object(object, type, size_with(object, type), WHOLE_OBJECT, visit, argument);
}

#endif
