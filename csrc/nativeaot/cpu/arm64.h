/* What the C files of the runtime know of ARM64. */

/* The stack is always 16-aligned. */
#define ANY_STACK_ALIGNMENT

#ifdef __ARM_NEON
#define USES_VECTOR_REGISTERS 1
#else
#define USES_VECTOR_REGISTERS 0
#endif
