/* Growing arrays in the collector's own pages. */
#include "vector.h"

bool bs_vector_grow(Platform *platform, Vector *vector, size_t bytes) {
    if (vector->capacity - vector->used >= bytes)
        return true;
    size_t capacity =
        round_up(larger(2 * vector->capacity, vector->used + bytes), BESOM_PAGE_BYTES);
    Vector grown = {bs_pages_new(platform, capacity), vector->used, capacity};
    if (!grown.data)
        return false;
    if (vector->used)
        __builtin_memcpy(grown.data, vector->data, vector->used);
    bs_vector_free(platform, vector);
    *vector = grown;
    return true;
}

void bs_vector_shrink(Platform *platform, Vector *vector, size_t least) {
    size_t capacity = round_up(larger(vector->used, least), BESOM_PAGE_BYTES);
    Vector small = {NULL, vector->used, capacity};
    if (2 * capacity > vector->capacity ||
        (capacity && !(small.data = bs_pages_new(platform, capacity))))
        return;
    if (small.data)
        __builtin_memcpy(small.data, vector->data, vector->used);
    bs_vector_free(platform, vector);
    *vector = small;
}

void bs_vector_free(Platform *platform, Vector *vector) {
    if (vector->data)
        bs_pages_free(platform, vector->data, vector->capacity);
    *vector = (Vector){0};
}
