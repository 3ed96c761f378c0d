/* A .NET profiler that follows objects by the collection callbacks alone. After each collection it
 * compares its beliefs with the weak handles that the program gave it, and counts what it heard. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SLOTS 4096
#define MOST_BOUNDS 4096
#define WALK_BITS 17 /* of the table of walked objects */
#define GOLDEN_RATIO_BITS 0x9E3779B97F4A7C15U
#define GENERATIONS 5
#define UNKNOWN (-1) /* a generation: the runtime says it only within a callback */

enum { MONITOR_GC = 0x80, HIGH_BASIC_GC = 0x10 };
enum { ROOT_STACK = 1, ROOT_HANDLE = 3, ROOT_PINNING = 1, ROOT_WEAK = 2, ROOT_INTERIOR = 4 };
/* Places in the tables of IUnknown, IClassFactory, ICorProfilerCallback and ICorProfilerInfo. */
enum { QUERY = 0, CREATE = 3, INITIALIZE = 3, OBJECT = 52, STARTED = 73 };
enum { FINISHED = 75, QUEUED = 76, ROOTS = 77, HANDLE_MADE = 78, MOVED = 87, SURVIVING = 88 };
enum { DEPENDENTS = 89, METHODS = 128 };
enum { GET_BOUNDS = 54, GET_GENERATION = 55, SET_MASKS = 82 };

typedef uintptr_t address;
typedef void (*method)(void);
typedef struct range {
    int generation;
    address start, bytes, reserved_bytes;
} range;

typedef struct followed {
    const address *handle; /* the truth */
    address at, next;      /* 0 once it is dead; `next` is 0 until it is reported */
    int generation;
    bool queued;
} followed;

static method **info;
static bool hears_all; /* or else only of starts and ends, which leaves background collection on */
static followed objects[SLOTS];
static followed *living[SLOTS]; /* by address, during a collection */
static size_t living_count;
static bool collecting, collected[GENERATIONS];
static struct {
    address at;
    long collection;
} walked[1 << WALK_BITS];
static address last_handle;
static struct {
    long collections, moves, stays, deaths, queued, references, weak_roots, pins, interior_roots,
        dependents;
} heard;

static void expect(bool holds, const char *claim, address at) {
    if (holds)
        return;
    (void)fprintf(stderr, "in collection %ld, for %#lx, it is false that %s\n", heard.collections,
                  at, claim);
    _Exit(1);
}

static int generation_of(address at) {
    range found;
    expect(!((int (*)(void *, address, range *))(*info)[GET_GENERATION])(info, at, &found),
           "it has a generation", at);
    return found.generation;
}

/* Adds the object if `add`, and returns whether it was there. */
static bool look_up_walked(address at, bool add) {
    size_t place = at * GOLDEN_RATIO_BITS >> (64 - WALK_BITS);
    for (; walked[place].collection == heard.collections; place = (place + 1) % (1 << WALK_BITS))
        if (walked[place].at == at)
            return true;
    if (add) {
        walked[place].at = at;
        walked[place].collection = heard.collections;
    }
    return false;
}

static int compare_objects(const void *first, const void *second) {
    const followed *const *one = first, *const *other = second;
    return ((*one)->at > (*other)->at) - ((*one)->at < (*other)->at);
}

static size_t first_from(address at) {
    size_t low = 0, high = living_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (living[middle]->at < at)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int on_started(void *self, int count, const int *generations) {
    expect(!collecting && count == GENERATIONS, "the collection before has finished",
           (address)self);
    collecting = true;
    heard.collections++;
    for (int generation = 0; generation < GENERATIONS; generation++)
        collected[generation] = generations[generation];
    living_count = 0;
    for (followed *each = objects; each < objects + SLOTS; each++) {
        if (each->at)
            living[living_count++] = each;
        if (each->at && each->generation == UNKNOWN)
            each->generation = generation_of(each->at);
    }
    qsort(living, living_count, sizeof(followed *), compare_objects);
    return 0;
}

static int on_moved(void *self, uint32_t count, const address *before, const address *after,
                    const size_t *bytes) {
    expect(collecting, "survivors come within a collection", (address)self);
    for (uint32_t run = 0; run < count; run++)
        for (size_t index = first_from(before[run]);
             index < living_count && living[index]->at < before[run] + bytes[run]; index++) {
            followed *each = living[index];
            expect(!each->next, "it is reported once", each->at);
            each->next = each->at - before[run] + after[run];
            expect(each->next == each->at || collected[each->generation],
                   "only the collected generations move", each->at);
            ++*(each->next == each->at ? &heard.stays : &heard.moves);
        }
    return 0;
}

static int on_surviving(void *self, uint32_t count, const address *starts, const size_t *bytes) {
    return on_moved(self, count, starts, starts, bytes);
}

static int on_queued(void *self, uint32_t critical, address at) {
    expect(collecting && critical <= 1, "objects are queued within a collection", (address)self);
    size_t index = first_from(at);
    if (index < living_count && living[index]->at == at && !living[index]->queued) {
        living[index]->queued = true;
        heard.queued++;
    }
    return 0;
}

static int on_roots(void *self, uint32_t count, const address *targets, const int *kinds,
                    const int *flags, const address *ids) {
    expect(collecting, "roots come within a collection", (address)self);
    for (uint32_t root = 0; root < count; root++) {
        if (kinds[root] == ROOT_HANDLE)
            expect(*(address *)ids[root] == targets[root], "its handle holds it", targets[root]);
        heard.weak_roots += kinds[root] == ROOT_HANDLE && flags[root] & ROOT_WEAK;
        heard.pins += kinds[root] == ROOT_HANDLE && flags[root] & ROOT_PINNING;
        heard.interior_roots += kinds[root] == ROOT_STACK && flags[root] & ROOT_INTERIOR;
    }
    return 0;
}

static int on_dependents(void *self, uint32_t count, const address *keys, const address *values,
                         const address *handles) {
    (void)self;
    for (uint32_t pair = 0; pair < count; pair++)
        heard.dependents += values[pair] && *(address *)handles[pair] == keys[pair];
    return 0;
}

static int on_object(void *self, address at, address type, uint32_t references) {
    (void)self, (void)type;
    expect(!look_up_walked(at, true), "the walk passes it once", at);
    heard.references += references;
    return 0;
}

static int on_handle_made(void *self, address handle) {
    (void)self;
    __atomic_store_n(&last_handle, handle, __ATOMIC_RELAXED);
    return 0;
}

static void settle(followed *each) {
    address before = each->at;
    if (!hears_all)
        each->next = *each->handle;
    bool dies = !each->next && (collected[each->generation] || !hears_all);
    each->at = dies ? 0 : each->next ? each->next : each->at;
    each->next = 0;
    heard.deaths += dies;
    expect(each->at == *each->handle, dies ? "it died" : "it lives where it is believed to",
           before);
    expect(dies || !hears_all || look_up_walked(each->at, false), "the walk passes it", each->at);
}

static int generation_by_bounds(const range *bounds, uint32_t count, address at) {
    for (const range *each = bounds; each < bounds + count; each++)
        if (at - each->start < each->bytes)
            return each->generation;
    return UNKNOWN;
}

static int on_finished(void *self) {
    static range bounds[MOST_BOUNDS];
    uint32_t count = 0;
    expect(collecting, "a collection had started", (address)self);
    collecting = false;
    int (*get_bounds)(void *, uint32_t, uint32_t *, range *) = (void *)(*info)[GET_BOUNDS];
    expect(!get_bounds(info, MOST_BOUNDS, &count, bounds) && count <= MOST_BOUNDS,
           "the generations have bounds", 0);
    for (size_t index = 0; index < living_count; index++) {
        followed *each = living[index];
        settle(each);
        if (!each->at)
            continue;
        each->generation = generation_by_bounds(bounds, count, each->at);
        expect(each->generation == generation_of(each->at), "its bounds agree with it", each->at);
    }
    return 0;
}

static int initialize(void *self, method **given) {
    (void)self;
    info = given;
    hears_all = !getenv("FOLLOW_ONLY_BOUNDS");
    return ((int (*)(void *, uint32_t, uint32_t))(*info)[SET_MASKS])(
        info, hears_all ? MONITOR_GC : 0, hears_all ? 0 : HIGH_BASIC_GC);
}

/* ---- For the program, which lets no collection start during these calls ---- */

void follow(int slot, const address *handle) {
    expect(!hears_all || __atomic_load_n(&last_handle, __ATOMIC_RELAXED), "handles are heard of",
           0);
    objects[slot] = (followed){handle, handle ? *handle : 0, 0, UNKNOWN, false};
}

address believed(int slot) {
    return objects[slot].at;
}

void print_counts(void) {
    printf("{\"collections\":%ld,\"moves\":%ld,\"stays\":%ld,\"deaths\":%ld,\"queued\":%ld,"
           "\"references\":%ld,\"weak_roots\":%ld,\"pins\":%ld,\"interior_roots\":%ld,"
           "\"dependents\":%ld}\n",
           heard.collections, heard.moves, heard.stays, heard.deaths, heard.queued,
           heard.references, heard.weak_roots, heard.pins, heard.interior_roots, heard.dependents);
    (void)fflush(stdout);
}

/* ---- Two objects in the manner of COM, each with every interface ---- */

static int succeed(void) {
    return 0;
}

static int query(void *self, const void *interface, void **result) {
    (void)interface;
    *result = self;
    return 0;
}

static void fill(method *table) {
    for (int slot = 0; slot < METHODS; slot++)
        table[slot] = table[slot] ? table[slot] : (method)succeed;
}

static int create(void *self, void *outer, const void *interface, void **result) {
    static method table[METHODS] = {[QUERY] = (method)query,
                                    [INITIALIZE] = (method)initialize,
                                    [OBJECT] = (method)on_object,
                                    [STARTED] = (method)on_started,
                                    [FINISHED] = (method)on_finished,
                                    [QUEUED] = (method)on_queued,
                                    [ROOTS] = (method)on_roots,
                                    [HANDLE_MADE] = (method)on_handle_made,
                                    [MOVED] = (method)on_moved,
                                    [SURVIVING] = (method)on_surviving,
                                    [DEPENDENTS] = (method)on_dependents};
    static method *profiler = table;
    (void)self, (void)outer;
    fill(table);
    return query(&profiler, interface, result);
}

int DllGetClassObject(const void *class_id, const void *interface, void **result) {
    static method table[METHODS] = {[QUERY] = (method)query, [CREATE] = (method)create};
    static method *factory = table;
    (void)class_id;
    fill(table);
    return query(&factory, interface, result);
}
