/* The exports that C cannot express, because they keep registers that a C function may not. */

.macro export name
    .globl \name
\name:
.endm

    .text
#ifdef __aarch64__
#include "cpu/arm64.inc"
#else
#include "cpu/x86_64.inc"
#endif

/* A thread can be stopped anywhere and is scanned conservatively: there is no mode to switch. */
export RhpPInvoke
export RhpPInvokeReturn
export RhpReversePInvoke
export RhpReversePInvokeReturn
export RhpGcPoll
    ret

    .data
    .balign 8
/* Guards stackalloc buffers against overruns. An embedder may set it before managed code runs. */
export __security_cookie
    .quad 0x2B992DDFA23249D6
export RhpTrapThreads
    .long 0
export g_cpuFeatures
    .long 0

    .section .note.GNU-stack, "", @progbits
