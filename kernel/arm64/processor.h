/* cpu.h for ARM64 on QEMU's virt machine, and the constants and instructions that this folder
 * shares. */

#define RAM_START 0x40000000
#define BOOT_MAPPED_END (RAM_START + GIB)
/* Valid, accessed, shared between cores, and of the memory kind 0, which boot.S makes ordinary. */
#define ENTRY_PAGE 0x703
#define ENTRY_HUGE 0x701

#define INTERRUPT_CONTROLLER 0x08000000
#define UART 0x09000000

#define STATUS_NO_INTERRUPTS 0x80 /* in DAIF and SPSR */
#define CLASS_SHIFT 26            /* of an exception's class in its syndrome */
#define CLASS_SYSTEM_CALL 21

#define EXCEPTION_VECTOR 0
#define TIMER_VECTOR 1
#define SLEEP_VECTOR 2 /* sleeps for x0 timer ticks */

#define GENERAL_REGISTERS 31
#define VECTOR_REGISTERS 32
#define FRAME_PC 256
#define FRAME_FP_CONTROL 272
#define FRAME_VECTOR 288
#define FRAME_V 304
#define FRAME_BYTES 816

#ifndef __ASSEMBLER__
/* Every register of an interrupted thread, as entry.S lays it on that thread's stack. */
struct frame {
    uint64_t x[GENERAL_REGISTERS], sp;
    uint64_t pc, status;
    uint64_t fp_control, fp_status;
    uint64_t vector, syndrome;
    _Alignas(16) uint64_t v[VECTOR_REGISTERS][2];
};
_Static_assert(offsetof(struct frame, pc) == FRAME_PC &&
                   offsetof(struct frame, fp_control) == FRAME_FP_CONTROL &&
                   offsetof(struct frame, vector) == FRAME_VECTOR &&
                   offsetof(struct frame, v) == FRAME_V && sizeof(struct frame) == FRAME_BYTES,
               "entry.S knows the layout");

#define READ_REGISTER(name)                                                                        \
    ({                                                                                             \
        uint64_t value_;                                                                           \
        __asm__ volatile("mrs %0, " #name : "=r"(value_) : : "memory");                            \
        value_;                                                                                    \
    })
#define WRITE_REGISTER(name, value)                                                                \
    __asm__ volatile("msr " #name ", %0; isb" : : "r"((uint64_t)(value)) : "memory")

static inline bool interrupts_off(void) {
    uint64_t status = READ_REGISTER(daif);
    __asm__ volatile("msr daifset, 2" : : : "memory");
    return !(status & STATUS_NO_INTERRUPTS);
}

static inline void interrupts_restore(bool were_on) {
    if (were_on)
        __asm__ volatile("msr daifclr, 2" : : : "memory");
}

static inline void await_interrupt(void) {
    __asm__ volatile("wfi");
}

static inline void thread_sleep(uint64_t ticks) {
    register uint64_t argument __asm__("x0") = ticks;
    __asm__ volatile("svc 0" : : "r"(argument) : "memory");
}

/* The barriers pair with the hardware's walk of the tables, which reads them as another core would.
 */
static inline void set_entry(uint64_t *entry, uint64_t value) {
    __asm__ volatile("dsb ishst; str %1, %0; dsb ishst; isb"
                     : "=m"(*entry)
                     : "r"(value)
                     : "memory");
}

static inline void flush_translations(void) {
    __asm__ volatile("dsb ishst; tlbi vmalle1; dsb nsh; isb" : : : "memory");
}
#endif
