/* The check of marking: a second trace from the roots, which must reach only what the collector's
 * own trace kept. It shares no list, mark, card or thread with that trace. */
#include "check.h"

#include "../roots/guesses.h"
#include "../space/starts.h"

typedef struct {
    Space *space;
    Tracer *tracer;
    Fault *report;
    uint64_t *seen; /* a bit for each word, from the range's start */
    Vector gray;
    const Object *holder;
    Object **slot; /* of the holder, or NULL */
    const char *fault;
} Reach;

static void fail(Reach *reach, const char *what, const Object *object) {
    char *message = reach->report->text;
    Text text = {message, message + sizeof reach->report->text - 1, false};
    bs_text_add(&text, "the trace lost the object 0x");
    bs_text_number(&text, (uintptr_t)object, 16);
    bs_text_add(&text, ", which is held by ");
    bs_text_add(&text, what);
    if (reach->holder) {
        bs_text_add(&text, " 0x");
        bs_text_number(&text, (uintptr_t)reach->holder, 16);
        bs_describe_holder(&text, reach->space->platform, reach->holder, reach->slot);
    }
    reach->fault = message;
}

/* Without memory for its list, the check sees less, but it never reports a false loss. */
static void expect_kept(Reach *reach, Object *object, const char *holder) {
    Space *space = reach->space;
    if (!object || reach->fault)
        return;
    Object *now = reach->tracer->survivor(reach->tracer, object);
    if (!now)
        fail(reach, holder, object);
    size_t bit = ((uintptr_t)now - space->barrier.low) / WORD;
    if (!in_heap(space, now) || !reach->seen || bit_test(reach->seen, bit))
        return;
    bit_set(reach->seen, bit);
    Object **entry = vector_add(space->platform, &reach->gray, WORD);
    if (entry)
        *entry = now;
}

static void follow_slot(Object **slot, Object *target, void *argument) {
    Reach *reach = argument;
    reach->slot = slot;
    expect_kept(reach, target, "the object");
    reach->slot = NULL;
}

/* A guess may be a number that was stored without the barrier, so it proves no loss. */
static void follow_guess(Object **slot, Object *target, void *argument) {
    Reach *reach = argument;
    if (reach->tracer->survivor(reach->tracer, target))
        follow_slot(slot, target, reach);
}

static void follow_object(Reach *reach, Object *object) {
    reach->holder = object;
    bs_each_reference(reach->space->platform, object, follow_slot, reach);
    bs_guesses_each(reach->space, object, WHOLE_OBJECT, follow_guess, reach);
    expect_kept(reach, hidden_reference(reach->space->platform, object, type_of(object)),
                "the type of");
    reach->holder = NULL;
}

/* A guess may change between two scans, so only the collector's own list of them counts. */
static void follow_root(Object **slot, Object *address, uint32_t flags, void *argument) {
    Reach *reach = argument;
    (void)slot;
    if (!(flags & BESOM_ROOT_INTERIOR))
        expect_kept(reach, address, "a root");
    else if (!(flags & BESOM_ROOT_PINNED))
        expect_kept(reach, bs_find(reach->space, address), "an interior root");
}

static void follow_pin(Root *root, void *reach) {
    if (!root->slot)
        expect_kept(reach, root->object, "a pin");
}

/* A secondary is asked of every primary that was kept, which spares a search for a fixed point. */
static bool follow_handle(besom_handle *handle, void *argument) {
    Reach *reach = argument;
    Object *target = LOAD(handle->target);
    besom_handle_type type = besom_handle_type_of(handle);
    if (type == BESOM_HANDLE_STRONG || type == BESOM_HANDLE_PINNED)
        expect_kept(reach, target, "a handle");
    else if (type == BESOM_HANDLE_DEPENDENT && target &&
             reach->tracer->survivor(reach->tracer, target))
        expect_kept(reach, besom_handle_extra(handle), "a dependent handle");
    return true;
}

static bool follow_ready(Object **slot, void *reach) {
    expect_kept(reach, *slot, "the finalization queue");
    return true;
}

static bool follow_foreign(Object *object, void *argument) {
    Reach *reach = argument;
    if (reach->tracer->survivor(reach->tracer, object))
        follow_object(reach, object);
    return true;
}

const char *bs_check_kept(Roots *roots, Tracer *tracer, Fault *fault) {
    Space *space = roots->space;
    size_t bytes = round_up(space->frontier * space->segment_bytes / WORD_BITS, BESOM_PAGE_BYTES);
    Reach reach = {space, tracer, fault, .seen = bs_pages_new(space->platform, bytes)};
    bs_roots_inspect(roots, follow_root, &reach);
    bs_roots_each(roots, follow_pin, &reach);
    bs_handles_walk(&roots->handles, follow_handle, &reach);
    bs_finalizers_walk(&roots->finalizers, follow_ready, &reach);
    walk_foreign(space->platform, follow_foreign, &reach);
    while (reach.gray.used) {
        reach.gray.used -= WORD;
        follow_object(&reach, *(Object **)(reach.gray.data + reach.gray.used));
    }
    bs_vector_free(space->platform, &reach.gray);
    if (reach.seen)
        bs_pages_free(space->platform, reach.seen, bytes);
    return reach.fault;
}
