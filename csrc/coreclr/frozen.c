/* The runtime's frozen segments: string literals and type objects. The core only needs their
 * bounds; a heap dump needs their objects too. */
#include "clr.h"

#include <stdlib.h>

typedef struct segment_info {
    char *base;
    size_t first_object, allocated, committed, reserved; /* offsets from the base */
} segment_info;

typedef struct frozen_segment {
    struct frozen_segment *next;
    besom_frozen *registered;
    char *first_object, *end;
} frozen_segment;

/* Guards the list. The runtime adds to it from preemptive threads, so also during a collection. */
static besom_os_mutex lock;
static frozen_segment *segments;

const LayoutEntry clr_frozen_layout[] = {
    {"frozen_segments", (uintptr_t)&segments},
    LAYOUT_FIELD(frozen_segment, next),
    LAYOUT_FIELD(frozen_segment, first_object),
    LAYOUT_FIELD(frozen_segment, end),
    END_OF_LAYOUT,
};

static frozen_segment *register_frozen_segment(void *self, const segment_info *info) {
    frozen_segment *segment = malloc(sizeof *segment);
    if (!segment)
        return NULL;
    segment->first_object = info->base + info->first_object;
    segment->end = info->base + info->allocated;
    segment->registered = besom_frozen_register(clr.heap, info->base, segment->end);
    if (!segment->registered) {
        free(segment);
        return NULL;
    }
    besom_os_lock(&lock);
    segment->next = segments;
    segments = segment;
    besom_os_unlock(&lock);
    return segment;
}

static void update_frozen_segment(void *self, frozen_segment *segment, char *allocated,
                                  char *committed) {
    besom_frozen_update(clr.heap, segment->registered, allocated);
    /* Release: pairs with the walk's load, which then finds whole objects. */
    __atomic_store_n(&segment->end, allocated, __ATOMIC_RELEASE);
}

static void unregister_frozen_segment(void *self, frozen_segment *segment) {
    besom_os_lock(&lock);
    frozen_segment **link = &segments;
    while (*link != segment)
        link = &(*link)->next;
    *link = segment->next;
    besom_os_unlock(&lock);
    besom_frozen_unregister(clr.heap, segment->registered);
    free(segment);
}

/* An object is usable a moment before its segment is updated, so go by where it is not. */
static bool is_in_frozen_segment(void *self, besom_object *object) {
    return besom_space_of(clr.heap, object) < 0;
}

void clr_walk_frozen_objects(bool (*visit)(besom_object *object, void *argument), void *argument) {
    bool more = true;
    besom_os_lock(&lock);
    for (frozen_segment *segment = segments; segment && more; segment = segment->next) {
        const char *end = __atomic_load_n(&segment->end, __ATOMIC_ACQUIRE);
        for (char *at = segment->first_object; more && at < end && ((besom_object *)at)->type;
             at += besom_object_size((besom_object *)at))
            more = visit((besom_object *)at, argument);
    }
    besom_os_unlock(&lock);
}

const clr_slot clr_frozen_slots[] = {
    SLOT(REGISTER_FROZEN_SEGMENT, register_frozen_segment),
    SLOT(UPDATE_FROZEN_SEGMENT, update_frozen_segment),
    SLOT(UNREGISTER_FROZEN_SEGMENT, unregister_frozen_segment),
    SLOT(IS_IN_FROZEN_SEGMENT, is_in_frozen_segment),
    END_OF_SLOTS,
};
