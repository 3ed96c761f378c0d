/* Stands in for ThreadSanitizer's library: the compiler calls these functions for the core's memory
 * accesses, and each is a scheduling point. One thread runs at a time, so an atomic is plain C. */
#include <string.h>

#include "pages.h"
#include "redirect.h"
#include "report.h"
#include "scheduler.h"

#define SITE ((uintptr_t)__builtin_return_address(0))

static inline __attribute__((always_inline)) void touch(Point point, uintptr_t site,
                                                        const void *address) {
    schedule_point(point, site);
    if (__builtin_expect(pages_lack(address), 0))
        fail("an access to memory that is not committed, at %p", address);
}

static inline __attribute__((always_inline)) void published(int order, uintptr_t site) {
    if (order != __ATOMIC_RELAXED)
        schedule_point(POINT_PUBLISHED, site + 1);
}

#define PLAIN(name, point)                                                                         \
    void __tsan_##name(const void *address) {                                                      \
        touch(point, SITE, address);                                                               \
    }

#define PLAIN_OF(bytes)                                                                            \
    PLAIN(read##bytes, POINT_READ)                                                                 \
    PLAIN(write##bytes, POINT_WRITE)                                                               \
    PLAIN(unaligned_read##bytes, POINT_READ)                                                       \
    PLAIN(unaligned_write##bytes, POINT_WRITE)

PLAIN_OF(1)
PLAIN_OF(2)
PLAIN_OF(4)
PLAIN_OF(8)
PLAIN_OF(16)

/* All accesses are sequentially consistent here, whatever order their last argument asks for. */
#define UPDATE(bits, name, result)                                                                 \
    uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t value,       \
                                                int order) {                                       \
        touch(POINT_ATOMIC, SITE, place);                                                          \
        uint##bits##_t old = *place;                                                               \
        *place = (result);                                                                         \
        published(order, SITE);                                                                    \
        return old;                                                                                \
    }

#define ATOMIC_OF(bits)                                                                            \
    UPDATE(bits, exchange, value)                                                                  \
    UPDATE(bits, fetch_add, old + value)                                                           \
    UPDATE(bits, fetch_sub, old - value)                                                           \
    UPDATE(bits, fetch_and, (old & value))                                                         \
    UPDATE(bits, fetch_or, old | value)                                                            \
    UPDATE(bits, fetch_xor, old ^ value)                                                           \
    void __tsan_atomic##bits##_store(uint##bits##_t *place, uint##bits##_t value, int order) {     \
        touch(POINT_ATOMIC, SITE, place);                                                          \
        *place = value;                                                                            \
        published(order, SITE);                                                                    \
    }                                                                                              \
    uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t *place) {                       \
        touch(POINT_ATOMIC, SITE, place);                                                          \
        return *place;                                                                             \
    }                                                                                              \
    uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(                                     \
        uint##bits##_t *place, uint##bits##_t expected, uint##bits##_t value) {                    \
        touch(POINT_ATOMIC, SITE, place);                                                          \
        uint##bits##_t old = *place;                                                               \
        *place = old == expected ? value : old;                                                    \
        return old;                                                                                \
    }

ATOMIC_OF(8)
ATOMIC_OF(16)
ATOMIC_OF(32)
ATOMIC_OF(64)

void __tsan_atomic_thread_fence(void) {
    schedule_point(POINT_ATOMIC, SITE);
}

void __tsan_atomic_signal_fence(void) {}

void __tsan_init(void) {}

void explored_pause(void) {
    thread_spin();
}

static void touch_run(uintptr_t site, const void *start, size_t bytes) {
    if (!bytes)
        return;
    touch(POINT_WRITE, site, start);
    touch(POINT_READ, site, (const char *)start + bytes - 1);
}

void *explored_memset(void *to, int byte, size_t bytes) {
    touch_run(SITE, to, bytes);
    return memset(to, byte, bytes);
}

void *explored_memmove(void *to, const void *from, size_t bytes) {
    touch_run(SITE, to, bytes);
    touch_run(SITE + 1, from, bytes);
    return memmove(to, from, bytes);
}

/* Clang 15 and later call these for a struct's assignment. */
void *__tsan_memset(void *, int, size_t) __attribute__((alias("explored_memset")));
void *__tsan_memcpy(void *, const void *, size_t) __attribute__((alias("explored_memmove")));
void *__tsan_memmove(void *, const void *, size_t) __attribute__((alias("explored_memmove")));
