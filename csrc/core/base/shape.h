/* Shaped types, and the walks that serve every kind of type. besom.h describes shapes. */
#ifndef BESOM_SHAPE_H
#define BESOM_SHAPE_H

#include "platform.h"

/* `target` is what the slot refers to, without its tag, and is never NULL. */
typedef void ReferenceVisit(Object **slot, Object *target, void *argument);

/* NULL for a type of the .NET kind. */
INLINE const besom_shape *shape_of(const Platform *platform, const besom_type *type) {
    return type->flags & platform->shaped_flag ? ((const besom_shape *const *)type)[-1] : NULL;
}

/* Whether its runs say all. Such an object can be scanned in parts, and beside the program. */
INLINE bool is_declared(const besom_shape *shape) {
    return !shape->trace && !shape->conservative;
}

INLINE bool has_tagging(const Platform *platform) {
    return ~platform->address_bits;
}

INLINE Object *value_target(const Platform *platform, besom_value value) {
    return besom_value_target(&platform->settings.tagging, value);
}

/* The word for a reference whose target has moved. It keeps its tag. */
INLINE Object *retargeted(const Object *word, const Object *target, const Object *now) {
    return (Object *)((uintptr_t)word - (uintptr_t)target + (uintptr_t)now);
}

INLINE void scan_shaped_runs(const besom_tagging *tagging, char *origin, const besom_run *run,
                             size_t runs, Window window, ReferenceVisit *visit, void *argument) {
    for (; runs; runs--, run++) {
        char *from = origin + run->offset, *to = from + run->count * WORD;
        if (window.clipped) {
            from = from < window.from ? window.from : from;
            to = to > window.to ? window.to : to;
        }
        for (bool tagged = run->tagged; from < to; from += WORD) {
            Object *target = ACQUIRE(*(Object **)from); /* pairs with besom_write */
            if (tagged)
                target = besom_value_target(tagging, (besom_value)target);
            if (target)
                visit((Object **)from, target, argument);
        }
    }
}

/* Visits the references that a shape's runs declare. */
INLINE void scan_declared(const besom_tagging *tagging, Object *object, const besom_type *type,
                          const besom_shape *shape, Window window, ReferenceVisit *visit,
                          void *argument) {
    scan_shaped_runs(tagging, (char *)object, shape->fields, shape->field_runs, window, visit,
                     argument);
    if (!shape->element_runs)
        return;
    size_t stride = type->flags & COMPONENT_SIZE_MASK;
    char *at = (char *)object + type->base_size - BESOM_HEADER_BYTES;
    char *end = at + object->length * stride;
    besom_run whole = {0, 0, false};
    const besom_run *element = shape->element;
    if (element->count * WORD == stride &&
        object->length <= UINT32_MAX / element->count) { /* all of the tail is one run */
        whole = (besom_run){0, object->length * element->count, element->tagged};
        element = &whole;
        stride = (size_t)(end - at);
    } else if (window.clipped) {
        if (window.from > at)
            at += (size_t)(window.from - at) / stride * stride;
        end = end > window.to ? window.to : end;
    }
    for (; at < end; at += stride)
        scan_shaped_runs(tagging, at, element, shape->element_runs, window, visit, argument);
}

/* Visits the references that the shape's trace callback reports. With the world stopped. */
void bs_scan_traced(const Platform *platform, Object *object, const besom_shape *shape,
                    ReferenceVisit *visit, void *argument);
/* Visits the words of a conservative object. Each `target` is then only a guess at an address. */
void bs_scan_guesses(const Platform *platform, Object *object, Window window, ReferenceVisit *visit,
                     void *argument);
/* Visits the references of an object of any type, but for guesses and its hidden reference. */
void bs_each_reference(const Platform *platform, Object *object, ReferenceVisit *visit,
                       void *argument);
/* Passes each of those references through moved(), and keeps its tag. moved() may be given an
 * address outside the heap. The object must be whole, but its targets are not read. */
void bs_update_references(const Platform *platform, Object *object,
                          Object *(*moved)(Object *target, void *argument), void *argument);

#endif
