/* Objects with tails, trace callbacks, conservative and static objects, and identity hashes. */
#include "runtime.h"

#include <string.h>

#define OBJECTS 24
#define LONG_TAIL 12000 /* values: a large object */

static besom_gc_array *holder;
static uint64_t round_number;

static void make_holder(void) {
    holder = besom_gc_alloc(besom_gc_array_of(sizeof(void *), (size_t[]){0}, 1), OBJECTS, 0);
}

static void **held(size_t index) {
    return (void **)besom_gc_elements(holder) + index;
}

/* ---- Tails -----------------------------------------------------------------------------------*/

typedef struct closure {
    const besom_gc_type *type;
    uint32_t length, hash;
    box *plain;
    uint64_t code;
    besom_value name;
    besom_value items[];
} closure;

static int finalized_closures;

static void finalize_closure(void *object) {
    const closure *dead = object;
    check_boxed(dead->name, dead->length);
    finalized_closures++;
}

static size_t length_for(size_t index) {
    return index ? index - 1 : LONG_TAIL;
}

static void change_closures(void) {
    round_number++;
    for (size_t index = 0; index < OBJECTS; index++) {
        closure *each = *held(index);
        besom_gc_write(&each->plain, object_of(boxed(round_number)));
        if (each->length)
            besom_gc_write_value(&each->items[each->length - 1], boxed(round_number + index));
    }
}

static void check_closures(void) {
    for (size_t index = 0; index < OBJECTS; index++) {
        const closure *each = *held(index);
        CHECK(each->length == length_for(index) && each->hash == BOX_VALUE);
        CHECK(each->code == (uintptr_t)holder + 1 && each->plain->value == round_number);
        check_boxed(each->name, each->length);
        if (each->length)
            check_boxed(each->items[each->length - 1], round_number + index);
    }
}

static NOINLINE void make_closures(void (*finalize)(void *object)) {
    const besom_gc_type *type =
        TYPE(.bytes = offsetof(closure, items), .finalize = finalize, TAIL_OF_VALUES,
             FIELDS(BESOM_GC_VALUE(closure, name), BESOM_GC_REFERENCE(closure, plain)));
    for (size_t index = 0; index < OBJECTS; index++) {
        closure *made = besom_gc_new_array(type, length_for(index));
        CHECK(besom_object_size((besom_object *)made) ==
              BESOM_HEADER_BYTES + sizeof *made + made->length * sizeof(besom_value));
        made->hash = BOX_VALUE;
        made->code = (uintptr_t)holder + 1;
        besom_gc_write_value(&made->name, boxed(made->length));
        besom_gc_write(held(index), made);
    }
}

CASE(tails) {
    start_runtime(arguments, false);
    make_holder();
    make_closures(NULL);
    collect_in_every_way(change_closures, check_closures);
    make_closures(finalize_closure);
    collect_in_every_way(change_closures, check_closures);
    memset(held(0), 0, OBJECTS * sizeof(void *));
    scrub_stack();
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
    CHECK(finalized_closures >= OBJECTS - 1); /* a register may hold one */
}

/* Tails of bytes and of plain references, of every short length, behind a few bytes of data. */
CASE(plain_tails) {
    start_runtime(arguments, false);
    make_holder();
    const besom_gc_type *text = TYPE(.bytes = 13, .element_bytes = 1);
    const besom_gc_type *table = TYPE(.bytes = 24, .element_bytes = 16, .element_field_count = 1,
                                      .element_fields = &(besom_gc_field){.offset = 8});
    for (size_t length = 0; length < OBJECTS; length++) {
        char *letters = besom_gc_new_array(text, length);
        void **rows = besom_gc_new_array(table, length + 1);
        memset(letters + 12, 'x', length + 1);
        rows[2] = rows[3 + 2 * length] = letters + 1;
        besom_gc_write(&rows[4 + 2 * length], letters);
        besom_gc_write(held(length), rows);
    }
    collect_in_every_way(NULL, NULL);
    for (size_t length = 0; length < OBJECTS; length++) {
        const char *letters = ((char **)*held(length))[4 + 2 * length];
        CHECK(((besom_gc_array *)letters)->length == length && letters[12 + length] == 'x');
    }
}

/* ---- Unions, by a trace callback or conservatively -------------------------------------------*/

enum { NUMBER, POINTER, VALUE };

typedef struct variants {
    const besom_gc_type *type;
    uint32_t length;
    struct variant {
        uint64_t kind;
        union {
            uint64_t number;
            box *pointer;
            besom_value value;
        };
    } items[];
} variants;

static uint64_t traced_items;

static void trace_variants(void *object, besom_tracer *tracer) {
    variants *all = object;
    __atomic_fetch_add(&traced_items, all->length, __ATOMIC_RELAXED);
    for (struct variant *each = all->items; each < all->items + all->length; each++) {
        if (each->kind == POINTER)
            besom_trace_reference(tracer, &each->pointer);
        else if (each->kind == VALUE)
            besom_trace_value(tracer, &each->value);
    }
}

static void change_variants(void) {
    round_number++;
    for (size_t index = 0; index < OBJECTS; index++) {
        variants *all = *held(index);
        struct variant *last = &all->items[all->length - 1];
        last->number = 0;
        last->kind = (round_number + index) % 3;
        if (last->kind == NUMBER)
            last->number = (uintptr_t)holder + 3;
        else if (last->kind == POINTER)
            besom_gc_write(&last->pointer, object_of(boxed(round_number)));
        else
            besom_gc_write_value(&last->value, boxed(round_number));
    }
}

static void check_variants(void) {
    for (size_t index = 0; index < OBJECTS; index++) {
        const variants *all = *held(index);
        const struct variant *last = &all->items[all->length - 1];
        check_boxed(all->items[0].value, index);
        if (last->kind == NUMBER)
            CHECK(last->number == (uintptr_t)holder + 3);
        else
            check_boxed(last->kind == VALUE ? last->value : reference_to(last->pointer),
                        round_number);
    }
}

/* The first item of each is a box that refers back to it. */
static NOINLINE besom_handle *make_variants(const besom_gc_type *type) {
    for (size_t index = 0; index < OBJECTS; index++) {
        variants *made = besom_gc_new_array(type, 2 + length_for(index));
        made->items[0].kind = VALUE;
        besom_gc_write_value(&made->items[0].value, boxed(index));
        besom_gc_write(&((box *)object_of(made->items[0].value))->next, made);
        besom_gc_write(held(index), made);
    }
    return besom_gc_handle_new(BESOM_HANDLE_WEAK_SHORT, *held(OBJECTS / 2), NULL);
}

static void try_variants(char **arguments, bool conservative) {
    start_runtime(arguments, false);
    make_holder();
    besom_handle *weak = make_variants(
        TYPE(.bytes = offsetof(variants, items), .element_bytes = sizeof(struct variant),
             .trace = conservative ? NULL : trace_variants, .conservative = conservative));
    collect_in_every_way(change_variants, check_variants);
    memset(held(0), 0, OBJECTS * sizeof(void *));
    scrub_stack();
    besom_gc_collect(2, 0);
    CHECK(!besom_gc_handle_get(weak));
}

CASE(traced_unions) {
    try_variants(arguments, false);
}

CASE(conservative_unions) {
    try_variants(arguments, true);
}

/* Prints how many times each item of a large object is traced, when all of its cards are dirty. */
CASE(large_traced_object) {
    start_runtime(arguments, false);
    variants *all =
        besom_gc_new_array(TYPE(.bytes = offsetof(variants, items),
                                .element_bytes = sizeof(struct variant), .trace = trace_variants),
                           LONG_TAIL);
    for (size_t index = 0; index < LONG_TAIL; index++) {
        all->items[index].kind = VALUE;
        besom_gc_write_value(&all->items[index].value, boxed(index));
    }
    collect_in_every_way(NULL, NULL);
    for (size_t index = 0; index < LONG_TAIL; index++)
        check_boxed(all->items[index].value, index);
    printf("%zu\n", (size_t)traced_items / LONG_TAIL);
}

static void trace_outside(void *object, besom_tracer *tracer) {
    besom_trace_reference(tracer, (box *)object + 1);
}

CASE(slot_outside_its_object) {
    start(arguments);
    holder = besom_gc_new(TYPE(.bytes = sizeof(box), .trace = trace_outside));
    besom_gc_collect(2, 0);
}

/* ---- Static objects and hashes ---------------------------------------------------------------*/

typedef struct cons {
    const besom_gc_type *type;
    besom_value car, cdr;
} cons;

static cons *nil, *list;

static void change_nil(void) {
    nil->car = boxed(++round_number);
}

static void check_nil(void) {
    CHECK(list->cdr == reference_to(nil));
    check_boxed(nil->car, round_number);
}

/* MODE TAGGING declared|undeclared. Prints the value first. */
CASE(static_object) {
    start_runtime(arguments, false);
    nil = calloc(1, sizeof *nil);
    nil->type = TYPE(.name = "cons", .bytes = sizeof(cons),
                     FIELDS(BESOM_GC_VALUE(cons, car), BESOM_GC_VALUE(cons, cdr)));
    list = besom_gc_new(nil->type);
    CHECK(strcmp(arguments[2], "declared") != 0 || !besom_gc_add_statics(nil, nil + 1));
    dprintf(STDOUT_FILENO, "%#lx\n", (unsigned long)reference_to(nil));
    besom_gc_write_value(&list->cdr, reference_to(nil));
    besom_gc_write_value(&list->car, reference_to((void *)8)); /* a constant */
    besom_handle *weak = besom_gc_handle_new(BESOM_HANDLE_WEAK_SHORT, nil, NULL);
    uint32_t hash = besom_gc_hash(nil);
    collect_in_every_way(change_nil, check_nil);
    CHECK(besom_gc_handle_get(weak) == nil && besom_gc_hash(nil) == hash);
    CHECK(besom_gc_add_statics(list, list + 1) == BESOM_BAD_ARGUMENT);
}

/* MODE class|element */
CASE(bad_field) {
    static box outside;
    start(arguments);
    make_holder();
    box *volatile kept = besom_gc_new(box_type);
    besom_gc_write(strcmp(arguments[1], "class") ? (void *)held(5) : &kept->next, &outside);
    besom_gc_collect(2, 0);
}

static uint32_t hashes[OBJECTS];

static void check_hashes(void) {
    for (size_t index = 0; index < OBJECTS; index++) {
        CHECK(besom_gc_hash(*held(index)) == hashes[index]);
        for (size_t other = 0; other < index; other++)
            CHECK(hashes[other] != hashes[index]);
    }
}

static void never_finalize(void *object) {
    CHECK(!object);
}

CASE(identity_hashes) {
    start_runtime(arguments, false);
    make_holder();
    const besom_gc_type *type = besom_gc_class(sizeof(box), NULL, 0, never_finalize);
    for (size_t index = 0; index < OBJECTS; index++) {
        besom_gc_write(held(index), besom_gc_new(type));
        if (index % 2)
            besom_gc_finalizer_suppress(*held(index));
        hashes[index] = besom_gc_hash(*held(index));
        besom_gc_finalizer_suppress(*held(index));
    }
    collect_in_every_way(NULL, check_hashes);
    holder = NULL;
    besom_gc_collect(2, 0);
    besom_gc_finalizers_wait();
}

CASE(impossible_types) {
    start(arguments);
    besom_gc_field first = {.offset = 8}, value = {8, true, NULL};
    CHECK(!besom_gc_type_new(NULL) && !besom_gc_type_new(&(besom_gc_layout){.bytes = 16}));
    CHECK(!TYPE(.name = "pair", .bytes = 16, FIELDS(value)));
    CHECK(!TYPE(.bytes = 16, .element_bytes = 1, FIELDS(first)));
    CHECK(!TYPE(.bytes = 8, .element_bytes = 1));
    CHECK(!TYPE(.bytes = 12, .element_bytes = 16, .element_fields = &first,
                .element_field_count = 1));
    CHECK(!TYPE(.bytes = 16, .conservative = true, FIELDS(first)));
    CHECK(!TYPE(.bytes = 16, .field_count = 1));
}
