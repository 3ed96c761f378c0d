/* What Linux does differently on ARM64. x86_64.h says what each name means. */

/* The hardware itself tells the other CPUs to forget a page. */
#define PROTECTING_INTERRUPTS false
/* It faults as a read first. That maps the shared page of zeros, and the write then gets a small
 * page where a huge one was wanted. */
#define UPDATES_FAULT_AS_WRITES false

/* Volatile, or a compiler could make a load of it. */
static inline void rewrite_byte(uintptr_t address) {
    __atomic_fetch_or((volatile uint8_t *)address, 0, __ATOMIC_RELAXED);
}
