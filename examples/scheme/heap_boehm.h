/* Allocation and stores on Boehm's collector. Small objects come from free lists of our own, which
 * is its fastest way. */
#define GC_THREADS
#include <gc.h>

#define GRANULE_BYTES 16
#define LISTED_GRANULES 16

extern void *free_lists[LISTED_GRANULES];

static inline void *new_object(kind which, size_t bytes) {
    size_t granules = (bytes + GRANULE_BYTES - 1) / GRANULE_BYTES;
    const void **made;
    if (which == STRING) {
        made = checked(GC_MALLOC_ATOMIC(bytes));
    } else if (granules >= LISTED_GRANULES) {
        made = checked(GC_MALLOC(bytes));
    } else {
        if (!(made = free_lists[granules]))
            made = checked(GC_malloc_many(granules * GRANULE_BYTES));
        free_lists[granules] = GC_NEXT(made);
    }
    *made = types[which];
    return made;
}

static inline void *new_array(kind which, size_t length, size_t bytes) {
    vector *made = new_object(which, bytes);
    made->length = (uint32_t)length;
    return made;
}

static inline void store(value *slot, value each) {
    *slot = each;
}
