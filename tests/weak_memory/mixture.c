/* Three mutators do random things to objects that they share, while budgets start collections and
 * deadlines cut them short. The verifier checks each collection against a second trace. */
#include "objects.h"
#include "scenarios.h"

#define ACTIONS 40 /* of each mutator */
#define SHARED_SLOTS 16
#define LIST_NODES 100 /* enough for a worker to look at its deadline */
#define LIMIT_BYTES (3 * MIB)
#define HANDLES 4
#define STAMP 0x5EED
#define PAUSE_GOAL_NS 200000

static besom_object **shared; /* the slots of a large array */
static besom_handle *handles[HANDLES];

static besom_object *take_shared(void) {
    /* Pairs with the barrier's store. */
    besom_object *object = __atomic_load_n(&shared[model_random(SHARED_SLOTS)], __ATOMIC_ACQUIRE);
    EXPECT(!object || object->type != node_type || as_node(object)->stamp == STAMP);
    return object;
}

static besom_object *new_list(Mutator *self) {
    self->roots[1] = NULL;
    for (int index = 0; index < LIST_NODES; index++) {
        besom_object *node = new_node(self, STAMP, 0);
        write_inline(&as_node(node)->left, self->roots[1]);
        self->roots[1] = node;
    }
    return self->roots[1];
}

static besom_object *new_anything(Mutator *self) {
    switch (model_random(8)) {
    case 0:
        return new_object(self, array_type, LARGE_BYTES / sizeof(void *) + model_random(KIB), 0);
    case 1:
        return new_object(self, bytes_type, LARGE_BYTES + model_random(SEGMENT_BYTES),
                          BESOM_ALLOC_UNZEROED);
    case 2:
        return new_object(self, finalizable_type, 0, 0);
    case 3:
        return new_list(self);
    default:
        return new_node(self, STAMP, model_random(2) ? BESOM_ALLOC_PINNED : 0);
    }
}

/* Puts the mutator's object into a shared slot, a shared object or a handle. */
static void give(besom_object *object) {
    Write *write = model_random(2)   ? any_dotnet_write()
                   : model_random(4) ? write_inline
                                     : write_by_copy;
    besom_object *holder = model_random(2) ? take_shared() : NULL;
    if (holder && holder->type != bytes_type)
        write(&as_node(holder)->right, object); /* an array has a slot there too */
    else if (model_random(3))
        write(&shared[model_random(SHARED_SLOTS)], object);
    else if (!model_random(HANDLES))
        besom_handle_set_extra(heap, handles[HANDLES - 1], object);
    else
        besom_handle_set(heap, handles[model_random(HANDLES)], object);
}

/* Calls that are rare in a program, each of which may come at any time. */
static void act_rarely(besom_object *object) {
    switch (model_random(10)) {
    case 0:
        besom_collect(heap, 2, BESOM_COLLECT_COMPACT | BESOM_COLLECT_RELEASE);
        break;
    case 1:
        besom_hold(heap, model_random(2) * SEGMENT_BYTES, false);
        break;
    case 2:
        besom_heap_set(heap, BESOM_OPTION_PAUSE_GOAL_NS, 1 + model_random(4 * PAUSE_GOAL_NS));
        break;
    case 3:
        besom_heap_set(heap, BESOM_OPTION_LIMIT_BYTES, model_random(2) * LIMIT_BYTES);
        break;
    case 4:
        besom_heap_set(heap, BESOM_OPTION_AVOID_FULL, model_random(2));
        break;
    case 5:
        besom_heap_settings(heap, &(besom_settings){.size = sizeof(besom_settings)});
        break;
    case 6:
        if (object && object->type == finalizable_type)
            besom_finalizer_suppress(object);
        break;
    case 7:
        EXPECT(!object || besom_space_of(heap, object) != BESOM_GEN0 ||
               besom_is_young(heap, object));
        break;
    default:
        besom_heap_stats(heap, &(besom_stats){.size = sizeof(besom_stats)});
    }
}

static void act(Mutator *self) {
    switch (model_random(12)) {
    case 0:
        besom_collect(heap, 2, BESOM_COLLECT_BACKGROUND);
        break;
    case 1:
        besom_collect(heap, (int)model_random(2), 0);
        break;
    case 2: /* pairs with besom_handle_set */
        self->roots[0] = __atomic_load_n(&handles[model_random(HANDLES)]->target, __ATOMIC_ACQUIRE);
        break;
    case 3:
        self->roots[0] = model_random(2) ? take_shared() : besom_finalizer_next(heap);
        break;
    case 4:
    case 5:
        act_rarely(self->roots[0]);
        break;
    default:
        self->roots[0] = new_anything(self);
    }
    give(self->roots[0]);
    if (barrier->watching)
        note_occasion();
}

static void act_at_random(Mutator *self) {
    for (int action = 0; action < ACTIONS; action++) {
        act(self);
        safepoint();
    }
}

static void leave_as_is(void *self, void *start, size_t bytes) {
    (void)self, (void)start, (void)bytes;
}

void mix_everything(void) {
    besom_host host = plain_host;
    host.now_ns = model_now_ns;
    host.prefault = host.discard = leave_as_is;
    Mutator *self = open_world(
        &host, (besom_settings){.mode = BESOM_GENERATIONAL,
                                .background = BESOM_BACKGROUND_THREAD,
                                .nursery_bytes = 4 * SEGMENT_BYTES,
                                .pause_goal_ns = PAUSE_GOAL_NS,
                                .workers = model_random(8) ? 1 + model_random(3) : CONCURRENT_GANG,
                                .always_parallel = true,
                                .verify = true});
    shared =
        slots_of(self->roots[2] = new_object(self, array_type, SHARED_SLOTS, BESOM_ALLOC_LARGE));
    handles[0] = besom_handle_new(heap, BESOM_HANDLE_STRONG, NULL, NULL);
    handles[1] = besom_handle_new(heap, BESOM_HANDLE_WEAK_SHORT, NULL, NULL);
    handles[2] = besom_handle_new(heap, BESOM_HANDLE_PINNED, NULL, NULL);
    handles[3] = besom_handle_new(heap, BESOM_HANDLE_DEPENDENT, NULL, NULL);
    run_together(MUTATORS, act_at_random);
    close_world();
}
