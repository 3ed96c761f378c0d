/* What every layer needs from outside: the host's callbacks and the program's settings. */
#ifndef BESOM_PLATFORM_H
#define BESOM_PLATFORM_H

#include "object.h"

/* Who is told of survivors: see besom_follow. */
typedef struct {
    void (*visit)(const besom_survivors *survivors, void *argument);
    void *argument;
    uint64_t passes;
} Follower;

typedef struct {
    /* Fixed once the heap is made. */
    besom_host host;
    besom_settings settings;
    size_t page_bytes;      /* the system's */
    uint32_t shaped_flag;   /* BESOM_TYPE_SHAPED where it has its meaning, or 0 */
    uint32_t rare_flags;    /* of the types that need more than their GCDesc */
    uintptr_t address_bits; /* of a reference, tagged or not */
    uintptr_t guess_bits;   /* the same with the low tag, which leaves a guess inside its object */
    /* Atomic: besom_heap_set changes these at any time. `settings` has only their first values. */
    uint64_t limit_bytes, pause_goal_ns;
    besom_background background;
    /* Atomic: the collector's own memory. It counts toward the limit, but only the host refuses. */
    _Alignas(CACHE_LINE) size_t table_bytes;
    Follower follower; /* in pauses only */
} Platform;

INLINE uint64_t now_ns(const Platform *platform) {
    return platform->host.now_ns ? platform->host.now_ns(platform->host.self) : 0;
}

/* The reference that an object of a collectible type has to its loader, or NULL. */
INLINE Object *hidden_reference(const Platform *platform, Object *object, const besom_type *type) {
    if (LIKELY(!(type->flags & platform->settings.collectible_flag)) ||
        !platform->host.loader_object)
        return NULL;
    return platform->host.loader_object(platform->host.self, object);
}

/* The object in the host's own heaps that holds the address, or NULL. */
INLINE Object *find_foreign(const Platform *platform, const void *address) {
    const besom_host *host = &platform->host;
    return address && host->find_foreign ? host->find_foreign(host->self, address) : NULL;
}

/* The host frees those for which keep() is false. */
INLINE void walk_foreign(const Platform *platform, bool (*keep)(Object *, void *), void *argument) {
    if (platform->host.walk_foreign)
        platform->host.walk_foreign(platform->host.self, keep, argument);
}

/* Sleeps while *word == expected, or spins once if the host cannot sleep. */
void bs_wait(const Platform *platform, uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void bs_wake(const Platform *platform, uint32_t *word);
/* Before waking one of the collector's threads. Under the collector lock. */
void bs_keep_apart(const Platform *platform, void *thread);

/* Zeroed pages outside the heap's range, or NULL. `bytes` is a multiple of BESOM_PAGE_BYTES. */
void *bs_pages_new(Platform *platform, size_t bytes);
void *bs_pages_aligned(Platform *platform, size_t bytes, size_t alignment);
void bs_pages_free(Platform *platform, void *start, size_t bytes);

#endif
