/* Tagged values in fields, elements, roots and handles, through besom_gc.h. */
#include "runtime.h"

#include <string.h>

#define NAN_BOX 0xFFFC000000000000U
#define TYPED_BOX 0xFFF8000000000000U
#define TYPE_SHIFT 47
#define FIXNUMS 1500000
#define BOXES 300
#define STRIDE (FIXNUMS / BOXES)
#define GARBAGE 40

static const struct scheme {
    const char *name;
    besom_tagging tagging;
    besom_value reference_tag, number_tag;
} schemes[] = {
    {"fixnums", {.tag_mask = 1, .reference_tags = 1 << 0}, 0, 1},
    {"plus_one", {.tag_mask = 7, .reference_tags = 1 << 1 | 1 << 5}, 1, 0},
    {"nan", {.box_mask = 0xFFFF000000000000U, .box = NAN_BOX}, NAN_BOX, 0},
    {"typed_nan",
     {TYPED_BOX, TYPED_BOX, (uint64_t)15 << TYPE_SHIFT, 1 << 3 | 1 << 9},
     TYPED_BOX | (uint64_t)9 << TYPE_SHIFT,
     TYPED_BOX | (uint64_t)4 << TYPE_SHIFT},
};
static const struct scheme *scheme;

void start_runtime(char **arguments, bool ordered_finalizers) {
    for (scheme = schemes; strcmp(scheme->name, arguments[1]) != 0;)
        CHECK(++scheme < schemes + COUNT_OF(schemes));
    bool moves = strcmp(arguments[0], "marksweep") != 0;
    CHECK(!besom_gc_init_with(&(besom_settings){.size = sizeof(besom_settings),
                                                .mode = moves,
                                                .background = BESOM_BACKGROUND_THREAD,
                                                .tagging = scheme->tagging,
                                                .ordered_finalizers = ordered_finalizers}));
    box_type = besom_gc_class(sizeof(box), (size_t[]){offsetof(box, next)}, 1, NULL);
}

besom_value reference_to(const void *object) {
    return (uintptr_t)object + scheme->reference_tag;
}

void *object_of(besom_value value) {
    return (void *)(value - scheme->reference_tag);
}

besom_value immediate(uint64_t number) {
    return (number & ~(uint64_t)7 & (((uint64_t)1 << TYPE_SHIFT) - 1)) | scheme->number_tag;
}

NOINLINE besom_value boxed(uint64_t number) {
    box *made = besom_gc_new(box_type);
    made->value = number;
    return reference_to(made);
}

NOINLINE void check_boxed(besom_value value, uint64_t number) {
    const box *found = object_of(value);
    CHECK((uintptr_t)found % sizeof value == 0 && (uintptr_t)found >> TYPE_SHIFT == 0);
    CHECK(found->type == box_type && found->value == number);
}

static void *nap(void *unused) {
    usleep(200);
    return unused;
}

void collect_in_every_way(void (*change)(void), void (*check)(void)) {
    static const uint32_t ways[][2] = {{0, 0},
                                       {0, 0},
                                       {1, 0},
                                       {2, BESOM_COLLECT_BACKGROUND},
                                       {0, BESOM_COLLECT_UNTRACED},
                                       {2, 0},
                                       {2, BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE}};
    for (size_t way = 0; way < COUNT_OF(ways); way++) {
        if (change)
            change();
        scrub_stack();
        besom_gc_collect((int)ways[way][0], ways[way][1]);
        while (statistics().cycle_running)
            besom_gc_blocking(nap, NULL);
        for (int i = 0; i < GARBAGE; i++)
            boxed(UINT64_MAX);
        if (check)
            check();
    }
}

/* ---- Elements --------------------------------------------------------------------------------*/

static besom_value *elements;
static uintptr_t first_places[BOXES]; /* complemented, so that they are no roots */

/* After each box comes a number with the very bits of the box's first address. */
static besom_value number_at(size_t index) {
    if (index % STRIDE == 1)
        return immediate(~first_places[index / STRIDE]);
    return immediate((69000000000000U + index * 1000000U) << 1);
}

static void check_elements(void) {
    for (size_t index = 0; index < FIXNUMS; index++) {
        if (index % STRIDE)
            CHECK(elements[index] == number_at(index));
        else
            check_boxed(elements[index], index);
    }
}

/* Prints how many of the boxes have moved. */
CASE(tagged_elements) {
    start_runtime(arguments, false);
    const besom_gc_type *type = TYPE(.bytes = sizeof(besom_gc_array), TAIL_OF_VALUES);
    elements = besom_gc_elements(besom_gc_new_array(type, FIXNUMS));
    for (size_t index = 0; index < FIXNUMS; index++) {
        if (index % STRIDE) {
            elements[index] = number_at(index);
            continue;
        }
        besom_value made = boxed(index);
        first_places[index / STRIDE] = ~(uintptr_t)object_of(made);
        besom_gc_write_value(&elements[index], made);
    }
    collect_in_every_way(NULL, check_elements);
    size_t moved = 0;
    for (size_t i = 0; i < BOXES; i++)
        moved += (uintptr_t)object_of(elements[i * STRIDE]) != ~first_places[i];
    printf("%zu\n", moved);
}

/* ---- Roots -----------------------------------------------------------------------------------*/

static besom_value *vm_stack;
static volatile besom_value in_static_data;

static void scan_vm_stack(besom_visitor *visitor, void *stack) {
    besom_root(visitor, stack, BESOM_ROOT_TAGGED);
    besom_root_values(visitor, (besom_value *)stack + 1, (besom_value *)stack + (size_t)2 * BOXES);
}

static NOINLINE void fill_roots(void) {
    for (size_t i = 0; i < BOXES; i++) {
        vm_stack[2 * i] = boxed(i);
        first_places[i] = ~(uintptr_t)object_of(vm_stack[2 * i]);
        vm_stack[2 * i + 1] = immediate(~first_places[i]);
    }
    in_static_data = boxed(BOX_VALUE);
}

static void check_roots(void) {
    for (size_t i = 0; i < BOXES; i++) {
        check_boxed(vm_stack[2 * i], i);
        CHECK(vm_stack[2 * i + 1] == immediate(~first_places[i]));
    }
    check_boxed(in_static_data, BOX_VALUE);
}

/* Prints how many of the boxes have moved. */
CASE(tagged_roots) {
    start_runtime(arguments, false);
    vm_stack = calloc((size_t)2 * BOXES, sizeof *vm_stack);
    CHECK(besom_gc_add_scanner(NULL, vm_stack) == BESOM_BAD_ARGUMENT);
    CHECK(!besom_gc_add_scanner(scan_vm_stack, vm_stack));
    besom_gc_remove_roots(vm_stack); /* which is no range */
    fill_roots();
    collect_in_every_way(NULL, check_roots);
    size_t moved = 0;
    for (size_t i = 0; i < BOXES; i++)
        moved += (uintptr_t)object_of(vm_stack[2 * i]) != ~first_places[i];
    printf("%zu\n", moved);
    besom_gc_remove_scanner(scan_vm_stack, vm_stack);
    scrub_stack();
    CHECK(besom_gc_collect(2, 0) > BOXES / 2 * sizeof(box));
}

/* ---- Handles ---------------------------------------------------------------------------------*/

enum { STRONG, WEAK, DEPENDENT, NUMBER, HELD, CLEARED = 12345 };
static besom_handle *held[HELD];

static NOINLINE void make_value_handles(void) {
    boxed(0);
    besom_value key = boxed(1), secondary = boxed(2);
    boxed(0);
    held[STRONG] = besom_gc_value_handle_new(BESOM_HANDLE_STRONG, key, 0);
    held[WEAK] = besom_gc_value_handle_new(BESOM_HANDLE_WEAK_SHORT, key, 0);
    held[DEPENDENT] = besom_gc_value_handle_new(BESOM_HANDLE_DEPENDENT, key, secondary);
    first_places[0] = ~(uintptr_t)object_of(key);
    held[NUMBER] =
        besom_gc_value_handle_new(BESOM_HANDLE_WEAK_LONG, immediate(~first_places[0]), 0);
    CHECK(!besom_gc_value_handle_new(BESOM_HANDLE_DEPENDENT, immediate(8), key));
}

static void check_value_handles(void) {
    for (int which = STRONG; which <= DEPENDENT; which++)
        check_boxed(besom_gc_value_handle_get(held[which], CLEARED), 1);
    check_boxed(besom_gc_value_handle_secondary(held[DEPENDENT], CLEARED), 2);
    CHECK(besom_gc_value_handle_get(held[NUMBER], CLEARED) == immediate(~first_places[0]));
}

CASE(tagged_handles) {
    start_runtime(arguments, false);
    make_value_handles();
    collect_in_every_way(NULL, check_value_handles);
    besom_gc_value_handle_set(held[STRONG], immediate(0));
    scrub_stack();
    besom_gc_collect(2, 0);
    CHECK(besom_gc_value_handle_get(held[STRONG], CLEARED) == immediate(0));
    CHECK(besom_gc_value_handle_get(held[WEAK], CLEARED) == CLEARED);
    CHECK(besom_gc_value_handle_get(held[DEPENDENT], CLEARED) == CLEARED);
    CHECK(besom_gc_value_handle_secondary(held[DEPENDENT], CLEARED) == CLEARED);
    besom_gc_value_handle_set(held[NUMBER], immediate(0));
    CHECK(besom_gc_value_handle_get(held[NUMBER], CLEARED) == immediate(0));
}

/* BOX_MASK BOX TAG_MASK REFERENCE_TAGS */
CASE(impossible_tagging) {
    besom_tagging tagging = {number_argument(arguments[0]), number_argument(arguments[1]),
                             number_argument(arguments[2]), number_argument(arguments[3])};
    CHECK(besom_gc_init_with(&(besom_settings){.size = sizeof(besom_settings),
                                               .tagging = tagging}) == BESOM_BAD_ARGUMENT);
}
