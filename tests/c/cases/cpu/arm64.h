/* Assembly for ARM64 that keeps an address in one known place. x86_64.h says what each macro is. */

#define EACH_CALLEE_SAVED_GENERAL(DO)                                                              \
    DO(x19) DO(x20) DO(x21) DO(x22) DO(x23) DO(x24) DO(x25) DO(x26) DO(x27) DO(x28) DO(x29)
#define EACH_CALLEE_SAVED(DO)                                                                      \
    EACH_CALLEE_SAVED_GENERAL(DO) DO(d8) DO(d9) DO(d10) DO(d11) DO(d12) DO(d13) DO(d14) DO(d15)
#define EACH_ARGUMENT_REGISTER(DO) DO(x0) DO(x1) DO(x2) DO(x3) DO(x4) DO(x5) DO(x6) DO(x7)
#define EACH_SCRATCH_REGISTER(DO) DO(x8) DO(x9) DO(x10) DO(x11) DO(x12) DO(x13) DO(x14) DO(x18)
/* The holder itself needs x15 to x17. */
#define EACH_REGISTER(DO)                                                                          \
    EACH_CALLEE_SAVED_GENERAL(DO) EACH_ARGUMENT_REGISTER(DO) EACH_SCRATCH_REGISTER(DO) DO(x30)

/* The address passes through the stack, since one load suits both kinds of register. */
#define CALL_HOLDING(caller, name, function, first)                                                \
    __asm__(".text; .balign 4; " #caller ": str x30, [sp, -32]!; str " #name                       \
            ", [sp, 8]; mvn x0, x0; str x0, [sp, 16]; ldr " #name                                  \
            ", [sp, 16]; str xzr, [sp, 16]; mov x0, " #first "; mov x2, 0; bl " #function          \
            "; ldr " #name ", [sp, 8]; ldr x30, [sp], 32; ret");

/* `hold` finds the complement in x17, and may keep something there. */
#define HOLDER(name, hold, drop)                                                                   \
    static void *name(void *argument) {                                                            \
        register volatile int *flag __asm__("x15") = &holding;                                     \
        register volatile int *release __asm__("x16") = &released;                                 \
        register uintptr_t complement __asm__("x17") = hidden;                                     \
        __asm__ volatile(hold "; str x17, [sp, -16]!; mov w17, 1; str w17, [x15]; 1: ldr w17, "    \
                              "[x16]; cbz w17, 1b; ldr x17, [sp], 16; " drop                       \
                         : "+r"(complement)                                                        \
                         : "r"(flag), "r"(release)                                                 \
                         : "memory", "v0", "v8", "v31");                                           \
        return argument;                                                                           \
    }
#define IN_REGISTER(name)                                                                          \
    HOLDER(in_##name, "str " #name ", [sp, -16]!; mvn " #name ", x17", "ldr " #name ", [sp], 16")
#define THROUGH_X17(move) "mvn x17, x17; " move "; mov x17, 0"

#define EACH_VECTOR_PLACE(DO)                                                                      \
    DO(in_v0, THROUGH_X17("mov v0.d[0], x17"), "movi v0.2d, 0")                                    \
    DO(in_high_v8, THROUGH_X17("mov v8.d[1], x17"), "movi v8.2d, 0")                               \
    DO(in_high_v31, THROUGH_X17("mov v31.d[1], x17"), "movi v31.2d, 0")
#define HAS_LAST_VECTOR_PLACE true

/* There is no red zone, so this is the word at the stack pointer. */
#define HOLD_LOWEST_ON_STACK "mvn x17, x17"
#define DROP_LOWEST_ON_STACK "str xzr, [sp, -16]; mov x17, 0"
