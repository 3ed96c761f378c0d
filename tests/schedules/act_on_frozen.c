/* Frozen segments that come, grow and go, while the heap refers to some of them. */
#include <string.h>

#include "actions.h"
#include "chance.h"
#include "report.h"
#include "world.h"

#define SEGMENTS 6
#define SEGMENT_OBJECTS 4

/* An array of one word. */
typedef struct {
    uintptr_t header;
    besom_object object;
    uintptr_t word;
} Cell;

typedef struct {
    besom_frozen *registration;
    size_t count;
    bool busy, referred_to;
    Cell cells[SEGMENT_OBJECTS];
} Segment;

static Segment segments[SEGMENTS];

void forget_frozen(void) {
    memset(segments, 0, sizeof segments);
}

static void expect_extent(const Segment *segment) {
    for (size_t index = 0; index < SEGMENT_OBJECTS; index++)
        EXPECT(besom_is_frozen(heap, &segment->cells[index].object) == (index < segment->count),
               "a frozen segment of %zu objects has the wrong extent", segment->count);
}

void change_frozen(void) {
    Segment *segment = &segments[below(SEGMENTS)];
    if (segment->busy)
        return;
    TRACE("changes frozen segment %td", segment - segments);
    segment->busy = true;
    expect_extent(segment);
    if (!segment->count) {
        segment->registration = besom_frozen_register(heap, segment->cells, segment->cells + 1);
        segment->count = segment->registration != NULL;
    } else if (!segment->referred_to && one_in(2)) {
        besom_frozen_unregister(heap, segment->registration);
        segment->count = 0;
    } else if (segment->count < SEGMENT_OBJECTS) {
        besom_frozen_update(heap, segment->registration, segment->cells + ++segment->count);
    }
    expect_extent(segment);
    segment->busy = false;
}

void link_frozen(void) {
    Segment *segment = &segments[below(SEGMENTS)];
    if (segment->busy || !segment->count)
        return;
    besom_object *object = &segment->cells[below(segment->count)].object;
    if (!id_of(object)) {
        *object = (besom_object){type_of_shape(WORDS), 1};
        shadows[model_adopt(object, WORDS, 1)].frozen = true;
    }
    segment->referred_to = true;
    link_object(id_of(object));
}
