/* The parts of scenarios that must control the registers. scenarios/ declares and explains them. */
#include "cpu.h"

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

/* From a stack that is not 16-aligned. */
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

    .globl probe_stack
probe_stack:
    mov %rdi, %r11
    jmp RhpStackProbe

    .globl keep_through_transitions
keep_through_transitions:
    mov %rdi, %rax
    call RhpReversePInvoke
    call RhpPInvoke
    call RhpPInvokeReturn
    call RhpGcPoll
    jmp RhpReversePInvokeReturn

    .globl is_cleared, copy_word
is_cleared:
    cmpq $0, (%rdi)
    sete %al
    ret

copy_word:
    mov (%rsi), %rax
    mov %rax, (%rdi)
    xor %eax, %eax
    ret

    .globl write_through_null, overflow_the_stack, divide_by_zero, run_an_invalid_opcode
    .globl use_a_wild_stack
write_through_null:
    movq $1, 8
    ret

overflow_the_stack:
    call overflow_the_stack

divide_by_zero:
    xor %ecx, %ecx
    div %ecx
    ret

run_an_invalid_opcode:
    ud2

use_a_wild_stack:
    movabs $0x8000000000000000, %rsp
    push %rax

    .section .note.GNU-stack, "", @progbits
