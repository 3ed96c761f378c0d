/* The registers that a called function keeps on x86-64. */

#define CALLEE_SAVED_REGISTERS 6

/* Returns the stack pointer. */
static inline __attribute__((always_inline)) const char *save_registers(uintptr_t *registers) {
    const char *stack_pointer;
    __asm__ volatile("mov %%rbx, 0(%1)\n\t"
                     "mov %%rbp, 8(%1)\n\t"
                     "mov %%r12, 16(%1)\n\t"
                     "mov %%r13, 24(%1)\n\t"
                     "mov %%r14, 32(%1)\n\t"
                     "mov %%r15, 40(%1)\n\t"
                     "mov %%rsp, %0"
                     : "=a"(stack_pointer)
                     : "a"(registers)
                     : "memory");
    return stack_pointer;
}
