/* Locks, on top of the host's wait and wake. A zeroed lock is free. */
#ifndef BESOM_LOCK_H
#define BESOM_LOCK_H

#include "platform.h"

typedef struct {
    uint32_t state;
} Lock;

/* For a lock taken once an object: it saves the second locked instruction, as nobody is woken. */
typedef struct {
    uint32_t state;
} SpinLock;

enum { LOCK_FREE, LOCK_HELD, LOCK_AWAITED };

void bs_lock_contended(const Platform *platform, Lock *which);
void bs_spin_contended(const Platform *platform, SpinLock *which);

INLINE bool try_lock(Lock *which) {
    uint32_t expected = LOCK_FREE;
    return REPLACE(which->state, &expected, LOCK_HELD); /* pairs with unlock */
}

INLINE void lock(const Platform *platform, Lock *which) {
    if (UNLIKELY(!try_lock(which)))
        bs_lock_contended(platform, which);
}

INLINE void unlock(const Platform *platform, Lock *which) {
    if (UNLIKELY(SWAP(which->state, LOCK_FREE) == LOCK_AWAITED)) /* pairs with the next holder */
        bs_wake(platform, &which->state);
}

INLINE void spin_lock(const Platform *platform, SpinLock *which) {
    if (UNLIKELY(SWAP(which->state, LOCK_HELD) != LOCK_FREE)) /* pairs with spin_unlock */
        bs_spin_contended(platform, which);
}

INLINE void spin_unlock(SpinLock *which) {
    RELEASE(which->state, LOCK_FREE); /* pairs with spin_lock */
}

#endif
