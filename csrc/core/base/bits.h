/* Arrays of bits, searched a word at a time. Words are read and written whole and relaxed, so one
 * thread may write a word while others read it; only bit_claim allows several writers. */
#ifndef BESOM_BITS_H
#define BESOM_BITS_H

#include "atomic.h"

#define WORD_BITS 64
#define NO_BIT SIZE_MAX
#define ALL_BITS (~(uint64_t)0)

/* Two words in one SSE or NEON register, for a pass over bits that no other thread writes. */
typedef uint64_t WordPair __attribute__((vector_size(2 * WORD), aligned(WORD)));

INLINE uint64_t bit_mask(size_t bit) {
    return (uint64_t)1 << (bit % WORD_BITS);
}

INLINE size_t lowest_bit(uint64_t word) {
    return (size_t)__builtin_ctzll(word);
}

INLINE bool bit_test(const uint64_t *bits, size_t bit) {
    return (LOAD(bits[bit / WORD_BITS]) >> (bit % WORD_BITS)) & 1;
}

/* Release: pairs with the searches below, for a start bit that publishes a copied object. */
INLINE void bit_set(uint64_t *bits, size_t bit) {
    RELEASE(bits[bit / WORD_BITS], LOAD(bits[bit / WORD_BITS]) | bit_mask(bit));
}

INLINE void bit_clear(uint64_t *bits, size_t bit) {
    STORE(bits[bit / WORD_BITS], LOAD(bits[bit / WORD_BITS]) & ~bit_mask(bit));
}

/* Sets the bit atomically, and returns whether this call set it. Release: as bit_set. */
INLINE bool bit_claim(uint64_t *bits, size_t bit) {
    uint64_t mask = bit_mask(bit);
    return !(__atomic_fetch_or(&bits[bit / WORD_BITS], mask, __ATOMIC_RELEASE) & mask);
}

/* The first bit in [from, to) that differs from `skipped`'s, or `to`. In each search, the acquires
 * pair with bit_set and bit_claim. */
INLINE size_t bit_search(const uint64_t *bits, size_t from, size_t to, uint64_t skipped) {
    if (from >= to)
        return to;
    size_t index = from / WORD_BITS;
    uint64_t word = (ACQUIRE(bits[index]) ^ skipped) & (ALL_BITS << (from % WORD_BITS));
    while (!word) {
        if (++index * WORD_BITS >= to)
            return to;
        word = ACQUIRE(bits[index]) ^ skipped;
    }
    return smaller(index * WORD_BITS + lowest_bit(word), to);
}

INLINE size_t next_set(const uint64_t *bits, size_t from, size_t to) {
    return bit_search(bits, from, to, 0);
}

INLINE size_t next_clear(const uint64_t *bits, size_t from, size_t to) {
    return bit_search(bits, from, to, ALL_BITS);
}

/* The last set bit in [floor, from], or NO_BIT. */
INLINE size_t previous_set(const uint64_t *bits, size_t from, size_t floor) {
    size_t index = from / WORD_BITS;
    uint64_t word = ACQUIRE(bits[index]) & (ALL_BITS >> (WORD_BITS - 1 - from % WORD_BITS));
    while (!word) {
        if (index * WORD_BITS <= floor)
            return NO_BIT;
        word = ACQUIRE(bits[--index]);
    }
    size_t found = index * WORD_BITS + floor_log2(word);
    return found >= floor ? found : NO_BIT;
}

INLINE void bits_fill(uint64_t *bits, size_t from, size_t to, bool value) {
    while (from < to) {
        size_t count = smaller(to - from, WORD_BITS - from % WORD_BITS);
        uint64_t mask = (ALL_BITS >> (WORD_BITS - count)) << (from % WORD_BITS);
        uint64_t *word = &bits[from / WORD_BITS];
        *word = value ? *word | mask : *word & ~mask;
        from += count;
    }
}

#endif
