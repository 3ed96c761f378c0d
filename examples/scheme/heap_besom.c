/* All that Besom must be told: the tagging, the types, the roots and the static objects. Values in
 * C variables need no care, as the C stack is scanned conservatively. */
#include "scheme.h"

#include <stdlib.h>

#define BASE_BYTES (4 << 20) /* the interpreter is small, so its first budgets should be too */
#define FILE_BYTES BUFSIZ    /* about what an open file holds of malloc's memory */

const void *types[KINDS];

static void finalize_port(void *dead) {
    close_port(dead);
    besom_gc_report_external(-FILE_BYTES);
}

static const besom_gc_field in_pair[] = {BESOM_GC_VALUE(pair, car), BESOM_GC_VALUE(pair, cdr)};
static const besom_gc_field in_closure[] = {BESOM_GC_VALUE(closure, frame)};
static const besom_gc_field in_symbol[] = {BESOM_GC_VALUE(string, global)};
static const besom_gc_field item[] = {{.tagged = true, .name = "items"}};

#define FIELDS(list) .fields = (list), .field_count = sizeof(list) / sizeof(list)[0]
#define ITEMS .element_bytes = sizeof(value), .element_fields = item, .element_field_count = 1

static besom_gc_layout layouts[KINDS] = {
    [PAIR] = {.name = "pair", .bytes = sizeof(pair), FIELDS(in_pair)},
    [VECTOR] = {.name = "vector", .bytes = offsetof(vector, items), ITEMS},
    [FRAME] = {.name = "frame", .bytes = offsetof(vector, items), ITEMS},
    [CLOSURE] = {.name = "closure", .bytes = sizeof(closure), FIELDS(in_closure)},
    [STRING] = {.name = "string", .bytes = offsetof(string, text), .element_bytes = 1},
    [SYMBOL] = {.name = "symbol",
                .bytes = offsetof(string, text),
                .element_bytes = 1,
                FIELDS(in_symbol)},
    [PORT] = {.name = "port", .bytes = sizeof(port), .finalize = finalize_port},
    [PRIMITIVE] = {.name = "primitive", .bytes = sizeof(primitive)},
};

/* These roots are exact, so what they refer to can move. */
static void scan_machine(besom_visitor *visitor, void *unused) {
    (void)unused;
    besom_root_values(visitor, vm.stack, vm.top);
    besom_root_values(visitor, vm.code, vm.code_end);
}

void heap_start(primitive *statics, size_t count) {
    besom_settings settings = {.size = sizeof settings,
                               .mode = BESOM_GENERATIONAL,
                               .background = BESOM_BACKGROUND_THREAD,
                               .base_bytes = BASE_BYTES,
                               .tagging = {.tag_mask = 3, .reference_tags = 1 << 0}};
    if (getenv("SCHEME_MARK_SWEEP"))
        settings.mode = BESOM_MARK_SWEEP;
    if (besom_gc_init_with(&settings) || besom_gc_finalize_on_request() ||
        besom_gc_add_scanner(scan_machine, NULL) || besom_gc_add_statics(statics, statics + count))
        fail("cannot start the collector", UNSPECIFIED);
    for (kind each = 0; each < KINDS; each++) {
        layouts[each].size = sizeof layouts[each];
        types[each] = checked((void *)besom_gc_type_new(&layouts[each]));
    }
}

void heap_collect(void) {
    besom_gc_collect(2, 0);
}

void heap_finalize(void) {
    besom_gc_finalizers_run();
}

port *new_port(FILE *file) {
    besom_gc_report_external(FILE_BYTES);
    port *made = new_object(PORT, sizeof *made);
    made->file = file;
    return made;
}

uint32_t identity_hash(value object) {
    return besom_gc_hash((void *)object);
}

void *weak_new(value object) {
    return checked(besom_gc_value_handle_new(BESOM_HANDLE_WEAK_SHORT, object, 0));
}

value weak_get(void *weak) {
    return besom_gc_value_handle_get(weak, FALSE);
}

void weak_free(void *weak) {
    besom_gc_handle_free(weak);
}
