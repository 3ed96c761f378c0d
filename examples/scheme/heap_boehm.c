/* The same as heap_besom.c, on Boehm's collector. */
#include "scheme.h"

#include <gc/gc_mark.h>
#include <stdlib.h>

const void *types[KINDS];
void *free_lists[LISTED_GRANULES];
static GC_push_other_roots_proc push_thread_stacks;

static void push_machine(void) {
    push_thread_stacks();
    GC_push_all(vm.stack, vm.top);
    GC_push_all(vm.code, vm.code_end);
}

void heap_start(primitive *statics, size_t count) {
    (void)statics;
    (void)count;
    GC_set_all_interior_pointers(0); /* spares each object a byte, and the marker some work */
    GC_set_finalize_on_demand(1);
    GC_INIT();
    GC_start_mark_threads();
    push_thread_stacks = GC_get_push_other_roots();
    GC_set_push_other_roots(push_machine);
    for (kind each = 0; each < KINDS; each++)
        types[each] = &types[each];
}

void heap_collect(void) {
    GC_gcollect();
}

void heap_finalize(void) {
    GC_invoke_finalizers();
}

static void finalize_port(void *dead, void *unused) {
    (void)unused;
    close_port(dead);
}

port *new_port(FILE *file) {
    port *made = new_object(PORT, sizeof *made);
    made->file = file;
    GC_REGISTER_FINALIZER(made, finalize_port, NULL, NULL, NULL);
    return made;
}

uint32_t identity_hash(value object) {
    return (uint32_t)(object / GRANULE_BYTES);
}

void *weak_new(value object) {
    void **link = checked(malloc(sizeof *link));
    *link = (void *)object;
    if (GC_GENERAL_REGISTER_DISAPPEARING_LINK(link, *link))
        fail("out of memory", UNSPECIFIED);
    return link;
}

value weak_get(void *weak) {
    return *(value *)weak ? *(value *)weak : FALSE;
}

void weak_free(void *weak) {
    GC_unregister_disappearing_link(weak);
    free(weak);
}
