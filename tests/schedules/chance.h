/* The one source of chance. A schedule is a function of its seed, and of the build. */
#ifndef SCHEDULES_CHANCE_H
#define SCHEDULES_CHANCE_H

#include <stdbool.h>
#include <stdint.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

extern uint64_t chance_state;

/* The SplitMix64 generator. */
static inline uint64_t random_bits(void) {
    uint64_t bits = chance_state += 0x9E3779B97F4A7C15U;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBU;
    return bits ^ bits >> 31;
}

static inline uint32_t below(uint64_t bound) {
    return (uint32_t)((random_bits() >> 32) * bound >> 32);
}

/* Both ends are included. */
static inline uint32_t between(uint32_t least, uint32_t most) {
    return least + below(most - least + 1);
}

static inline bool one_in(uint32_t cases) {
    return below(cases) == 0;
}

#endif
