/* The x86-64 instructions and constants that the kernel uses. Assembly includes this too. */
#ifndef KERNEL_X86_H
#define KERNEL_X86_H

#define PAGE_BYTES 4096
#define TABLE_ENTRIES 512
#define PAGE_PRESENT 0x01
#define PAGE_WRITABLE 0x02
#define PAGE_HUGE 0x80
#define HUGE_PAGE_BYTES 0x200000
#define BOOT_MAPPED_GIB 4 /* mapped one to one by boot.S */

#define CODE_SELECTOR 0x08
#define DATA_SELECTOR 0x10
#define TASK_SELECTOR 0x18
#define FLAG_INTERRUPTS 0x200
#define FXSAVE_BYTES 512

#define EXCEPTION_VECTORS 32
#define TIMER_VECTOR 32
#define SLEEP_VECTOR 48 /* sleeps for rdi timer ticks (0 yields), and keeps every register */
#define VECTORS 49
#define VECTOR_STUB_BYTES 16

#ifndef __ASSEMBLER__
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline uintptr_t align_up(uintptr_t value, uintptr_t alignment) {
    return (value + alignment - 1) & ~(alignment - 1);
}

static inline void port_write(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static inline uint8_t port_read(uint16_t port) {
    uint8_t value;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

/* The kernel's only lock, for it runs on one processor. Returns whether interrupts were on. */
static inline bool interrupts_off(void) {
    uint64_t flags;
    __asm__ volatile("pushfq; popq %0; cli" : "=r"(flags) : : "memory");
    return flags & FLAG_INTERRUPTS;
}

static inline void interrupts_restore(bool were_on) {
    if (were_on)
        __asm__ volatile("sti" : : : "memory");
}

#endif
#endif
