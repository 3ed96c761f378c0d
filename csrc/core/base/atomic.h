/* Atomic accesses, by their ordering. */
#ifndef BESOM_ATOMIC_H
#define BESOM_ATOMIC_H

#include "base.h"

/* Relaxed: for counters and flags that order nothing, or that a lock or a pause orders. */
#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define ADD(place, value) __atomic_fetch_add(&(place), value, __ATOMIC_RELAXED)
#define SUBTRACT(place, value) __atomic_fetch_sub(&(place), value, __ATOMIC_RELAXED)
/* Each use of these says what it pairs with. */
#define ACQUIRE(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define RELEASE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)
#define SWAP(place, value) __atomic_exchange_n(&(place), value, __ATOMIC_SEQ_CST)
#define REPLACE(place, expected, value)                                                            \
    __atomic_compare_exchange_n(&(place), expected, value, false, __ATOMIC_SEQ_CST,                \
                                __ATOMIC_SEQ_CST)

#endif
