/* Interrupt entry, which is also the only thread switch, and calls onto another stack. */
#include "cpu.h"

#define VECTORS_WITH_ERROR_CODE 0x60227D00

    .text
    .balign VECTOR_STUB_BYTES
    .globl vector_stubs
vector_stubs:
    .set vector, 0
    .rept VECTORS
    .balign VECTOR_STUB_BYTES
    .if ((VECTORS_WITH_ERROR_CODE >> vector) & 1) == 0
    push $0
    .endif
    push $vector
    jmp save_frame
    .set vector, vector + 1
    .endr

/* Builds a struct frame on the interrupted stack, so that a scan of it sees every register. */
save_frame:
    .irp name, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
    push %\name
    .endr
    sub $FXSAVE_BYTES, %rsp
    fxsave64 (%rsp)
    cld
    mov %rsp, %rdi
    call interrupt_dispatch
    mov %rax, %rdi
    .globl resume_frame
resume_frame:
    mov %rdi, %rsp
    fxrstor64 (%rsp)
    add $FXSAVE_BYTES, %rsp
    .irp name, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
    pop %\name
    .endr
    add $16, %rsp
    iretq

    .globl call_on_stack
call_on_stack:
    .irp name, rbx, rbp, r12, r13, r14, r15
    push %\name
    .endr
    mov %rsp, (%rcx)
    mov %rsp, %rbx
    mov %rdx, %rsp
    mov %rdi, %rax
    mov %rsi, %rdi
    call *%rax
    mov %rbx, %rsp
    .irp name, r15, r14, r13, r12, rbp, rbx
    pop %\name
    .endr
/* Falls through. */
forget_registers:
    .irp name, eax, ecx, edx, esi, edi, r8d, r9d, r10d, r11d
    xor %\name, %\name
    .endr
    .irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    pxor %xmm\number, %xmm\number
    .endr
    ret

    .globl forget_below
forget_below:
    mov %rsp, %rcx
    sub %rdi, %rcx
    shr $3, %rcx
    xor %eax, %eax
    rep stosq
    jmp forget_registers

    .section .note.GNU-stack, "", @progbits
