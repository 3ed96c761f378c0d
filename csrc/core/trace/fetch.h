/* What the tracers prefetch. An object near the last one is taken at once, and the walk is fetched
 * ahead. A distant one waits in a queue while it is fetched, and its neighbours with it if distant
 * objects have lately led to near ones. */
#ifndef BESOM_FETCH_H
#define BESOM_FETCH_H

#include "../base/cpu.h"

#define NEAR_BYTES (4 * CACHE_LINE) /* further off, an object is too often not in the cache */
#define STREAM_BYTES KIB            /* the hardware misses a walk that jumps about as it advances */
#define MOST_CREDIT 64

typedef struct {
    bool writes;
    int lines_before, lines_after; /* the neighbours */
    int credit;                    /* fetches of neighbours, earned by near objects */
} Fetcher;

INLINE bool is_near(const void *object, const void *last) {
    return (uintptr_t)object - (uintptr_t)last + NEAR_BYTES < 2 * NEAR_BYTES;
}

INLINE void fetch(const Fetcher *fetcher, const void *object, ptrdiff_t offset) {
    if (fetcher->writes)
        prefetch_to_write((const char *)object + offset);
    else
        __builtin_prefetch((const char *)object + offset);
}

INLINE void fetch_both_ways(const Fetcher *fetcher, const void *object, ptrdiff_t distance) {
    fetch(fetcher, object, distance);
    fetch(fetcher, object, -distance);
}

INLINE void fetch_near(Fetcher *fetcher, const void *object) {
    fetcher->credit += fetcher->credit < MOST_CREDIT ? 2 : 0;
    fetch_both_ways(fetcher, object, STREAM_BYTES);
    if (fetcher->writes) { /* copying steps over whole lines, which one distance would miss */
        fetch_both_ways(fetcher, object, 3 * CACHE_LINE);
        fetch_both_ways(fetcher, object, 4 * CACHE_LINE);
    }
}

INLINE void fetch_distant(Fetcher *fetcher, const void *object) {
    if (!fetcher->credit) {
        fetch(fetcher, object, fetcher->writes ? -BESOM_HEADER_BYTES : 0);
        fetch(fetcher, object, CACHE_LINE - 2 * WORD);
        return;
    }
    fetcher->credit--;
    fetch(fetcher, object, 0);
#pragma GCC unroll 32
    for (ptrdiff_t line = -fetcher->lines_before; line <= fetcher->lines_after; line++)
        if (line)
            fetch(fetcher, object, line * CACHE_LINE);
}

#endif
