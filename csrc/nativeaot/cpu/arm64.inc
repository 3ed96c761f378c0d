/* stubs.S for ARM64. The C functions that these call use no vector register. */

/* Applies stp or ldp to x0 to x7. */
.macro arguments operation
    \operation x0, x1, [sp, 16]
    \operation x2, x3, [sp, 32]
    \operation x4, x5, [sp, 48]
    \operation x6, x7, [sp, 64]
.endm

/* Copies the reference at [x13] to [x14], and adds 8 to both. */
export RhpByRefAssignRefArm64
    ldr x15, [x13], 8
/* Stores x15 at [x14], and adds 8 to x14. Otherwise these may change only x12 and x15 to x17. */
export RhpAssignRefArm64
export RhpCheckedAssignRefArm64
    stp x8, x30, [sp, -128]!
    arguments stp
    stp x9, x10, [sp, 80]
    stp x11, x13, [sp, 96]
    stp x14, x18, [sp, 112]
    mov x0, x14
    mov x1, x15
    bl RhpCheckedAssignRef
    ldp x14, x18, [sp, 112]
    ldp x11, x13, [sp, 96]
    ldp x9, x10, [sp, 80]
    arguments ldp
    ldp x8, x30, [sp], 128
    add x14, x14, 8
    ret

/* An interface call: x0 is the object, x11 the dispatch cell, and x8 the place for a result. */
export RhpInitialDynamicInterfaceDispatch
    stp x8, x30, [sp, -80]!
    arguments stp
    mov x1, x11
    bl besom_aot_resolve_interface_call
    mov x16, x0
    arguments ldp
    ldp x8, x30, [sp], 80
    br x16
