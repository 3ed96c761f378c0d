/* Locks and sleeping, on top of the host's wait and wake. */
#include "memory.h"

#define SPINS_BEFORE_SLEEP 200 /* a few microseconds: longer than a leaf lock is held */

#define NAP_NS (20 * MICROSECOND_NS)

void bs_wait(Heap *heap, uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
    if (heap->host.wait)
        heap->host.wait(heap->host.self, word, expected, timeout_ns);
    else
        __builtin_ia32_pause();
}

void bs_wake(Heap *heap, uint32_t *word) {
    if (heap->host.wake)
        heap->host.wake(heap->host.self, word);
}

void bs_keep_apart(Heap *heap, void *thread) {
    if (thread && heap->host.keep_apart)
        heap->host.keep_apart(heap->host.self, thread);
}

void bs_lock_contended(Heap *heap, Lock *which) {
    for (int spin = 0; spin < SPINS_BEFORE_SLEEP; spin++) {
        uint32_t expected = LOCK_FREE;
        if (LOAD(which->state) == LOCK_FREE && REPLACE(which->state, &expected, LOCK_HELD))
            return;
        __builtin_ia32_pause();
    }
    while (SWAP(which->state, LOCK_AWAITED) != LOCK_FREE) /* pairs with unlock */
        bs_wait(heap, &which->state, LOCK_AWAITED, BESOM_FOREVER);
}

void bs_spin_contended(Heap *heap, SpinLock *which) {
    for (int spins = 0; LOAD(which->state) || SWAP(which->state, LOCK_HELD) != LOCK_FREE;) {
        if (spins++ < SPINS_BEFORE_SLEEP)
            __builtin_ia32_pause();
        else
            bs_wait(heap, &which->state, LOCK_HELD, NAP_NS);
    }
}
