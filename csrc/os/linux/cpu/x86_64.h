/* What Linux does differently on x86-64. */

/* Whether taking away a page's access interrupts the other CPUs. */
#define PROTECTING_INTERRUPTS true
/* Whether an atomic update of an absent page faults as a write. */
#define UPDATES_FAULT_AS_WRITES true

/* Writes a byte without disturbing other writers. */
static inline void rewrite_byte(uintptr_t address) {
    __asm__ volatile("lock orb $0, (%0)" : : "r"(address) : "cc");
}
