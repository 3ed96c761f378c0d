/* Allocation and stores on Besom, whose types know their sizes. */
#include <besom_gc.h>

static inline void *new_object(kind which, size_t bytes) {
    (void)bytes;
    return checked(besom_gc_new(types[which]));
}

static inline void *new_array(kind which, size_t length, size_t bytes) {
    (void)bytes;
    return checked(besom_gc_new_array(types[which], length));
}

static inline void store(value *slot, value each) {
    besom_gc_write_value(slot, each);
}
