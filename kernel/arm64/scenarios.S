/* The parts of scenarios that must control the registers. scenarios/ declares and explains them. */
#include "cpu.h"

.macro wait_for_release
    mov w3, 1
    str w3, [x1]
1:  tbnz w2, 0, 2f
    mov x0, 1
    svc 0
2:  ldr w3, [x1]
    cmp w3, 2
    b.ne 1b
.endm

    .text
    .globl hold_on_stack, hold_in_register, hold_in_xmm
hold_on_stack:
    ldr x0, [x0]
    stp x0, xzr, [sp, -16]!
    mov x0, 0
    wait_for_release
    ldr x0, [sp], 16
    ret

hold_in_register:
    ldr x9, [x0]
    wait_for_release
    mov x0, x9
    mov x9, 0
    ret

hold_in_xmm: /* in the upper half of a vector register */
    ld1 {v27.d}[1], [x0]
    wait_for_release
    mov x0, v27.d[1]
    movi v27.2d, 0
    ret

    .globl hold_and_check
hold_and_check:
    stp x1, x30, [sp, -16]!
    mov x4, x0
    mov x0, x1
    mov x1, x2
    mov x2, x3
    blr x4
    ldp x1, x30, [sp], 16
    ldr x1, [x1]
    cmp x0, x1
    mov x1, 0
    cset w0, eq
    ret

    .globl copy_by_ref
copy_by_ref:
    str x30, [sp, -16]!
    mov x14, x0
    mov x13, x1
    .irp name, x1, x2, x3, x4, x5, x6, x7, x8, x10, x11, x0
    add \name, x14, 16
    .endr
    fmov d0, x0
    bl RhpByRefAssignRefArm64
    bl RhpByRefAssignRefArm64
    fmov x12, d0
    cmp x0, x14
    .irp name, x1, x2, x3, x4, x5, x6, x7, x8, x10, x11, x12
    ccmp \name, x14, 0, eq
    .endr
    cset w0, eq
    ldr x30, [sp], 16
    ret

/* Compiled code has this loop inline. */
    .globl probe_stack
probe_stack:
    mov x1, sp
1:  sub x1, x1, PAGE_BYTES
    cmp x1, x0
    csel x1, x1, x0, hi
    ldrb wzr, [x1]
    b.hi 1b
    ret

    .globl keep_through_transitions
keep_through_transitions:
    str x30, [sp, -16]!
    bl RhpReversePInvoke
    bl RhpPInvoke
    bl RhpPInvokeReturn
    bl RhpGcPoll
    ldr x30, [sp], 16
    b RhpReversePInvokeReturn

    .globl is_cleared, copy_word
is_cleared:
    ldr x0, [x0]
    cmp x0, 0
    cset w0, eq
    ret

copy_word:
    ldr x1, [x1]
    str x1, [x0]
    mov x1, 0
    ret

    .globl write_through_null, overflow_the_stack, divide_by_zero, run_an_invalid_opcode
    .globl use_a_wild_stack
write_through_null:
    mov x0, 0
    str x0, [x0, 8]
    ret

overflow_the_stack:
    str x30, [sp, -16]!
    bl overflow_the_stack

divide_by_zero: /* gives 0, and no exception */
    udiv x0, x0, xzr
    ret

run_an_invalid_opcode:
    udf 0

use_a_wild_stack:
    mov x0, 0x8000000000000000
    mov sp, x0
    str x0, [sp]

    .section .note.GNU-stack, "", @progbits
