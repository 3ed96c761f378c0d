/* A container that is resized while the program runs. */
#include "cases.h"

#define BLOCK_BYTES (20 * KIB)
#define MOST_BLOCKS 16384
#define POLL_US 20000

static void *volatile blocks[MOST_BLOCKS];

static void resize(const char *path, size_t bytes) {
    FILE *file = fopen(path, "r+");
    CHECK(file && fprintf(file, "%012zu\n", bytes) > 0 && !fclose(file));
}

/* The bytes that could be kept alive, up to `most`. They are dropped afterwards. */
static NOINLINE size_t fill(size_t most) {
    const besom_gc_type *type = besom_gc_array_of(1, NULL, 0);
    size_t count = 0;
    while (count < most / BLOCK_BYTES && (blocks[count] = besom_gc_alloc(type, BLOCK_BYTES, 0)))
        count++;
    for (size_t index = 0; index < count; index++)
        blocks[index] = NULL;
    return count * BLOCK_BYTES;
}

static void read_limit(besom_heap *heap, besom_context *context, void *limit) {
    (void)context;
    besom_settings settings = {.size = sizeof settings};
    besom_heap_settings(heap, &settings);
    *(uint64_t *)limit = settings.limit_bytes;
}

/* arguments[1] is the file with the limit. Prints what fits, and what is then committed,
 * after each of the sizes that follow. */
CASE(resized_container) {
    start(arguments);
    for (char **size = arguments + 2; *size; size++) {
        uint64_t before, now, bytes = strtoull(*size, NULL, 0);
        besom_gc_call(read_limit, &before);
        resize(arguments[1], bytes);
        for (now = before; now > bytes; besom_gc_call(read_limit, &now)) {
            usleep(POLL_US);
            churn(1);
        }
        size_t fitted = fill(MOST_BLOCKS * BLOCK_BYTES);
        printf("%zu %zu\n", fitted, (size_t)statistics().committed_bytes);
    }
}
