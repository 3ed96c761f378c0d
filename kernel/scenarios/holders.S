/* The parts of scenarios that must control the registers.
 *
 * First, routines that keep the only reference to an object in one known place:
 *     void hold(besom_handle *weak, volatile int *phase, bool spin)
 * It loads the handle's target, sets *phase to 1, waits for 2, and gives the address back in rax.
 * It waits by sleeping, or with `spin` by running until the timer preempts it. */
#include "x86.h"

.macro wait_for_release
    movl $1, (%rsi)
1:  test %dl, %dl
    jnz 2f
    mov $1, %edi
    int $SLEEP_VECTOR
2:  cmpl $2, (%rsi)
    jne 1b
.endm

    .text
    .globl hold_on_stack, hold_in_register, hold_in_xmm
hold_on_stack:
    push (%rdi)
    wait_for_release
    pop %rax
    ret

hold_in_register:
    mov (%rdi), %r9
    wait_for_release
    mov %r9, %rax
    xor %r9d, %r9d
    ret

hold_in_xmm: /* in the upper half */
    movhps (%rdi), %xmm11
    wait_for_release
    psrldq $8, %xmm11
    movq %xmm11, %rax
    pxor %xmm11, %xmm11
    ret

/* hold_and_check(hold, weak, phase, spin): whether the address that `hold` gave back is still
 * the handle's target. No copy of it is left behind. */
    .globl hold_and_check
hold_and_check:
    push %rsi
    mov %rdi, %rax
    mov %rsi, %rdi
    mov %rdx, %rsi
    mov %ecx, %edx
    call *%rax
    pop %rsi
    cmp %rax, (%rsi)
    mov $0, %eax
    sete %al
    ret

/* copy_by_ref(destination, source): copies two references with RhpByRefAssignRef, from a stack
 * that is not 16-aligned. Returns whether the helper kept every register that it must. */
    .globl copy_by_ref
copy_by_ref:
    .irp name, rdx, r8, r9, r10, r11
    lea 16(%rdi), %\name
    .endr
    movq %rdx, %xmm0
    call RhpByRefAssignRef
    call RhpByRefAssignRef
    movq %xmm0, %rcx
    xor %eax, %eax
    .irp name, rcx, rdx, r8, r9, r10, r11
    xor %rdi, %\name
    or %\name, %rax
    .endr
    sete %al
    ret

/* probe_stack(lowest): the call that a large frame's prologue makes. */
    .globl probe_stack
probe_stack:
    mov %rdi, %r11
    jmp RhpStackProbe

/* keep_through_transitions(value): returns it after calling each helper that does nothing. */
    .globl keep_through_transitions
keep_through_transitions:
    mov %rdi, %rax
    call RhpReversePInvoke
    call RhpPInvoke
    call RhpPInvokeReturn
    call RhpGcPoll
    jmp RhpReversePInvokeReturn

    .section .note.GNU-stack, "", @progbits
