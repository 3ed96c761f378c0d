/* All that the core knows of the processor: x86-64. */
#ifndef BESOM_CPU_H
#define BESOM_CPU_H

#include "base.h"

/* Takes the line from other cores too. Processors that lack the instruction ignore it. */
INLINE void prefetch_to_write(const void *address) {
    __asm__("prefetchw (%0)" : : "r"(address));
}

/* One turn of a loop that waits for another thread. */
INLINE void cpu_relax(void) {
    __builtin_ia32_pause();
}

#endif
