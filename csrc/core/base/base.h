/* Compiler helpers that every file of the core uses. */
#ifndef BESOM_BASE_H
#define BESOM_BASE_H

#include "besom.h"

#define INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define LIKELY(test) __builtin_expect(!!(test), 1)
#define UNLIKELY(test) __builtin_expect(!!(test), 0)
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define MICROSECOND_NS ((uint64_t)1000)
#define MILLISECOND_NS (1000 * MICROSECOND_NS)
#define SECOND_NS (1000 * MILLISECOND_NS)
#define PERCENT 100
#define WORD sizeof(uintptr_t)
#define CACHE_LINE 64
#define GENERATIONS 3
#define OLDEST BESOM_GEN2

INLINE size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

INLINE size_t larger(size_t a, size_t b) {
    return a > b ? a : b;
}

/* The upper bound wins when the two cross. */
INLINE size_t clamp(size_t value, size_t least, size_t most) {
    return smaller(larger(value, least), most);
}

/* a - b, or 0. */
INLINE size_t excess(size_t a, size_t b) {
    return a > b ? a - b : 0;
}

INLINE size_t round_up(size_t value, size_t power_of_two) {
    return (value + power_of_two - 1) & ~(power_of_two - 1);
}

INLINE size_t round_down(size_t value, size_t power_of_two) {
    return value & ~(power_of_two - 1);
}

INLINE unsigned floor_log2(size_t value) {
    return 63U - (unsigned)__builtin_clzll(value);
}

/* memset, memcpy and memmove are all that the core links to, as any freestanding C does. */
INLINE void zero_bytes(void *start, size_t bytes) {
    __builtin_memset(start, 0, bytes);
}

/* Under AddressSanitizer, heap memory that holds no object is poisoned. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define BESOM_POISONS 1
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(BESOM_POISONS)
#include <sanitizer/asan_interface.h>
#define POISON(start, bytes) __asan_poison_memory_region(start, bytes)
#define UNPOISON(start, bytes) __asan_unpoison_memory_region(start, bytes)
#else
#define POISON(start, bytes) ((void)(start), (void)(bytes))
#define UNPOISON(start, bytes) ((void)(start), (void)(bytes))
#endif

/* For a conservative scan, which reads red zones and the frames of blocked threads. */
#define READS_ANY_MEMORY __attribute__((no_sanitize("address", "thread")))

#endif
