/* What the interrupt handler needs of the timer, beyond interrupts.h. */
#ifndef KERNEL_TIMER_H
#define KERNEL_TIMER_H

#include "cpu.h"

/* Takes the tick from the interrupt controller. False if the interrupt was spurious. */
bool timer_claim(void);

#endif
