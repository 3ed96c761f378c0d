/* What the readers of a memory dump find. Debuggers find an empty stock heap, and `pygc dump` finds
 * a descriptor of the real one. Nothing here is const, as a dump keeps only writable memory. */
#include "clr.h"

#define DEBUGGER_MAJOR 2
#define DEBUGGER_ZERO_BYTES 4096 /* more than any one of the stock collector's variables */
#define MAGIC_BYTES 16
#define MOST_ENTRIES 96

static LayoutEntry entries[MOST_ENTRIES];

/* A reader searches the dump for the magic, and knows it from a stray copy by `self`. This struct
 * and LayoutEntry are the only layouts that it takes on trust, so neither may change. */
static struct {
    char magic[MAGIC_BYTES];
    const void *self;
    uint64_t version;
    const LayoutEntry *entries;
    uint64_t count;
    uint64_t sum; /* of their values and sizes: a stray write must not pass for a layout */
} descriptor
    __attribute__((used)) = {"Besom descriptor", &descriptor, LAYOUT_VERSION, entries, 0, 0};

static void describe(const LayoutEntry *list) {
    for (; *list->name; list++) {
        if (descriptor.count == MOST_ENTRIES)
            clr_fatal("the descriptor for dumps has no room for %s", list->name);
        entries[descriptor.count++] = *list;
        descriptor.sum += list->value + list->bytes;
    }
}

static void describe_real_heap(const debugger_variables *variables) {
    const LayoutEntry process[] = {
        {"heap", (uintptr_t)clr.heap},
        {"in_pause", (uintptr_t)&clr.in_pause, sizeof clr.in_pause},
        {"debugger_variables", (uintptr_t)variables},
        {"free_type", (uintptr_t)RUNTIME(free_type)},
        {"runtime_interface", clr.runtime_interface},
        END_OF_LAYOUT,
    };
    describe(process);
    describe(bs_heap_layout);
    describe(bs_handle_layout);
    describe(clr_frozen_layout);
}

/* The dump writer follows each of these pointers, and crashes on a null one. They describe a stock
 * heap that is empty and cannot be walked, so a debugger says that instead of guessing. */
static void describe_empty_heap(debugger_variables *variables) {
    static char zeros[DEBUGGER_ZERO_BYTES] __attribute__((aligned(sizeof(void *))));
    static void *empty_queue = zeros;
    /* The array of buckets, the next map and a limit. A walk reads the array without a check. */
    static void *empty_handle_map[3] = {zeros};
    static int32_t invalid = 1, oldest = OLDEST_GENERATION;
    variables->major = DEBUGGER_MAJOR;
    variables->minor = 0;
    variables->generation_count = BESOM_SPACES;
    for (size_t i = 0; i < COUNT_OF(variables->addresses); i++)
        variables->addresses[i] = zeros;
    variables->addresses[ADDRESS_OF_OLDEST_GENERATION] = &oldest;
    variables->addresses[ADDRESS_OF_FINALIZER_QUEUE] = &empty_queue;
    variables->addresses[ADDRESS_OF_STRUCTURES_INVALID] = &invalid;
    variables->addresses[ADDRESS_OF_HANDLE_MAP] = empty_handle_map;
}

void clr_describe_to_dumps(debugger_variables *variables) {
    describe_empty_heap(variables);
    describe_real_heap(variables);
}
