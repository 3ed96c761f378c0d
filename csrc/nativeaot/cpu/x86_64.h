/* What the C files of the runtime know of x86-64. */

/* Leaf methods call helpers with a stack that is not 16-aligned. */
#define ANY_STACK_ALIGNMENT __attribute__((force_align_arg_pointer))

#ifdef __SSE__
#define USES_VECTOR_REGISTERS 1
#else
#define USES_VECTOR_REGISTERS 0
#endif
