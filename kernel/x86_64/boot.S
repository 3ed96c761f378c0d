/* From the PVH entry point (32-bit, no paging, ebx = start info) to kernel_main in long mode. */
#include "cpu.h"

#define XEN_NOTE_ENTRY 18
#define CR0_MONITOR_FPU 0x2
#define CR0_EMULATE_FPU 0x4
#define CR0_PAGING 0x80000000
#define CR4_PAE 0x20
#define CR4_SSE 0x600 /* OSFXSR and OSXMMEXCPT: compiled C# uses SSE in every method */
#define MSR_EFER 0xC0000080
#define EFER_LONG_MODE 0x100
#define EARLY_STACK_BYTES 8192

/* Fills `count` page table entries with first, first + step, ... */
.macro fill table, first, step, count
    mov $\table, %edi
    mov $\first, %eax
    mov $\count, %ecx
1:  mov %eax, (%edi)
    add $\step, %eax
    add $8, %edi
    loop 1b
.endm

    .section .note.Xen, "a", @note
    .balign 4
    .long 4, 8, XEN_NOTE_ENTRY
    .asciz "Xen"
    .quad boot_entry

    .text
    .code32
    .globl boot_entry
boot_entry:
    cld
    mov $bss_start, %edi
    mov $image_end, %ecx
    sub %edi, %ecx
    shr $2, %ecx
    xor %eax, %eax
    rep stosl

    /* Huge pages, except in the first 2 MiB, so that page 0 can be unmapped later. */
    movl $(gib_table + ENTRY_PAGE), root_table
    fill gib_table, (huge_tables + ENTRY_PAGE), PAGE_BYTES, BOOT_MAPPED_GIB
    fill huge_tables, ENTRY_HUGE, HUGE_PAGE_BYTES, (BOOT_MAPPED_GIB * TABLE_ENTRIES)
    movl $(low_table + ENTRY_PAGE), huge_tables
    fill low_table, ENTRY_PAGE, PAGE_BYTES, TABLE_ENTRIES

    mov $root_table, %eax
    mov %eax, %cr3
    mov $(CR4_PAE | CR4_SSE), %eax
    mov %eax, %cr4
    mov $MSR_EFER, %ecx
    rdmsr
    or $EFER_LONG_MODE, %eax
    wrmsr
    mov %cr0, %eax
    and $~CR0_EMULATE_FPU, %eax
    or $(CR0_PAGING | CR0_MONITOR_FPU), %eax
    mov %eax, %cr0
    lgdt segments_pointer
    ljmp $CODE_SELECTOR, $long_mode

    .code64
long_mode:
    mov $DATA_SELECTOR, %eax
    mov %eax, %ds
    mov %eax, %es
    mov %eax, %ss
    mov $early_stack_top, %esp
    fninit
    mov %ebx, %edi
    call kernel_main

    .data
    .balign 8
segments:
    .quad 0
    .quad 0x00AF9A000000FFFF /* 64-bit code */
    .quad 0x00CF92000000FFFF /* data */
    .globl task_descriptor
task_descriptor:
    .quad 0, 0
segments_pointer:
    .word segments_pointer - segments - 1
    .long segments

    .bss
    .balign PAGE_BYTES
    .globl root_table
root_table:
    .skip PAGE_BYTES
gib_table:
    .skip PAGE_BYTES
huge_tables:
    .skip PAGE_BYTES * BOOT_MAPPED_GIB
low_table:
    .skip PAGE_BYTES
    .skip EARLY_STACK_BYTES
early_stack_top:

    .section .note.GNU-stack, "", @progbits
