/* Bump allocation through fresh huge pages, with no collection: the cost of never reusing. */
#include "no_free.h"
#include "untyped.h"

#include <sys/mman.h>

#define ADAPTER_NAME "bump"
#define CHUNK_BYTES ((size_t)64 << 20)

typedef struct arena {
    char *next;
    size_t room, mapped;
} arena;

/* Weak, so that all files that include this share one. */
__attribute__((weak)) arena bump_arena;

static inline void *bump(size_t bytes) {
    if (__builtin_expect(bytes > bump_arena.room, 0)) {
        char *chunk =
            mmap(NULL, CHUNK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (chunk == MAP_FAILED || bytes > CHUNK_BYTES)
            out_of_memory();
        madvise(chunk, CHUNK_BYTES, MADV_HUGEPAGE);
        bump_arena = (arena){chunk, CHUNK_BYTES, bump_arena.mapped + CHUNK_BYTES};
    }
    bump_arena.room -= bytes;
    bump_arena.next += bytes;
    return bump_arena.next - bytes;
}

static inline bool adapter_start(size_t heap_bytes) {
    (void)heap_bytes;
    return true;
}

static inline usage adapter_usage(void) {
    return (usage){.heap_bytes = bump_arena.mapped - bump_arena.room};
}

static inline node *new_node(kind type, size_t bytes) {
    node *made = bump(bytes + sizeof(void *));
    made->type = type;
    return made;
}

static inline double *new_doubles(size_t count) {
    return bump(count * sizeof(double));
}
