/* Writing a GCDesc, the description of references that .NET's types have in front of them. */
#include "gc.h"

#define WORD sizeof(void *)
#define SKIP_SHIFT 32 /* a struct array's item: a count of references, then bytes to skip */

void besom_gcdesc_write(besom_type *type, const besom_run *runs, size_t count) {
    bool array = type->flags & BESOM_TYPE_HAS_COMPONENTS;
    size_t origin = array ? type->base_size - BESOM_HEADER_BYTES : 0;
    size_t element_bytes = type->flags & UINT16_MAX, *word = (size_t *)type;
    type->flags |= BESOM_TYPE_HAS_REFERENCES;
    if (!array || runs[0].count * WORD == element_bytes) {
        /* Series. The object's size is added to each length, which makes an array's cover it. */
        *--word = count;
        for (size_t i = 0; i < count; i++) {
            *--word = origin + runs[i].offset;
            *--word = (array ? 0 : runs[i].count * WORD) - type->base_size;
        }
        return;
    }
    *--word = -count;
    *--word = origin + runs[0].offset;
    for (size_t i = 0; i < count; i++) {
        size_t next = i + 1 < count ? runs[i + 1].offset : element_bytes + runs[0].offset;
        *--word = runs[i].count | (next - runs[i].offset - runs[i].count * WORD) << SKIP_SHIFT;
    }
}
