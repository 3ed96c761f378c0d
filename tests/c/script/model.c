/* The shadow model, and its comparison with the heap. */
#include "script.h"

#define ID_MASK 0x03FFFFFF

static besom_object *pending[MAX_OBJECTS + 1];
static besom_object *addresses[MAX_OBJECTS + 1]; /* by id, in this traversal */
static size_t pending_count;

static uint32_t *header_of(const besom_object *object) {
    return (uint32_t *)object - 1;
}

uint32_t id_of(const besom_object *object) {
    return object ? *header_of(object) & ID_MASK : 0;
}

void model_add(model *world, besom_object *object, shape kind, uint32_t length) {
    uint32_t id = ++world->count;
    size_t slots = slots_of(kind, length);
    CHECK(id <= MAX_OBJECTS && *header_of(object) == 0);
    for (size_t i = 0; i < slots; i++)
        CHECK(*slot_of(object, kind, i) == NULL);
    *header_of(object) = id;
    fill_data(object, kind, length, id);
    world->objects[id] = (shadow){.kind = kind,
                                  .length = length,
                                  .children = calloc(slots + 1, sizeof(uint32_t)),
                                  .registrations = kind == FINALIZABLE || kind == CRITICAL};
    world->work += 1 + slots;
}

void model_scan_roots(model *world, besom_visitor *visitor, int part, int parts) {
    static const uint32_t flags[] = {
        [PINNED] = BESOM_ROOT_PINNED, [INTERIOR] = BESOM_ROOT_INTERIOR};
    for (int i = part; i < ROOTS; i += parts) {
        root *each = &world->roots[i];
        if (each->kind == CONSERVATIVE)
            besom_root_range(visitor, &each->word, &each->word + 1);
        else
            besom_root(visitor, (besom_object **)&each->word, flags[each->kind]);
    }
}

bool model_is_referenced(uint32_t id) {
    return id % 2;
}

static bool was_reached(const model *world, uint32_t id) {
    return id <= FROZEN_OBJECTS || world->objects[id].seen == world->traversal;
}

static void reach(model *world, besom_object *object, uint32_t id) {
    CHECK(!object == !id && id_of(object) == id);
    if (!id)
        return;
    if (world->objects[id].seen == world->traversal) {
        CHECK(addresses[id] == object);
        return;
    }
    world->objects[id].seen = world->traversal;
    addresses[id] = pending[pending_count++] = object;
}

static void drain(model *world) {
    while (pending_count) {
        besom_object *object = pending[--pending_count];
        const shadow *expected = &world->objects[id_of(object)];
        CHECK(header_of(object)[-1] == 0);
        CHECK(!expected->fixed || expected->fixed == object);
        check_data(object, expected->kind, expected->length, id_of(object));
        size_t slots = slots_of(expected->kind, expected->length);
        for (size_t i = 0; i < slots; i++)
            reach(world, *slot_of(object, expected->kind, i), expected->children[i]);
        world->work += 1 + slots;
    }
}

static bool is_strong(const handle *each) {
    return each->type == BESOM_HANDLE_STRONG || each->type == BESOM_HANDLE_PINNED ||
           (each->type == BESOM_HANDLE_REF_COUNTED && model_is_referenced(each->id));
}

static void reach_secondaries(model *world) {
    for (uint64_t before = UINT64_MAX; before != world->work;) {
        before = world->work;
        for (handle *each = world->handles; each < world->handles + HANDLES; each++) {
            if (each->real && each->type == BESOM_HANDLE_DEPENDENT && each->id &&
                each->real->target && was_reached(world, each->id))
                reach(world, besom_handle_extra(each->real), each->secondary);
            drain(world);
        }
    }
}

static void reach_strongly(model *world) {
    world->traversal++;
    for (root *each = world->roots; each < world->roots + ROOTS; each++) {
        CHECK(each->kind == PRECISE || each->kind == INTERIOR || each->word == each->placed);
        reach(world, object_of(each), each->id);
    }
    for (handle *each = world->handles; each < world->handles + HANDLES; each++) {
        if (!each->real || !is_strong(each))
            continue;
        CHECK(each->type != BESOM_HANDLE_PINNED || each->real->target == each->placed);
        reach(world, each->real->target, each->id);
    }
    drain(world);
    reach_secondaries(world);
}

void model_check(model *world) {
    reach_strongly(world);
    for (uint32_t id = 1; id <= world->count; id++)
        world->objects[id].was_unreachable |= !was_reached(world, id);
    for (handle *each = world->handles; each < world->handles + HANDLES; each++) {
        if (each->real && each->id && !each->real->target) {
            CHECK(!was_reached(world, each->id));
            each->id = each->secondary = 0;
        }
    }
    /* What a weak handle still names can be taken up again, so it must be whole too. */
    for (handle *each = world->handles; each < world->handles + HANDLES; each++) {
        if (!each->real)
            continue;
        reach(world, each->real->target, each->id);
        if (each->type == BESOM_HANDLE_WEAK_INTERIOR && each->id)
            CHECK(each->interior == (char *)each->real->target + sizeof(void *));
    }
    drain(world);
    reach_secondaries(world);
}

static bool count_survivor(besom_object *object, void *argument) {
    model *world = argument;
    uint32_t id = id_of(object);
    CHECK(id > FROZEN_OBJECTS && id <= world->count);
    CHECK(was_reached(world, id) && addresses[id] == object);
    addresses[id] = NULL;
    return true;
}

void model_check_exact(model *world) {
    reach_strongly(world);
    for (handle *each = world->handles; each < world->handles + HANDLES; each++)
        CHECK(!each->real || was_reached(world, each->id));
    besom_walk_objects(world->heap, count_survivor, world);
    uint64_t live_bytes = 0;
    for (uint32_t id = FROZEN_OBJECTS + 1; id <= world->count; id++) {
        const shadow *each = &world->objects[id];
        if (!was_reached(world, id))
            continue;
        CHECK(addresses[id] == NULL); /* the walk met it */
        live_bytes += size_of(each->kind, each->length);
    }
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(world->heap, &stats);
    CHECK(stats.heap_bytes == live_bytes);
}
