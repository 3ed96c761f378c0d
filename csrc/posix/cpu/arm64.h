/* The registers that a called function keeps on ARM64: x19 to x29, and the low halves of v8 to
 * v15, into which compilers spill addresses. */

#define CALLEE_SAVED_REGISTERS 19

/* Returns the stack pointer. */
static inline __attribute__((always_inline)) const char *save_registers(uintptr_t *registers) {
    register uintptr_t *scratch __asm__("x9") = registers; /* none of those that are saved */
    __asm__ volatile("stp x19, x20, [%0, 0]\n\t"
                     "stp x21, x22, [%0, 16]\n\t"
                     "stp x23, x24, [%0, 32]\n\t"
                     "stp x25, x26, [%0, 48]\n\t"
                     "stp x27, x28, [%0, 64]\n\t"
                     "stp d8, d9, [%0, 80]\n\t"
                     "stp d10, d11, [%0, 96]\n\t"
                     "stp d12, d13, [%0, 112]\n\t"
                     "stp d14, d15, [%0, 128]\n\t"
                     "str x29, [%0, 144]\n\t"
                     "mov %0, sp"
                     : "+r"(scratch)
                     :
                     : "memory");
    return (const char *)scratch;
}
