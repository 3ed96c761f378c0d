/* base/cpu.h for ARM64. */

INLINE void prefetch_to_write(const void *address) {
    __builtin_prefetch(address, 1);
}

/* Spins are counted in turns. `yield` takes no time on most cores, and `isb` about as long as
 * x86's `pause`. */
INLINE void cpu_relax(void) {
    __asm__ volatile("isb" : : : "memory");
}
