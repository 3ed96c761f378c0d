/* cpu.h for x86-64, and the constants and instructions that this folder shares. */

#define RAM_START 0
#define BOOT_MAPPED_GIB 4
#define BOOT_MAPPED_END (BOOT_MAPPED_GIB * GIB)
#define ENTRY_PAGE 0x03 /* present and writable */
#define ENTRY_HUGE 0x83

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
/* Every register of an interrupted thread, as entry.S lays it on that thread's stack. */
struct frame {
    _Alignas(16) uint8_t fxsave[FXSAVE_BYTES];
    uint64_t rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15;
    uint64_t vector, error;
    uint64_t rip, cs, rflags, rsp, ss;
};

static inline void port_write(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static inline uint8_t port_read(uint16_t port) {
    uint8_t value;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

static inline bool interrupts_off(void) {
    uint64_t flags;
    __asm__ volatile("pushfq; popq %0; cli" : "=r"(flags) : : "memory");
    return flags & FLAG_INTERRUPTS;
}

static inline void interrupts_restore(bool were_on) {
    if (were_on)
        __asm__ volatile("sti" : : : "memory");
}

static inline void await_interrupt(void) {
    __asm__ volatile("hlt");
}

static inline void thread_sleep(uint64_t ticks) {
    __asm__ volatile("int %1" : : "D"(ticks), "i"(SLEEP_VECTOR) : "memory");
}

static inline void set_entry(uint64_t *entry, uint64_t value) {
    *entry = value;
}

static inline void flush_translations(void) {
    __asm__ volatile("mov %0, %%cr3" : : "r"(root_table) : "memory");
}
#endif
