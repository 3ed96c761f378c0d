/* What the common code asks of the processor, whose folder defines it. Assembly includes this too.
 */
#ifndef KERNEL_CPU_H
#define KERNEL_CPU_H

#define PAGE_BYTES 4096
#define TABLE_ENTRIES 512
#define HUGE_PAGE_BYTES 0x200000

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

/* The kernel's only lock, for it runs on one processor. Returns whether interrupts were on. */
static inline bool interrupts_off(void);
static inline void interrupts_restore(bool were_on);
static inline void await_interrupt(void);
/* 0 ticks yields. Every register is kept, and is scanned meanwhile. */
static inline void thread_sleep(uint64_t ticks);

/* In boot.S. */
extern uint64_t root_table[TABLE_ENTRIES];
/* Fills a page table's empty entry. What it points at must be ready. */
static inline void set_entry(uint64_t *entry, uint64_t value);
/* After entries were emptied. */
static inline void flush_translations(void);
#endif

/* It also defines struct frame, TIMER_VECTOR, and:
 *   RAM_START, BOOT_MAPPED_END   the range that boot.S maps one to one
 *   ENTRY_PAGE, ENTRY_HUGE       the flags of an entry for a page or a table, and for a huge page
 */
#ifdef __aarch64__
#include "arm64/processor.h"
#else
#include "x86_64/processor.h"
#endif

#endif
