/* Sleeping and waking, and the collector's own pages, through the host. */
#include "platform.h"

#include "cpu.h"

void bs_wait(const Platform *platform, uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
    if (platform->host.wait)
        platform->host.wait(platform->host.self, word, expected, timeout_ns);
    else
        cpu_relax();
}

void bs_wake(const Platform *platform, uint32_t *word) {
    if (platform->host.wake)
        platform->host.wake(platform->host.self, word);
}

void bs_keep_apart(const Platform *platform, void *thread) {
    if (thread && platform->host.keep_apart)
        platform->host.keep_apart(platform->host.self, thread);
}

void *bs_pages_new(Platform *platform, size_t bytes) {
    return bs_pages_aligned(platform, bytes, BESOM_PAGE_BYTES);
}

void *bs_pages_aligned(Platform *platform, size_t bytes, size_t alignment) {
    void *start = platform->host.reserve(platform->host.self, bytes, alignment);
    if (!start)
        return NULL;
    if (!platform->host.commit(platform->host.self, start, bytes)) {
        platform->host.release(platform->host.self, start, bytes);
        return NULL;
    }
    ADD(platform->table_bytes, bytes);
    return start;
}

void bs_pages_free(Platform *platform, void *start, size_t bytes) {
    SUBTRACT(platform->table_bytes, bytes);
    platform->host.release(platform->host.self, start, bytes);
}
