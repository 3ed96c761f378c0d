/* A growing array in the collector's own memory. Its owner guards it. Lengths are in bytes. */
#ifndef BESOM_VECTOR_H
#define BESOM_VECTOR_H

#include "platform.h"

typedef struct {
    char *data;
    size_t used, capacity;
} Vector;

/* Makes room for `bytes` more. */
bool bs_vector_grow(Platform *platform, Vector *vector, size_t bytes);
/* Gives back the room beyond what is used and beyond `least`, if that is half or more. */
void bs_vector_shrink(Platform *platform, Vector *vector, size_t least);
void bs_vector_free(Platform *platform, Vector *vector);

/* Room for one more item, or NULL. */
INLINE void *vector_add(Platform *platform, Vector *vector, size_t bytes) {
    if (UNLIKELY(vector->capacity - vector->used < bytes) &&
        !bs_vector_grow(platform, vector, bytes))
        return NULL;
    vector->used += bytes;
    return vector->data + vector->used - bytes;
}

#endif
