/* Fills and copies in unrolled words: an emulator runs these faster than string instructions. */
#include "bytes.h"

typedef uint64_t __attribute__((aligned(1), may_alias)) word;
enum { BLOCK_WORDS = 16, BLOCK_BYTES = BLOCK_WORDS * sizeof(word) };

void *memset(void *destination, int value, size_t bytes) {
    uint64_t pattern = (uint8_t)value * (UINT64_MAX / UINT8_MAX);
    char *to = destination;
    for (; bytes >= BLOCK_BYTES; bytes -= BLOCK_BYTES, to += BLOCK_BYTES) {
#pragma GCC unroll 16
        for (int i = 0; i < BLOCK_WORDS; i++)
            ((volatile word *)to)[i] = pattern;
    }
    for (; bytes >= sizeof(word); bytes -= sizeof(word), to += sizeof(word))
        *(volatile word *)to = pattern;
    while (bytes--)
        *(volatile char *)to++ = (char)value;
    return destination;
}

/* Volatile stores keep the compiler from turning these loops back into calls. */
static void copy_upward(char *to, const char *from, size_t bytes) {
    size_t at = 0;
    for (; bytes - at >= sizeof(word); at += sizeof(word))
        *(volatile word *)(to + at) = *(const word *)(from + at);
    for (; at < bytes; at++)
        *(volatile char *)(to + at) = from[at];
}

static void copy_downward(char *to, const char *from, size_t bytes) {
    while (bytes >= sizeof(word)) {
        bytes -= sizeof(word);
        *(volatile word *)(to + bytes) = *(const word *)(from + bytes);
    }
    while (bytes--)
        *(volatile char *)(to + bytes) = from[bytes];
}

void *memcpy(void *destination, const void *source, size_t bytes) {
    copy_upward(destination, source, bytes);
    return destination;
}

void *memmove(void *destination, const void *source, size_t bytes) {
    if ((uintptr_t)destination - (uintptr_t)source >= bytes)
        copy_upward(destination, source, bytes);
    else
        copy_downward(destination, source, bytes);
    return destination;
}

bool same_text(const char *left, const char *right) {
    for (; *left == *right; left++, right++)
        if (!*left)
            return true;
    return false;
}
