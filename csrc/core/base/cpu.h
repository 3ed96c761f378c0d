/* All that the core knows of the processor. The folder cpu/ has the definitions for each. */
#ifndef BESOM_CPU_H
#define BESOM_CPU_H

#include "base.h"

/* Takes the line from other cores too. */
INLINE void prefetch_to_write(const void *address);
/* One turn of a loop that waits for another thread. */
INLINE void cpu_relax(void);

#include BESOM_CPU_FILE

#endif
