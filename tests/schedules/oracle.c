/* Compares the heap with the model. It follows the model's references, never the heap's. */
#include <string.h>

#include "chance.h"
#include "model.h"
#include "pages.h"
#include "report.h"
#include "world.h"

static besom_object *found[MOST_OBJECTS];
static bool reached[MOST_OBJECTS];

static bool note_object(besom_object *object, void *unused) {
    (void)unused;
    Id id = id_of(object);
    EXPECT(id < model.object_count, "the heap holds a stray object at %p", (void *)object);
    EXPECT(!id || !found[id], "object %d is in the heap twice", id);
    if (id) /* a failed allocation may leave a filler, which has none */
        found[id] = object;
    return true;
}

static void expect_unmoved(Id id) {
    EXPECT(!found[id] || found[id] == shadows[id].address, "the pinned object %d has moved", id);
}

/* Before the shadows learn the new addresses. */
static bool has_old_node_moved(void) {
    const besom_barrier *barrier = besom_heap_barrier(heap);
    bool moved = false;
    for (Id id = 1; id < model.object_count; id++) {
        if (shadows[id].shape != NODE || !found[id])
            continue;
        moved |= shadows[id].was_old && found[id] != shadows[id].address;
        shadows[id].was_old =
            barrier->generations[(uintptr_t)found[id] >> barrier->segment_shift] >= BESOM_GEN2;
    }
    return moved;
}

static void learn_addresses(void) {
    for (const Root *root = model.roots; root < model.roots + COUNT(model.roots); root++)
        if (root->kind == ROOT_PINNED || root->kind == ROOT_GUESSED)
            expect_unmoved(root->target);
    for (const Handle *entry = model.handles; entry < model.handles + HANDLES; entry++)
        if (entry->type == BESOM_HANDLE_PINNED)
            expect_unmoved(entry->target);
    for (Id id = 1; id < model.object_count; id++) {
        EXPECT(shadows[id].address || !found[id], "the collected object %d is back", id);
        if (shadows[id].never_moves)
            expect_unmoved(id);
        if (!shadows[id].frozen)
            shadows[id].address = found[id];
    }
}

/* Checks an object and all that it leads to. */
static void reach(Id id) {
    if (!id || reached[id])
        return;
    const Shadow *shadow = &shadows[id];
    reached[id] = true;
    EXPECT(shadow->address, "object %d is lost", id);
    EXPECT(contents_are_intact(id), "object %d at %p is damaged", id, (void *)shadow->address);
    if (shadow->shape == COLLECTIBLE)
        reach(model.loader);
    for (size_t index = 0; index < shadow->slot_count; index++) {
        Id target = shadow->slots[index].target;
        reach(target);
        EXPECT(slot_holds(id, index, target), "slot %zu of object %d holds %p, not object %d at %p",
               index, id, (void *)*slot_address(id, index), target,
               (void *)shadows[target].address);
    }
}

static void reach_strongly(void) {
    for (const Root *root = model.roots; root < model.roots + COUNT(model.roots); root++) {
        reach(root->target);
        EXPECT(root->word == root_word(root), "the root of object %d is wrong", root->target);
    }
    for (const Handle *entry = model.handles; entry < model.handles + HANDLES; entry++)
        if (handle_is_strong(entry))
            reach(entry->target);
    for (int index = 0; index < HANDLES; index++) {
        const Handle *entry = &model.handles[index];
        if (reached[entry->target] && entry->secondary && !reached[entry->secondary]) {
            reach(entry->secondary);
            index = -1; /* it may have led to an earlier handle's primary */
        }
    }
}

/* A handle may be cleared only if its target is not strongly reachable. */
static void note_if_cleared(Handle *entry) {
    if (!entry->target || entry->handle->target)
        return;
    EXPECT(!reached[entry->target], "a handle of type %d has lost the live object %d", entry->type,
           entry->target);
    entry->target = entry->secondary = 0;
}

/* The program can still read a weak handle that was not cleared. */
static void check_handle(const Handle *entry) {
    if (!entry->target) {
        EXPECT(!entry->handle || !entry->handle->target, "an empty handle has got a target");
        return;
    }
    char *address = (char *)shadows[entry->target].address;
    reach(entry->target);
    reach(entry->secondary);
    EXPECT((char *)entry->handle->target == address, "the handle of object %d is wrong",
           entry->target);
    if (entry->type == BESOM_HANDLE_DEPENDENT)
        EXPECT(besom_handle_extra(entry->handle) == shadows[entry->secondary].address,
               "the handle of the secondary %d is wrong", entry->secondary);
    if (entry->type == BESOM_HANDLE_WEAK_INTERIOR)
        EXPECT(entry->interior == address + INTERIOR_OFFSET,
               "the interior pointer into object %d is wrong", entry->target);
}

static bool check_due(besom_object **slot, void *unused) {
    (void)unused;
    Id id = pages_lack(*slot) ? 0 : id_of(*slot);
    EXPECT(id && id < model.object_count && shadows[id].address == *slot,
           "a finalizer is due for %p, which is no object", (void *)*slot);
    reach(id);
    return true;
}

bool check_heap(void) {
    memset(found, 0, model.object_count * sizeof found[0]);
    besom_walk_objects(heap, note_object, NULL);
    bool old_node_moved = has_old_node_moved();
    learn_addresses();
    memset(reached, false, model.object_count);
    reach_strongly();
    for (Id id = 1; id < model.object_count; id++)
        shadows[id].was_unreachable |= !reached[id];
    for (Handle *entry = model.handles; entry < model.handles + HANDLES; entry++)
        note_if_cleared(entry);
    for (const Handle *entry = model.handles; entry < model.handles + HANDLES; entry++)
        check_handle(entry);
    besom_walk_finalizers(heap, check_due, NULL);
    return old_node_moved;
}
