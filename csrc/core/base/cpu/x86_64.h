/* base/cpu.h for x86-64. */

/* Processors that lack the instruction ignore it. */
INLINE void prefetch_to_write(const void *address) {
    __asm__("prefetchw (%0)" : : "r"(address));
}

INLINE void cpu_relax(void) {
    __builtin_ia32_pause();
}
