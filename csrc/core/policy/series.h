/* The policy's arithmetic. It uses integers alone, as a kernel may forbid floating point. */
#ifndef BESOM_SERIES_H
#define BESOM_SERIES_H

#include "policy.h"

#define MILLION 1000000
#define MOST_SCALED ((uint64_t)1 << 56) /* a hundred such can be added up */

_Static_assert(COUNT(((Series *)0)->values) == SERIES_LENGTH, "cffi needs the length spelt out");

/* value x numerator / denominator, but at most MOST_SCALED. */
INLINE uint64_t scaled(uint64_t value, uint64_t numerator, uint64_t denominator) {
    uint64_t product;
    denominator = larger(denominator, 1);
    if (!__builtin_mul_overflow(value, numerator, &product))
        return smaller(product / denominator, MOST_SCALED);
    uint64_t quotient = larger(value, numerator) / denominator;
    bool overflows = __builtin_mul_overflow(quotient, smaller(value, numerator), &product);
    return overflows ? MOST_SCALED : smaller(product, MOST_SCALED);
}

INLINE uint64_t square_root(uint64_t value) {
    uint64_t root = 0;
    for (uint64_t bit = value ? (uint64_t)1 << floor_log2(value) / 2 : 0; bit; bit >>= 1)
        if ((root + bit) * (root + bit) <= value)
            root += bit;
    return root;
}

INLINE void series_add(Series *series, uint64_t value) {
    series->values[series->count++ % SERIES_LENGTH] = value;
}

INLINE size_t series_length(const Series *series) {
    return smaller(series->count, SERIES_LENGTH);
}

/* Each of the rest is 0 for an empty series. */

INLINE uint64_t series_last(const Series *series) {
    return series->values[(series->count + SERIES_LENGTH - 1) % SERIES_LENGTH];
}

INLINE uint64_t series_before_last(const Series *series) {
    return series->values[(series->count + SERIES_LENGTH - 2) % SERIES_LENGTH];
}

INLINE uint64_t series_mean(const Series *series) {
    uint64_t sum = 0;
    for (size_t index = 0; index < SERIES_LENGTH; index++)
        sum += series->values[index];
    return sum / larger(series_length(series), 1);
}

INLINE uint64_t series_most(const Series *series) {
    uint64_t most = 0;
    for (size_t index = 0; index < SERIES_LENGTH; index++)
        most = larger(most, series->values[index]);
    return most;
}

/* The lower median. Times use it, as one slow page fault is not a trend. */
INLINE uint64_t series_median(const Series *series) {
    size_t length = series_length(series);
    uint64_t median = 0;
    for (size_t index = 0; index < length; index++) {
        size_t below = 0;
        for (size_t other = 0; other < length; other++)
            below += series->values[other] < series->values[index];
        if (2 * below < length)
            median = larger(median, series->values[index]);
    }
    return median;
}

INLINE uint64_t series_median_or(const Series *series, uint64_t unmeasured) {
    return series->count ? series_median(series) : unmeasured;
}

#endif
