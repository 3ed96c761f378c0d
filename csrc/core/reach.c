/* The check of marking: a second trace from the roots, which must reach only what the collector's
 * own trace kept. It shares no list, mark, card or thread with that trace. */
#include "collect.h"

typedef struct {
    Heap *heap;
    uint64_t *seen; /* a bit for each word, from the range's start */
    Vector gray;
    const Object *holder;
    const char *fault;
} Reach;

static void fail(Reach *reach, const char *what, const Object *object) {
    Heap *heap = reach->heap;
    Text text = {heap->fault, heap->fault + sizeof heap->fault - 1, false};
    bs_text_add(&text, "the trace lost the object 0x");
    bs_text_number(&text, (uintptr_t)object, 16);
    bs_text_add(&text, ", which is held by ");
    bs_text_add(&text, what);
    if (reach->holder) {
        bs_text_add(&text, " 0x");
        bs_text_number(&text, (uintptr_t)reach->holder, 16);
    }
    reach->fault = heap->fault;
}

/* Without memory for its list, the check sees less, but it never reports a false loss. */
static void expect_kept(Reach *reach, Object *object, const char *holder) {
    Heap *heap = reach->heap;
    if (!object || reach->fault)
        return;
    Object *now = heap->pause.tracer->survivor(heap, object);
    if (!now)
        fail(reach, holder, object);
    size_t bit = ((uintptr_t)now - heap->barrier.low) / WORD;
    if (!in_heap(heap, now) || !reach->seen || bit_test(reach->seen, bit))
        return;
    bit_set(reach->seen, bit);
    Object **entry = vector_add(heap, &reach->gray, WORD);
    if (entry)
        *entry = now;
}

static void follow_slot(Object **slot, void *reach) {
    expect_kept(reach, *slot, "the object");
}

static void follow_object(Reach *reach, Object *object) {
    reach->holder = object;
    besom_object_slots(object, follow_slot, reach);
    expect_kept(reach, hidden_reference(reach->heap, object, type_of(object)), "the type of");
    reach->holder = NULL;
}

/* A guess may change between two scans, so only the collector's own list of them counts. */
static void follow_root(Object **slot, uint32_t flags, void *argument) {
    Reach *reach = argument;
    if (!(flags & BESOM_ROOT_INTERIOR))
        expect_kept(reach, *slot, "a root");
    else if (!(flags & BESOM_ROOT_PINNED))
        expect_kept(reach, besom_find(reach->heap, *slot), "an interior root");
}

static void follow_pins(Reach *reach) {
    for (uint32_t index = 0; index < reach->heap->gang.count; index++) {
        const Vector *roots = &reach->heap->gang.workers[index].roots;
        for (const Root *root = (Root *)roots->data; (char *)root < roots->data + roots->used;
             root++)
            if (!root->slot)
                expect_kept(reach, root->object, "a pin");
    }
}

/* A secondary is asked of every primary that was kept, which spares a search for a fixed point. */
static bool follow_handle(besom_handle *handle, void *argument) {
    Reach *reach = argument;
    Heap *heap = reach->heap;
    Object *target = LOAD(handle->target);
    besom_handle_type type = besom_handle_type_of(handle);
    if (type == BESOM_HANDLE_STRONG || type == BESOM_HANDLE_PINNED)
        expect_kept(reach, target, "a handle");
    else if (type == BESOM_HANDLE_DEPENDENT && target && heap->pause.tracer->survivor(heap, target))
        expect_kept(reach, besom_handle_extra(handle), "a dependent handle");
    return true;
}

static bool follow_ready(Object **slot, void *reach) {
    expect_kept(reach, *slot, "the finalization queue");
    return true;
}

static bool follow_foreign(Object *object, void *argument) {
    Reach *reach = argument;
    if (reach->heap->pause.tracer->survivor(reach->heap, object))
        follow_object(reach, object);
    return true;
}

const char *bs_verify_kept(Heap *heap) {
    size_t bytes = round_up(heap->frontier * heap->segment_bytes / WORD_BITS, BESOM_PAGE_BYTES);
    Reach reach = {.heap = heap, .seen = bs_pages_new(heap, bytes)};
    bs_roots_inspect(heap, follow_root, &reach);
    follow_pins(&reach);
    besom_walk_handles(heap, follow_handle, &reach);
    besom_walk_finalizers(heap, follow_ready, &reach);
    if (heap->host.walk_foreign)
        heap->host.walk_foreign(heap->host.self, follow_foreign, &reach);
    while (reach.gray.used) {
        reach.gray.used -= WORD;
        follow_object(&reach, *(Object **)(reach.gray.data + reach.gray.used));
    }
    bs_vector_free(heap, &reach.gray);
    if (reach.seen)
        bs_pages_free(heap, reach.seen, bytes);
    return reach.fault;
}
