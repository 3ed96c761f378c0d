/* Assembly for x86-64 that keeps an address in one known place. */

#define EACH_CALLEE_SAVED(DO) DO(rbx) DO(rbp) DO(r12) DO(r13) DO(r14) DO(r15)
#define EACH_REGISTER(DO)                                                                          \
    EACH_CALLEE_SAVED(DO) DO(rax) DO(rcx) DO(rdx) DO(rsi) DO(rdi) DO(r8) DO(r9) DO(r10) DO(r11)

/* Defines caller(complement, second), which calls function(first, second, 0) with the address in
 * the named register alone. */
#define CALL_HOLDING(caller, name, function, first)                                                \
    __asm__(".text; " #caller ": push %" #name "; mov %rdi, %" #name "; not %" #name               \
            "; mov $" #first ", %edi; xor %edx, %edx; call " #function "; pop %" #name "; ret");

/* For roots.c. Runs `hold`, which leaves the address in one place only, until released; then
 * `drop`. */
#define HOLDER(name, hold, drop)                                                                   \
    static void *name(void *argument) {                                                            \
        __asm__ volatile(hold "; movl $1, %1; 1: pause; cmpl $0, %2; je 1b; " drop                 \
                         : "+m"(hidden), "=m"(holding)                                             \
                         : "m"(released)                                                           \
                         : "memory", "cc", "xmm0", "xmm15");                                       \
        return argument;                                                                           \
    }
#define SWAP(name) "xchg %0, %%" #name
#define IN_REGISTER(name)                                                                          \
    HOLDER(in_##name, SWAP(name) "; not %%" #name, "not %%" #name ";" SWAP(name))
#define THROUGH_RAX(move) SWAP(rax) "; not %%rax; " move "; not %%rax; " SWAP(rax)

#define EACH_VECTOR_PLACE(DO)                                                                      \
    DO(in_xmm0, THROUGH_RAX("movq %%rax, %%xmm0"), "")                                             \
    DO(in_high_xmm15, THROUGH_RAX("movq %%rax, %%xmm15; pslldq $8, %%xmm15"), "")                  \
    DO(in_high_ymm15,                                                                              \
       THROUGH_RAX("vmovq %%rax, %%xmm15; vperm2f128 $1, %%ymm15, %%ymm15, %%ymm15"),              \
       "vzeroupper")
#define HAS_LAST_VECTOR_PLACE __builtin_cpu_supports("avx")

/* The far end of the red zone. */
#define HOLD_LOWEST_ON_STACK THROUGH_RAX("mov %%rax, -128(%%rsp)")
#define DROP_LOWEST_ON_STACK ""
