/* The Boehm-Demers-Weiser collector, with thread-local allocation and parallel marking. It adds
 * a byte to each request, which the spare word of a node absorbs. */
#include "no_free.h"
#include "untyped.h"

#define GC_THREADS
#include <gc.h>

#define ADAPTER_NAME "boehm"

static inline usage *boehm_usage(void) {
    static usage used;
    return &used;
}

static inline void on_boehm_event(GC_EventType event) {
    static uint64_t start_ns;
    if (event == GC_EVENT_START)
        start_ns = now_ns();
    else if (event == GC_EVENT_END)
        boehm_usage()->pause_ns += now_ns() - start_ns;
}

static inline void on_boehm_growth(GC_word bytes) {
    boehm_usage()->heap_bytes = bytes;
}

/* Given a size, the heap starts that large and is filled before each collection. It may still
 * grow, rather than fail, if the live data need more. */
static inline bool adapter_start(size_t heap_bytes) {
    GC_INIT();
    GC_start_mark_threads();
    GC_set_on_collection_event(on_boehm_event);
    GC_set_on_heap_resize(on_boehm_growth);
    on_boehm_growth(GC_get_heap_size());
    if (heap_bytes > GC_get_heap_size() && !GC_expand_hp(heap_bytes - GC_get_heap_size()))
        out_of_memory();
    return GC_size(checked(GC_MALLOC(sizeof(node)))) == sizeof(node) + sizeof(void *);
}

static inline usage adapter_usage(void) {
    boehm_usage()->collections = GC_get_gc_no();
    return *boehm_usage();
}

static inline node *new_node(kind type, size_t bytes) {
    node *made = checked(GC_MALLOC(bytes));
    made->type = type;
    return made;
}

static inline double *new_doubles(size_t count) {
    return checked(GC_MALLOC_ATOMIC(count * sizeof(double)));
}
