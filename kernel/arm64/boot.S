/* From the entry of Linux's boot protocol (EL1, no paging, x0 = device tree) to kernel_main. */
#include "cpu.h"

#define IMAGE_OFFSET 0x10000 /* from the start of RAM, where the loader has a stub of its own */
#define IMAGE_SMALL_PAGES 0x2
#define ENTRY_DEVICE (ENTRY_HUGE | 1 << 2 | 3 << 53) /* of the memory kind 1, and never executed */
#define MEMORY_KINDS 0x00FF /* 0 is cached, and 1 is a device */
/* 48 bits of address in pages of 4 KiB, cached walks, no upper half, and 40 physical bits. */
#define TRANSLATION (16 | 0x3500 | 1 << 23 | 2 << 30 | 2 << 32)
#define CONTROL_PAGING_AND_CACHES 0x1005
#define CONTROL_CHECK_ALIGNMENT 0x2
#define ALLOW_FLOATING_POINT (3 << 20)
#define EARLY_STACK_BYTES 8192

/* Fills `count` page table entries, from number `index` on, with first, first + a huge page, ... */
.macro fill table, index, first, count=1
    ldr x1, =(\table + 8 * (\index))
    ldr x2, =\first
    mov x3, \count
1:  str x2, [x1], 8
    add x2, x2, HUGE_PAGE_BYTES
    subs x3, x3, 1
    b.ne 1b
.endm

    .globl load_address
    .set load_address, RAM_START + IMAGE_OFFSET

    .section .head, "ax"
    b boot_entry
    .long 0
    .quad IMAGE_OFFSET, image_bytes, IMAGE_SMALL_PAGES, 0, 0, 0
    .ascii "ARM\x64"
    .long 0

    .text
    .globl boot_entry
boot_entry:
    ldr x1, =bss_start
    ldr x2, =image_end
1:  stp xzr, xzr, [x1], 16
    cmp x1, x2
    b.lo 1b

    /* The first GiB holds two devices and nothing else, so page 0 is unmapped. */
    fill root_table, 0, (gib_table + ENTRY_PAGE)
    fill gib_table, 0, (device_table + ENTRY_PAGE)
    fill gib_table, (RAM_START >> 30), (ram_table + ENTRY_PAGE)
    fill device_table, (INTERRUPT_CONTROLLER / HUGE_PAGE_BYTES), (INTERRUPT_CONTROLLER | ENTRY_DEVICE)
    fill device_table, (UART / HUGE_PAGE_BYTES), (UART | ENTRY_DEVICE)
    fill ram_table, 0, (RAM_START | ENTRY_HUGE), TABLE_ENTRIES

    ldr x1, =root_table
    msr ttbr0_el1, x1
    mov x1, MEMORY_KINDS
    msr mair_el1, x1
    ldr x1, =TRANSLATION
    msr tcr_el1, x1
    mov x1, ALLOW_FLOATING_POINT
    msr cpacr_el1, x1
    tlbi vmalle1
    dsb sy
    isb
    mrs x1, sctlr_el1
    mov x2, CONTROL_PAGING_AND_CACHES
    orr x1, x1, x2
    bic x1, x1, CONTROL_CHECK_ALIGNMENT
    msr sctlr_el1, x1
    isb

    ldr x1, =early_stack_top
    mov sp, x1
    b kernel_main

    .bss
    .balign PAGE_BYTES
    .globl root_table
root_table:
    .skip PAGE_BYTES
gib_table:
    .skip PAGE_BYTES
device_table:
    .skip PAGE_BYTES
ram_table:
    .skip PAGE_BYTES
    .skip EARLY_STACK_BYTES
early_stack_top:

    .section .note.GNU-stack, "", @progbits
