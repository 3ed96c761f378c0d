/* Replays the program in the boot module, and after each of its collections prints what a walk of
 * the heaps finds. pygc/kernel/replay.py writes the programs, and describes their steps. */
#include "malloc.h"
#include "options.h"
#include "serial.h"
#include "support.h"

enum { MAGIC = 0x594C5052, VERSION = 1, MAX_OBJECTS = 1024, MAX_ROOTS = 16, MAX_HANDLES = 64 };
enum action { NEW, STORE, SET_ROOT, NEW_HANDLE, SET_HANDLE, FREE_HANDLE, SUPPRESS, COLLECT };
enum shape { NODE, FINALIZABLE, OBJECT_ARRAY, PAIR_ARRAY, WORD_ARRAY, SHAPES };
enum place { ORDINARY, PINNED, MALLOC, PLACES };

struct step {
    uint32_t action, operands[4];
};

struct program {
    uint32_t magic, version;
    struct step steps[];
};

/* Objects are numbered from 1, and 0 is null. A long weak handle follows each as it moves. */
static besom_handle *objects[MAX_OBJECTS];
static uint32_t object_count = 1;
static besom_object *roots[MAX_ROOTS];
static besom_handle *handles[MAX_HANDLES];

static uint32_t below(uint32_t bound, uint32_t value) {
    if (value >= bound)
        panic("replay: the operand %u is not below %u", value, bound);
    return value;
}

static besom_object *object_numbered(uint32_t number) {
    if (below(object_count, number) && !objects[number]->target)
        panic("replay: object %u is gone", number);
    return number ? objects[number]->target : NULL;
}

/* -1 for an address that is no object's. */
static int number_of(const besom_object *object) {
    for (uint32_t number = 1; object && number < object_count; number++)
        if (objects[number]->target == object)
            return (int)number;
    return object ? -1 : 0;
}

static size_t slot_count(const besom_object *object) {
    if (!(object->type->flags & BESOM_TYPE_HAS_COMPONENTS))
        return 2;
    if (object->type == word_array_type)
        return 0;
    return object->type == pair_array_type ? 2 * object->length : object->length;
}

/* From the C declarations, not from the GCDesc that the collector reads. */
static besom_object **slot_at(besom_object *object, size_t index) {
    if (!(object->type->flags & BESOM_TYPE_HAS_COMPONENTS))
        return (besom_object **)&((struct node *)object)->left + index;
    besom_object **items = ((struct array *)object)->items;
    if (object->type == object_array_type)
        return &items[index];
    struct pair *pair = (struct pair *)items + index / 2;
    return index % 2 ? &pair->second : &pair->first;
}

static void report_finalized(struct node *node) {
    print("# > finalized %lu\n", node->id);
}

static void new_object(enum shape shape, enum place place, uint32_t length) {
    const besom_type *types[SHAPES] = {node_type, finalizable_node_type(report_finalized),
                                       object_array_type, pair_array_type, word_array_type};
    besom_object *object =
        place == MALLOC ? gc_new_in_malloc_heap(types[shape], length)
                        : (besom_object *)try_new_array(types[shape], length,
                                                        place == PINNED ? BESOM_ALLOC_PINNED : 0);
    uint32_t number = below(MAX_OBJECTS, object_count++);
    objects[number] = RhpHandleAlloc(object, BESOM_HANDLE_WEAK_LONG);
    if (!object || !objects[number])
        panic("replay: out of memory");
    if (shape == WORD_ARRAY)
        stamp_words((struct array *)object, number);
    else if (shape == NODE || shape == FINALIZABLE)
        ((struct node *)object)->id = number;
}

static bool report_object(besom_object *object, void *unused) {
    (void)unused;
    int number = number_of(object);
    if (object->type == word_array_type)
        CHECK(is_stamped((struct array *)object, (uint64_t)number));
    else if (!(object->type->flags & BESOM_TYPE_HAS_COMPONENTS))
        CHECK(((struct node *)object)->id == (uint64_t)number);
    print("# > object %d", number);
    for (size_t i = 0, count = slot_count(object); i < count; i++)
        if (*slot_at(object, i))
            print(" %lu %d", i, number_of(*slot_at(object, i)));
    print("\n");
    return true;
}

static void report_state(void *unused) {
    besom_walk_objects(gc_heap, report_object, unused);
    malloc_walk_managed(report_object, unused);
    for (int i = 0; i < MAX_ROOTS; i++)
        if (roots[i])
            print("# > root %d %d\n", i, number_of(roots[i]));
    for (int i = 0; i < MAX_HANDLES; i++) {
        besom_object *secondary = NULL;
        if (handles[i] && besom_handle_type_of(handles[i]) == BESOM_HANDLE_DEPENDENT)
            RhHandleGetDependent(handles[i], &secondary);
        if (handles[i])
            print("# > handle %d %d %d\n", i, number_of(handles[i]->target), number_of(secondary));
    }
}

static void inspect(void *unused) {
    besom_inspect(gc_heap, report_state, unused);
}

static void collect(int generation, uint32_t flags) {
    print("# > collect\n");
    gc_collect(generation, flags);
    RhWaitForPendingFinalizers(0);
    besom_aot_host_call(inspect, NULL);
}

static besom_handle *handle_numbered(uint32_t number) {
    if (!handles[below(MAX_HANDLES, number)])
        panic("replay: there is no handle %u", number);
    return handles[number];
}

static besom_handle *new_handle(uint32_t type, besom_object *target, besom_object *secondary) {
    return type == BESOM_HANDLE_DEPENDENT ? RhpHandleAllocDependent(target, secondary)
                                          : RhpHandleAlloc(target, (int)type);
}

static void take_step(enum action action, const uint32_t *operand) {
    besom_object *object;
    switch (action) {
    case NEW:
        new_object(below(SHAPES, operand[0]), below(PLACES, operand[1]), operand[2]);
        break;
    case STORE:
        object = object_numbered(operand[0]);
        store(slot_at(object, below(slot_count(object), operand[1])), object_numbered(operand[2]));
        break;
    case SET_ROOT:
        roots[below(MAX_ROOTS, operand[0])] = object_numbered(operand[1]);
        break;
    case NEW_HANDLE:
        handles[below(MAX_HANDLES, operand[0])] =
            new_handle(operand[1], object_numbered(operand[2]), object_numbered(operand[3]));
        break;
    case SET_HANDLE:
        RhHandleSet(handle_numbered(operand[0]), object_numbered(operand[1]));
        break;
    case FREE_HANDLE:
        RhHandleFree(handle_numbered(operand[0]));
        handles[operand[0]] = NULL;
        break;
    case SUPPRESS:
        RhSuppressFinalize(object_numbered(operand[0]));
        break;
    case COLLECT:
        collect((int)below(BESOM_GEN2 + 1, operand[0]), operand[1]);
        break;
    default:
        panic("replay: unknown action %u", action);
    }
}

static void replay(void) {
    const struct program *program = (const struct program *)options.module.start;
    size_t bytes = options.module.end - options.module.start;
    if (bytes < sizeof *program || program->magic != MAGIC || program->version != VERSION ||
        (bytes - sizeof *program) % sizeof(struct step))
        panic("replay: -initrd must name a whole program of version %d", VERSION);
    set_roots(roots, MAX_ROOTS);
    for (size_t i = 0; i < (bytes - sizeof *program) / sizeof(struct step); i++)
        take_step(program->steps[i].action, program->steps[i].operands);
}

const struct scenario replay_scenarios[] = {
    {.name = "replay", .run = replay, .heap = EXACT_HEAP, .on_request = true}, {0}};
