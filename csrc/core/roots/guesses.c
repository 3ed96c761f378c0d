/* Finding the targets of conservative objects. */
#include "guesses.h"

#include "../space/cards.h"
#include "../space/starts.h"

typedef struct {
    const Space *space;
    ReferenceVisit *visit;
    void *argument;
} Search;

static void resolve_guess(Object **slot, Object *guess, void *argument) {
    const Search *search = argument;
    Object *target = bs_find(search->space, guess);
    if (target)
        search->visit(slot, target, search->argument);
}

void bs_guesses_each(const Space *space, Object *holder, Window window, ReferenceVisit *visit,
                     void *argument) {
    const besom_shape *shape = shape_of(space->platform, type_of(holder));
    if (shape && shape->conservative)
        bs_scan_guesses(space->platform, holder, window, resolve_guess,
                        &(Search){space, visit, argument});
}

static const uint64_t *possible_holders(const Space *space, const Segment *segment) {
    return segment->kind == SEGMENT_PINNED || segment->kind == SEGMENT_LARGE ? space->starts : NULL;
}

static void search_cards(void *self, Object *const *objects, size_t count, Window cards) {
    const Search *search = self;
    for (size_t index = 0; index < count; index++)
        bs_guesses_each(search->space, objects[index], cards, search->visit, search->argument);
}

static bool go_on(void *self) {
    (void)self;
    return true;
}

/* A scan clears its cards, so this one works on a copy in the dirty table. */
void bs_guesses_under_cards(Roots *roots, ReferenceVisit *visit, void *argument) {
    if (!LOAD(roots->has_guesses))
        return;
    Search search = {roots->space, visit, argument};
    uint64_t cards = 0;
    size_t next_unit = 0;
    bs_cards_copy(roots->space, CARDS_TAKEN, CARDS_DIRTY);
    bs_cards_scan(roots->space,
                  &(CardScan){CARDS_DIRTY, possible_holders, search_cards, go_on, &search, &cards},
                  &next_unit);
}

static void list_pin(Object **slot, Object *target, void *argument) {
    Roots *roots = argument;
    (void)slot;
    if (bs_space_of(roots->space, target) == BESOM_PINNED)
        return;
    Root *entry = vector_add(roots->space->platform, &roots->lists[0].entries, sizeof *entry);
    if (entry)
        *entry = (Root){.object = target};
    else
        roots->lost = true;
}

static bool list_pins_of(Object *holder, void *argument) {
    Roots *roots = argument;
    bs_guesses_each(roots->space, holder, WHOLE_OBJECT, list_pin, roots);
    return !roots->lost;
}

bool bs_guesses_list(Roots *roots) {
    Space *space = roots->space;
    for (size_t index = 0; LOAD(roots->has_guesses) && index < space->frontier; index++)
        if (possible_holders(space, &space->segments[index]))
            bs_segment_walk(space, &space->segments[index], list_pins_of, roots);
    return !roots->lost;
}
