/* Reads a script, and does each of its operations to both the heap and the model. */
#include "script.h"

#include <string.h>

#define MAX_WORK 400000 /* slots and objects checked: bounds a script's time */
#define CONTEXTS 2
#define FROZEN_WORDS (FROZEN_OBJECTS * 3)
#define TICK_NS 20000
#define MAX_SETTLING_ROUNDS 64

typedef struct runner {
    model world;
    const uint8_t *next, *end;
    besom_settings settings;
    besom_context contexts[CONTEXTS];
    faults *plan;
    uint64_t pauses, checked_pauses, now_ns, allocated_bytes;
    uint32_t memory_load;
    uintptr_t frozen[FROZEN_WORDS];
} runner;

static unsigned take(runner *run, unsigned choices) {
    unsigned value = 0;
    for (unsigned range = choices - 1; range; range >>= 8)
        value = value << 8 | (run->next < run->end ? *run->next++ : 0);
    return value % choices;
}

#define TAKE_FROM(run, table) ((table)[take(run, COUNT_OF(table))])

static root *take_root(runner *run) {
    return &run->world.roots[take(run, ROOTS)];
}

static shadow *shadow_of(runner *run, const root *from) {
    return &run->world.objects[from->id];
}

static void set_root(root *to, besom_object *object) {
    *to = (root){.word = (char *)object, .id = id_of(object)};
}

/* ---- The host --------------------------------------------------------------------------------*/

static void stop_world(void *self) {
    runner *run = self;
    strict_host_pause(true);
    for (int i = 0; i < CONTEXTS; i++)
        besom_context_retire(run->world.heap, &run->contexts[i]);
}

static void resume_world(void *self) {
    ((runner *)self)->pauses++;
    strict_host_pause(false);
}

static void scan_roots(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    (void)generation;
    model_scan_roots(&((runner *)self)->world, visitor, part, parts);
}

static bool is_referenced(void *self, besom_object *object) {
    (void)self;
    return model_is_referenced(id_of(object));
}

/* A clock that follows the calls, so that a script does the same on every run. */
static uint64_t now_ns(void *self) {
    return __atomic_add_fetch(&((runner *)self)->now_ns, TICK_NS, __ATOMIC_RELAXED);
}

static uint32_t memory_load(void *self) {
    return ((runner *)self)->memory_load;
}

/* ---- Operations ------------------------------------------------------------------------------*/

static void check_after_pause(runner *run) {
    if (run->checked_pauses != run->pauses)
        model_check(&run->world);
    run->checked_pauses = run->pauses;
}

/* NULL if memory, or room in the model, has run out. */
static besom_object *allocate(runner *run, shape kind, uint32_t length, uint32_t flags) {
    if (run->world.count == MAX_OBJECTS)
        return NULL;
    besom_context *context = &run->contexts[run->world.count / 64 % CONTEXTS];
    besom_object *object = NULL;
    if (kind <= LEAF && !flags)
        object = besom_try_new(context, type_of(kind), size_of(kind, 0));
    besom_status status = BESOM_OK;
    if (!object)
        status = besom_new(run->world.heap, context, type_of(kind), length, flags, &object);
    CHECK(status == (object ? BESOM_OK : BESOM_OUT_OF_MEMORY));
    CHECK(object || run->plan->refused || run->settings.limit_bytes ||
          run->allocated_bytes > run->settings.range_bytes / 4);
    check_after_pause(run);
    if (!object)
        return NULL;
    run->allocated_bytes += size_of(kind, length);
    model_add(&run->world, object, kind, length);
    if (flags & BESOM_ALLOC_PINNED || run->settings.mode == BESOM_MARK_SWEEP)
        run->world.objects[id_of(object)].fixed = object;
    return object;
}

static void store(runner *run, besom_object *holder, size_t index, besom_object *value) {
    shadow *expected = &run->world.objects[id_of(holder)];
    size_t slots = holder ? slots_of(expected->kind, expected->length) : 0;
    if (!slots)
        return;
    besom_write(besom_heap_barrier(run->world.heap), slot_of(holder, expected->kind, index % slots),
                value);
    expected->children[index % slots] = id_of(value);
}

static void new_object(runner *run) {
    static const unsigned length_ranges[] = {1, 4, 4, 4, 16, 16, 16, 64, 64, 256, 1024, 12000};
    shape kind = take(run, SHAPES);
    uint32_t length = take(run, TAKE_FROM(run, length_ranges)) * (kind == BYTES ? 29 : 1);
    uint32_t flags = take(run, 16) == 1 ? BESOM_ALLOC_PINNED : 0;
    set_root(take_root(run), allocate(run, kind, length, flags));
}

/* Many objects, of which some go on a list or into an array. */
static void new_many(runner *run) {
    root *keeper = take_root(run);
    shape kind = take(run, SHAPES);
    unsigned count = take(run, 256) * 2, every = 1 + take(run, 8), length = take(run, 32);
    for (unsigned i = 0; i < count && run->world.work < MAX_WORK; i++) {
        besom_object *object = allocate(run, kind, length, 0);
        if (!object)
            return;
        if (i % every)
            continue;
        const shadow *kept = shadow_of(run, keeper);
        if (keeper->id && slots_of(kept->kind, kept->length) > count / 4) {
            store(run, object_of(keeper), i * 7, object);
        } else {
            store(run, object, i, object_of(keeper));
            set_root(keeper, object);
        }
    }
}

static void write_field(runner *run) {
    besom_object *holder = object_of(take_root(run)), *value = object_of(take_root(run));
    store(run, holder, take(run, UINT16_MAX), value);
}

/* Reads the first child that is not null from some slot on, and may clear the slot behind it. */
static void read_field(runner *run) {
    root *from = take_root(run);
    const shadow *expected = shadow_of(run, from);
    size_t slots = from->id ? slots_of(expected->kind, expected->length) : 0;
    if (!slots)
        return;
    size_t index = take(run, UINT16_MAX) % slots;
    while (index + 1 < slots && !expected->children[index])
        index++;
    besom_object *child = *slot_of(object_of(from), expected->kind, index);
    CHECK(id_of(child) == expected->children[index]);
    if (take(run, 2))
        store(run, object_of(from), index, NULL);
    set_root(take_root(run), child);
}

static void copy_elements(runner *run) {
    root *to = take_root(run), *from = take(run, 2) ? to : take_root(run);
    shadow *target = shadow_of(run, to), *source = shadow_of(run, from);
    if (target->kind != REFERENCES || source->kind != REFERENCES || !target->length ||
        !source->length)
        return;
    unsigned at = take(run, target->length), start = take(run, source->length);
    unsigned room = target->length - at, rest = source->length - start;
    unsigned count = take(run, (room < rest ? room : rest) + 1);
    besom_copy(run->world.heap, slot_of(object_of(to), REFERENCES, at),
               slot_of(object_of(from), REFERENCES, start), count * sizeof(void *));
    memmove(target->children + at, source->children + start, count * sizeof(uint32_t));
}

static void change_root(runner *run) {
    root *changed = take_root(run);
    besom_object *object = object_of(changed);
    if (!object || take(run, 4) == 0) {
        unsigned frozen = take(run, 4 * FROZEN_OBJECTS);
        set_root(changed,
                 frozen < FROZEN_OBJECTS ? (besom_object *)&run->frozen[frozen * 3 + 1] : NULL);
        return;
    }
    const shadow *expected = shadow_of(run, changed);
    unsigned body = (unsigned)size_of(expected->kind, expected->length) - BESOM_HEADER_BYTES;
    changed->kind = take(run, ROOT_KINDS);
    changed->offset = changed->kind >= INTERIOR ? take(run, body) : 0;
    changed->placed = changed->word = (char *)object + changed->offset;
    CHECK(changed->id <= FROZEN_OBJECTS || besom_find(run->world.heap, changed->word) == object);
}

static void aim_handle(handle *each, besom_object *target) {
    each->id = id_of(target);
    each->placed = target;
    each->interior = target ? (char *)target + sizeof(void *) : NULL;
}

static void new_handle(runner *run) {
    static const besom_handle_type types[] = {BESOM_HANDLE_WEAK_SHORT,  BESOM_HANDLE_WEAK_LONG,
                                              BESOM_HANDLE_STRONG,      BESOM_HANDLE_PINNED,
                                              BESOM_HANDLE_REF_COUNTED, BESOM_HANDLE_DEPENDENT,
                                              BESOM_HANDLE_DEPENDENT,   BESOM_HANDLE_WEAK_INTERIOR};
    handle *each = &run->world.handles[take(run, HANDLES)];
    if (each->real)
        besom_handle_free(run->world.heap, each->real);
    *each = (handle){.type = TAKE_FROM(run, types)};
    aim_handle(each, object_of(take_root(run)));
    void *extra = each->type == BESOM_HANDLE_WEAK_INTERIOR ? &each->interior : NULL;
    if (each->type == BESOM_HANDLE_DEPENDENT && each->id)
        each->secondary = id_of(extra = object_of(take_root(run)));
    each->real = besom_handle_new(run->world.heap, each->type, each->placed, extra);
    CHECK(each->real || run->plan->refused || run->settings.limit_bytes);
}

static void use_handle(runner *run) {
    handle *each = &run->world.handles[take(run, HANDLES)];
    root *other = take_root(run);
    if (!each->real)
        return;
    bool dependent = each->type == BESOM_HANDLE_DEPENDENT;
    CHECK(besom_handle_type_of(each->real) == each->type && id_of(each->real->target) == each->id);
    if (take(run, 2)) {
        bool secondary = dependent && each->id && take(run, 2);
        set_root(other, secondary ? besom_handle_extra(each->real) : each->real->target);
    } else if (!dependent) {
        aim_handle(each, object_of(other));
        besom_handle_set(run->world.heap, each->real, each->placed);
    } else if (each->id) {
        each->secondary = other->id;
        besom_handle_set_extra(run->world.heap, each->real, object_of(other));
    }
}

static besom_object *next_finalizer(runner *run) {
    besom_object *object = besom_finalizer_next(run->world.heap);
    if (!object)
        return NULL;
    CHECK(id_of(object) <= run->world.count);
    shadow *expected = &run->world.objects[id_of(object)];
    CHECK(expected->was_unreachable && expected->registrations-- > 0);
    check_data(object, expected->kind, 0, id_of(object));
    CHECK(id_of(*slot_of(object, expected->kind, 0)) == expected->children[0]);
    return object;
}

static void use_finalizer(runner *run) {
    root *other = take_root(run);
    shadow *expected = shadow_of(run, other);
    if (expected->kind != FINALIZABLE && expected->kind != CRITICAL)
        set_root(other, next_finalizer(run));
    else if (take(run, 2))
        besom_finalizer_suppress(object_of(other));
    else if (besom_finalizer_register(run->world.heap, object_of(other)) == BESOM_OK)
        expected->registrations++;
}

static void collect(runner *run) {
    static const int generations[] = {0, 0, 0, 1, 1, 2, 2};
    unsigned all_flags = BESOM_COLLECT_UNTRACED * 2;
    int generation = TAKE_FROM(run, generations);
    unsigned flags = take(run, all_flags);
    besom_collect(run->world.heap, generation, flags & take(run, all_flags));
}

static void step_background(runner *run) {
    if (!besom_background_step(run->world.heap, (uint64_t)1 << take(run, 10)) &&
        run->settings.background && take(run, 2))
        besom_collect(run->world.heap, 2, BESOM_COLLECT_BACKGROUND);
}

/* Collects until no finalizer is due. Then the heap must hold just what is reachable. */
static void settle(runner *run) {
    while (besom_background_step(run->world.heap, UINT32_MAX))
        check_after_pause(run);
    for (int round = 0; round < MAX_SETTLING_ROUNDS; round++) {
        check_after_pause(run);
        while (next_finalizer(run)) {
        }
        uint64_t refused = run->plan->refused;
        besom_collect(run->world.heap, 2, 0);
        check_after_pause(run);
        if (run->plan->refused != refused)
            return; /* a dead object whose finalizer could not be queued is rightly kept */
        besom_stats stats = {.size = sizeof stats};
        besom_heap_stats(run->world.heap, &stats);
        if (!stats.finalizers_ready) {
            model_check_exact(&run->world);
            CHECK(stats.committed_bytes == strict_host_committed());
            return;
        }
    }
    CHECK(!"finalization never ends");
}

static void do_rare_thing(runner *run) {
    besom_heap *heap = run->world.heap;
    unsigned choice = take(run, 8);
    if (choice == 0) {
        settle(run);
    } else if (choice == 1) {
        besom_hold(heap, take(run, 4) * 40 * KIB, take(run, 2));
    } else if (choice == 2) {
        besom_heap_set(heap, BESOM_OPTION_AVOID_FULL, take(run, 2));
    } else if (choice == 3) {
        run->memory_load = take(run, 101);
    } else if (choice == 4) {
        besom_heap_set(heap, BESOM_OPTION_PAUSE_GOAL_NS, (uint64_t)TICK_NS << take(run, 10));
    } else if (choice == 5) {
        besom_context_retire(heap, &run->contexts[take(run, CONTEXTS)]);
    } else {
        /* A guess at any address, which may be free or unbacked, finds a whole object or none. */
        const besom_barrier *barrier = besom_heap_barrier(heap);
        char *guess = (char *)barrier->low + take(run, 2 * MIB) % barrier->bytes;
        char *found = (char *)besom_find(heap, guess);
        CHECK(!found || (size_t)(guess + BESOM_HEADER_BYTES - found) <
                            besom_object_size((besom_object *)found) + BESOM_HEADER_BYTES);
    }
}

static void (*const operations[])(runner *run) = {
    new_object,  new_object,    new_object,      new_object,      new_many,     write_field,
    write_field, write_field,   write_field,     read_field,      read_field,   read_field,
    change_root, change_root,   copy_elements,   copy_elements,   new_handle,   use_handle,
    collect,     use_finalizer, step_background, step_background, do_rare_thing};

/* ---- A whole run -----------------------------------------------------------------------------*/

static besom_settings take_settings(runner *run) {
    static const uint64_t segments[] = {32 * KIB, 32 * KIB, 64 * KIB, 256 * KIB};
    static const uint64_t limits[] = {0, 0, 0, 0, 2 * MIB, 4 * MIB};
    static const uint64_t nurseries[] = {0, 16 * KIB, 32 * KIB, 128 * KIB};
    static const uint64_t large_sizes[] = {0, 0, 4 * KIB, 400 * KIB};
    static const uint64_t stresses[] = {0, 0, 0, 0, 0, 0, 37, 301};
    static const uint32_t workers[] = {1, 1, 1, 1, 1, 1, 2, 3};
    besom_settings settings = {.size = sizeof settings,
                               .range_bytes = 64 * MIB,
                               .verify = true,
                               .count_objects = true,
                               .always_parallel = true};
    unsigned flavour = take(run, 4);
    settings.mode = flavour ? BESOM_GENERATIONAL : BESOM_MARK_SWEEP;
    settings.background = flavour > 1 ? BESOM_BACKGROUND_STEPPED : BESOM_BACKGROUND_OFF;
    settings.workers = TAKE_FROM(run, workers);
    settings.limit_bytes = TAKE_FROM(run, limits);
    settings.segment_bytes = segments[take(run, COUNT_OF(segments) - !!settings.limit_bytes)];
    settings.nursery_bytes = TAKE_FROM(run, nurseries);
    settings.large_bytes = TAKE_FROM(run, large_sizes);
    settings.stress = TAKE_FROM(run, stresses);
    settings.conserve = take(run, 2) * 9;
    settings.retain_memory = take(run, 4) == 1;
    /* The verifier finishes lazy work as it goes, so some scripts must do without it. */
    settings.verify = take(run, 4) != 1;
    settings.count_objects = take(run, 2);
    return settings;
}

static void run_operations(runner *run) {
    model *world = &run->world;
    if (!besom_frozen_register(world->heap, run->frozen, run->frozen + FROZEN_WORDS)) {
        CHECK(run->plan->refused);
        return;
    }
    for (int i = 0; i < FROZEN_OBJECTS; i++) {
        besom_object *object = (besom_object *)&run->frozen[i * 3 + 1];
        object->type = type_of(LEAF);
        model_add(world, object, LEAF, 0);
    }
    while (run->next < run->end && world->work < MAX_WORK) {
        TAKE_FROM(run, operations)(run);
        check_after_pause(run);
        CHECK(!run->settings.limit_bytes || strict_host_committed() <= run->settings.limit_bytes);
    }
    run->plan->over = true;
    settle(run);
    const char *fault = besom_verify(world->heap);
    if (fault)
        check_failed(__FILE__, __LINE__, fault);
}

uint64_t run_script(const uint8_t *bytes, size_t count, faults *plan) {
    static shadow objects[MAX_OBJECTS + 1];
    runner run = {.world.objects = objects, .next = bytes, .end = bytes + count, .plan = plan};
    run.settings = take_settings(&run);
    besom_host host;
    strict_host(&host, plan);
    host.self = &run;
    host.stop_world = stop_world;
    host.resume_world = resume_world;
    host.scan_roots = scan_roots;
    host.is_referenced = is_referenced;
    host.now_ns = now_ns;
    host.memory_load = memory_load;

    besom_status status = besom_heap_create(&host, &run.settings, &run.world.heap);
    CHECK(status == BESOM_OK || (plan->refused && status == BESOM_OUT_OF_MEMORY));
    if (status == BESOM_OK) {
        run_operations(&run);
        besom_heap_destroy(run.world.heap);
    }
    strict_host_check_empty();
    for (uint32_t id = 1; id <= run.world.count; id++)
        free(objects[id].children);
    return run.pauses;
}
