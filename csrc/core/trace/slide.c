/* Sliding: three passes that give each object its place, update every reference, and move.
 *
 * Objects keep their order, so none overwrites one that has yet to move. Between the passes, the
 * collector's half of a header holds the distance in words, and a mark stands for a pin. */
#include "slide.h"

#include "../base/shape.h"
#include "../roots/guesses.h"
#include "../space/cards.h"
#include "../space/segments.h"
#include "../space/starts.h"
#include "../space/sweep.h"
#include "survivors.h"

#define MOST_DISTANCE ((size_t)UINT32_MAX * WORD)

typedef struct {
    Tracer tracer; /* first: forward() finds the slider by it */
    Space *space;
    Segment *segments; /* in address order */
    Segment *filling;  /* the one that gets the next object... */
    Span room;         /* ...and its free run, which a pin or the segment's end closes */
    bool saw_young;
    bool follows_weak_roots; /* or pins their targets */
} Slider;

static uint32_t *distance_of(const Object *object) {
    return (uint32_t *)header_of(object);
}

static bool slides(const Space *space, const void *address) {
    return in_heap(space, address) && *plan_at(space, address) == PLAN_MOVE_TO_GEN2;
}

/* The addresses that a segment's objects can have. */
static Span objects_of(const Space *space, const Segment *segment) {
    char *start = segment_start(space, segment);
    return (Span){start + BESOM_HEADER_BYTES, start + space->segment_bytes};
}

/* The first object from an address on that has a bit, or the segment's end. */
static char *next_object(const uint64_t *bitmap, const char *from, Span segment) {
    return (char *)object_at(next_set(bitmap, bit_of(from), bit_of(segment.end)));
}

static void choose_segments(Slider *slider, size_t least_gaps) {
    Space *space = slider->space;
    bs_sweep_reset(space, BESOM_GEN2);
    for (size_t index = space->frontier; index--;) {
        Segment *segment = &space->segments[index];
        if (segment->kind != SEGMENT_SMALL || segment->generation != OLDEST ||
            space->segment_bytes - segment->live < least_gaps)
            continue;
        bs_segment_clean_marks(space, segment);
        UNPOISON(segment_start(space, segment), space->segment_bytes);
        *plan_at(space, segment_start(space, segment)) = PLAN_MOVE_TO_GEN2;
        segment->next = slider->segments;
        slider->segments = segment;
    }
}

static void mark_pin(Root *root, void *argument) {
    Space *space = argument;
    if (!root->slot && slides(space, root->object))
        bit_set(space->marks, bit_of(root->object));
}

static Object *pin_weak_target(Tracer *tracer, Object *object) {
    mark_pin(&(Root){.object = object}, ((Slider *)tracer)->space);
    return object;
}

/* A host may read a weak slot's target, which would not be at its new address yet. */
static void pin_weak_targets(Roots *roots) {
    Slider pinner = {{pin_weak_target, .generation = OLDEST}, .space = roots->space};
    bs_roots_scan_weak(roots, &pinner.tracer);
}

/* ---- Placing ---- */

static void open_room(Slider *slider, Segment *segment, char *from) {
    Span whole = objects_of(slider->space, segment);
    char *end = next_object(slider->space->marks, from, whole);
    slider->filling = segment;
    slider->room = (Span){from, end >= whole.end ? whole.end + BESOM_HEADER_BYTES : end};
}

static void next_room(Slider *slider) {
    char *end = slider->room.end;
    Segment *next = slider->filling->next;
    if (end < objects_of(slider->space, slider->filling).end)
        open_room(slider, slider->filling, end + size_of((Object *)end));
    else if (next)
        open_room(slider, next, objects_of(slider->space, next).start);
    else
        __builtin_trap(); /* an object found no room, not even its own: the heap is corrupt */
}

/* The run in which the object lies now always has room for it, so the search ends there. */
static void place(Slider *slider, Segment *segment, Object *object) {
    size_t size = size_of(object);
    if (bit_test(slider->space->marks, bit_of(object))) {
        segment->marked += (uint32_t)size;
        return;
    }
    while (size > (size_t)(slider->room.end - slider->room.start) ||
           (size_t)((char *)object - slider->room.start) > MOST_DISTANCE)
        next_room(slider);
    *distance_of(object) = (uint32_t)((size_t)((char *)object - slider->room.start) / WORD);
    slider->room.start += size;
    slider->filling->marked += (uint32_t)size;
}

static void place_all(Slider *slider) {
    const Space *space = slider->space;
    open_room(slider, slider->segments, objects_of(space, slider->segments).start);
    for (Segment *segment = slider->segments; segment; segment = segment->next) {
        Span whole = objects_of(space, segment);
        for (char *at = whole.start; (at = next_object(space->starts, at, whole)) < whole.end;
             at += WORD)
            place(slider, segment, (Object *)at);
    }
}

/* ---- Updating ---- */

static Object *forward(Tracer *tracer, Object *object) {
    const Space *space = ((Slider *)tracer)->space;
    return slides(space, object) ? (Object *)((char *)object - *distance_of(object) * WORD)
                                 : object;
}

static Object *update_reference(Object *object, void *argument) {
    Slider *slider = argument;
    slider->saw_young |= generation_of(slider->space, object) != OLDEST;
    return forward(&slider->tracer, object);
}

/* Cards do not move with an object, so one that refers to young objects gets new ones. */
static bool update_object(Object *object, void *argument) {
    Slider *slider = argument;
    Space *space = slider->space;
    Object *loader = hidden_reference(space->platform, object, type_of(object));
    slider->saw_young = generation_of(space, loader) != OLDEST;
    bs_update_references(space->platform, object, update_reference, slider);
    if (slider->saw_young && slides(space, object))
        bs_cards_fill(&space->cards[CARDS_DIRTY], forward(&slider->tracer, object),
                      size_of(object) - BESOM_HEADER_BYTES);
    return true;
}

static void update_root(Root *root, void *slider) {
    Object *moved = forward(slider, root->object);
    if (moved != root->object)
        *root->slot = (Object *)((uintptr_t)moved + root->offset);
    root->object = moved;
}

/* Each reference must be forwarded exactly once. Objects come before handles, through which the
 * host finds their hidden references. */
static void update_all(Slider *slider, Roots *roots) {
    bs_heap_walk(slider->space, update_object, slider);
    walk_foreign(slider->space->platform, update_object, slider);
    bs_roots_each(roots, update_root, slider);
    bs_handles_settle(&roots->handles, OLDEST, forward, &slider->tracer);
    bs_finalizers_keep_ready(&roots->finalizers, &slider->tracer, OLDEST);
    bs_finalizers_settle(&roots->finalizers, OLDEST, forward, &slider->tracer);
    if (slider->follows_weak_roots)
        bs_roots_scan_weak(roots, &slider->tracer);
}

/* ---- Moving ---- */

static size_t move(Space *space, Object *object) {
    size_t distance = *distance_of(object) * WORD, size = size_of(object);
    if (!distance)
        return 0;
    Object *moved = (Object *)((char *)object - distance);
    *distance_of(object) = 0;
    __builtin_memmove(header_of(moved), header_of(object), size);
    bit_clear(space->starts, bit_of(object));
    bit_set(space->starts, bit_of(moved));
    return size;
}

static size_t move_all(const Slider *slider) {
    Space *space = slider->space;
    size_t bytes = 0;
    for (Segment *segment = slider->segments; segment; segment = segment->next) {
        Span whole = objects_of(space, segment);
        for (char *at = whole.start; (at = next_object(space->starts, at, whole)) < whole.end;
             at += WORD)
            bytes += move(space, (Object *)at);
    }
    return bytes;
}

static void settle_segments(const Slider *slider) {
    Space *space = slider->space;
    for (Segment *segment = slider->segments, *next; segment; segment = next) {
        next = segment->next;
        segment->live = segment->marked;
        segment->marked = 0;
        segment->stale_marks = segment->hollow = true;
        *plan_at(space, segment_start(space, segment)) = PLAN_OLD;
        if (!segment->live)
            bs_segment_free(space, segment);
    }
}

size_t bs_slide(Roots *roots, size_t least_gaps) {
    Slider slider = {{forward, forward, .generation = OLDEST},
                     .space = roots->space,
                     .follows_weak_roots = roots->space->platform->host.weak_scan_is_blind};
    size_t moved_bytes = 0;
    if (!bs_guesses_list(roots))
        return 0;
    choose_segments(&slider, least_gaps);
    if (slider.segments) {
        bs_roots_each(roots, mark_pin, slider.space);
        if (!slider.follows_weak_roots)
            pin_weak_targets(roots);
        place_all(&slider);
        update_all(&slider, roots);
        bs_report_segments(slider.space, slider.segments, &slider.tracer);
        moved_bytes = move_all(&slider);
        settle_segments(&slider);
    }
    bs_sweep_requeue_gen2(slider.space);
    return moved_bytes;
}
