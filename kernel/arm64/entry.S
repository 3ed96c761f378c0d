/* Interrupt entry, which is also the only thread switch, and calls onto another stack. */
#include "cpu.h"

#define VECTOR_SLOT_BYTES 128
#define EXCEPTION_STACK_BYTES 4096
#define CALLEE_SAVED_BYTES 160

/* Applies stp or ldp to the registers in turn, at rising offsets from the stack pointer. */
.macro pairs operation, offset, bytes, first, second, rest:vararg
    \operation \first, \second, [sp, \offset]
    .ifnb \rest
    pairs \operation, (\offset + 2 * \bytes), \bytes, \rest
    .endif
.endm

/* All but x0, x1 and x30, which the callers need meanwhile. */
.macro most_registers operation
    pairs \operation, 16, 8, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15
    pairs \operation, 128, 8, x16, x17, x18, x19, x20, x21, x22, x23, x24, x25, x26, x27, x28, x29
    pairs \operation, FRAME_V, 16, q0, q1, q2, q3, q4, q5, q6, q7, q8, q9, q10, q11, q12, q13, q14, q15
    pairs \operation, (FRAME_V + 256), 16, q16, q17, q18, q19, q20, q21, q22, q23, q24, q25, q26, q27
    pairs \operation, (FRAME_V + 448), 16, q28, q29, q30, q31
.endm

.macro callee_saved operation
    pairs \operation, 0, 8, x19, x20, x21, x22, x23, x24, x25, x26, x27, x28, x29, x30
    pairs \operation, 96, 8, d8, d9, d10, d11, d12, d13, d14, d15
.endm

/* Opens a frame on the interrupted stack, so that a scan of it sees every register. */
.macro open_frame vector
    sub sp, sp, FRAME_BYTES
    stp x0, x1, [sp]
    mov x0, \vector
    add x1, sp, FRAME_BYTES
    b save_frame
.endm

.macro slots count, target
    .rept \count
    .balign VECTOR_SLOT_BYTES
    b \target
    .endr
.endm

    .text
    .balign 16 * VECTOR_SLOT_BYTES
    .globl vector_table
vector_table: /* only the second group of four is for code like ours */
    slots 4, on_exception
    slots 1, on_instruction
    slots 1, on_interrupt
    slots 10, on_exception

on_interrupt:
    open_frame TIMER_VECTOR

/* The two thread registers serve as scratch, since the stack may be unusable. */
on_instruction:
    msr tpidr_el1, x0
    mrs x0, esr_el1
    lsr w0, w0, CLASS_SHIFT
    cmp w0, CLASS_SYSTEM_CALL
    mrs x0, tpidr_el1
    b.ne on_exception
    open_frame SLEEP_VECTOR

/* Exceptions get a stack of their own, because the cause may be an overflowed one. */
on_exception:
    msr tpidr_el1, x0
    mov x0, sp
    msr tpidr_el0, x0
    ldr x0, =(exception_stack_top - FRAME_BYTES)
    mov sp, x0
    mrs x0, tpidr_el1
    stp x0, x1, [sp]
    mov x0, EXCEPTION_VECTOR
    mrs x1, tpidr_el0

/* x0 is the vector, and x1 the interrupted stack pointer. */
save_frame:
    most_registers stp
    stp x30, x1, [sp, FRAME_PC - 16]
    mrs x1, esr_el1
    stp x0, x1, [sp, FRAME_VECTOR]
    mrs x0, elr_el1
    mrs x1, spsr_el1
    stp x0, x1, [sp, FRAME_PC]
    mrs x0, fpcr
    mrs x1, fpsr
    stp x0, x1, [sp, FRAME_FP_CONTROL]
    mov x0, sp
    bl interrupt_dispatch
    .globl resume_frame
resume_frame:
    mov sp, x0
    ldp x0, x1, [sp, FRAME_PC]
    msr elr_el1, x0
    msr spsr_el1, x1
    ldp x0, x1, [sp, FRAME_FP_CONTROL]
    msr fpcr, x0
    msr fpsr, x1
    most_registers ldp
    ldr x30, [sp, FRAME_PC - 16]
    ldp x0, x1, [sp]
    add sp, sp, FRAME_BYTES
    eret

    .globl call_on_stack
call_on_stack:
    sub sp, sp, CALLEE_SAVED_BYTES
    callee_saved stp
    mov x19, sp
    str x19, [x3]
    mov sp, x2
    mov x2, x0
    mov x0, x1
    blr x2
    mov sp, x19
    callee_saved ldp /* which also clears the high halves of v8 to v15 */
    add sp, sp, CALLEE_SAVED_BYTES
/* Falls through. */
forget_registers:
    .irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18
    mov x\number, 0
    .endr
    .irp number, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31
    movi v\number\().2d, 0
    .endr
    ret

    .globl forget_below
forget_below:
    stp xzr, xzr, [x0], 16
    cmp sp, x0
    b.hi forget_below
    b forget_registers

    .bss
    .balign 16
    .skip EXCEPTION_STACK_BYTES
exception_stack_top:

    .section .note.GNU-stack, "", @progbits
