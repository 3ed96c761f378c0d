/* Waiting for a lock that another thread holds. */
#include "lock.h"

#include "cpu.h"

#define SPINS_BEFORE_SLEEP 200 /* a few microseconds: longer than a leaf lock is held */
#define NAP_NS (20 * MICROSECOND_NS)

void bs_lock_contended(const Platform *platform, Lock *which) {
    for (int spin = 0; spin < SPINS_BEFORE_SLEEP; spin++) {
        if (LOAD(which->state) == LOCK_FREE && try_lock(which))
            return;
        cpu_relax();
    }
    while (SWAP(which->state, LOCK_AWAITED) != LOCK_FREE) /* pairs with unlock */
        bs_wait(platform, &which->state, LOCK_AWAITED, BESOM_FOREVER);
}

void bs_spin_contended(const Platform *platform, SpinLock *which) {
    /* The swap pairs with spin_unlock. */
    for (int spins = 0; LOAD(which->state) || SWAP(which->state, LOCK_HELD) != LOCK_FREE;) {
        if (spins++ < SPINS_BEFORE_SLEEP)
            cpu_relax();
        else
            bs_wait(platform, &which->state, LOCK_HELD, NAP_NS);
    }
}
