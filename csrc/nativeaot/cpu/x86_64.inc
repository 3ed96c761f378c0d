/* stubs.S for x86-64. */

#define PAGE_BYTES 4096

/* Copies the reference at (rsi) to (rdi), and adds 8 to both. May change only rax and rcx. */
export RhpByRefAssignRef
    .irp name, rdi, rsi, rdx, r8, r9, r10, r11, rbp
    push %\name
    .endr
    mov %rsp, %rbp
    and $-16, %rsp
    mov (%rsi), %rsi
    call RhpCheckedAssignRef
    mov %rbp, %rsp
    .irp name, rbp, r11, r10, r9, r8, rdx, rsi, rdi
    pop %\name
    .endr
    add $8, %rdi
    add $8, %rsi
    ret

/* An interface call: rdi is the object and r11 the dispatch cell. The resolver is compiled
 * without SSE, so the floating-point arguments stay where they are. */
export RhpInitialDynamicInterfaceDispatch
    .irp name, rdi, rsi, rdx, rcx, r8, r9, rax
    push %\name
    .endr
    mov %r11, %rsi
    call besom_aot_resolve_interface_call
    mov %rax, %r11
    .irp name, rax, r9, r8, rcx, rdx, rsi, rdi
    pop %\name
    .endr
    jmp *%r11

/* Touches each page down to r11, so that a large frame meets the stack's guard. */
export RhpStackProbe
    push %rbp
    mov %rsp, %rbp
1:  sub $PAGE_BYTES, %rbp
    cmp %r11, %rbp
    jb 2f
    test %eax, (%rbp)
    jmp 1b
2:  test %eax, (%r11)
    pop %rbp
    ret
