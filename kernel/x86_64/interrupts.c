/* The interrupt table, and the report of a CPU exception. */
#include "interrupts.h"

#include "serial.h"
#include "threads.h"

enum {
    INTERRUPT_GATE = 0x8E,
    AVAILABLE_TASK = 0x89,
    PAGE_FAULT_VECTOR = 14,
    EXCEPTION_STACK_BYTES = 4096,
    GENERAL_REGISTERS = 15,
    REGISTERS_PER_LINE = 4
};

struct __attribute__((packed)) gate {
    uint16_t low, selector;
    uint8_t stack, kind;
    uint16_t middle;
    uint64_t high;
};

struct __attribute__((packed)) task_descriptor {
    uint16_t limit;
    uint32_t base_low : 24;
    uint8_t kind, flags;
    uint64_t base_high : 40;
};

struct __attribute__((packed)) task_state {
    uint32_t unused_before[9];
    uint64_t first_interrupt_stack;
    uint32_t unused_after[15];
};

extern char vector_stubs[];
extern struct task_descriptor task_descriptor;

static struct gate gates[VECTORS];
static struct task_state task_state;
/* Exceptions get a stack of their own, because the cause may be an overflowed one. */
static _Alignas(16) char exception_stack[EXCEPTION_STACK_BYTES];

static const char *const exception_names[EXCEPTION_VECTORS] = {"divide error",
                                                               "debug",
                                                               "non-maskable interrupt",
                                                               "breakpoint",
                                                               "overflow",
                                                               "bound range exceeded",
                                                               "invalid opcode",
                                                               "device not available",
                                                               "double fault",
                                                               "coprocessor overrun",
                                                               "invalid TSS",
                                                               "segment not present",
                                                               "stack-segment fault",
                                                               "general protection fault",
                                                               "page fault",
                                                               NULL,
                                                               "x87 floating-point error",
                                                               "alignment check",
                                                               "machine check",
                                                               "SIMD floating-point error",
                                                               "virtualization exception",
                                                               "control protection exception"};

void interrupts_start(void) {
    uintptr_t base = (uintptr_t)&task_state;
    task_state.first_interrupt_stack = (uintptr_t)exception_stack + sizeof exception_stack;
    task_descriptor = (struct task_descriptor){.limit = sizeof task_state - 1,
                                               .base_low = base,
                                               .kind = AVAILABLE_TASK,
                                               .base_high = base >> 24};
    __asm__ volatile("ltr %w0" : : "r"(TASK_SELECTOR) : "memory");

    for (size_t vector = 0; vector < VECTORS; vector++) {
        uintptr_t stub = (uintptr_t)vector_stubs + vector * VECTOR_STUB_BYTES;
        gates[vector] = (struct gate){.low = (uint16_t)stub,
                                      .selector = CODE_SELECTOR,
                                      .stack = vector < EXCEPTION_VECTORS,
                                      .kind = INTERRUPT_GATE,
                                      .middle = (uint16_t)(stub >> 16),
                                      .high = stub >> 32};
    }
    struct __attribute__((packed)) {
        uint16_t limit;
        struct gate *base;
    } table = {sizeof gates - 1, gates};
    __asm__ volatile("lidt %0" : : "m"(table) : "memory");
}

struct frame *first_frame(char *stack_top, uintptr_t start, uintptr_t run, uintptr_t argument) {
    struct frame *frame = (struct frame *)stack_top - 1;
    /* The starter's floating-point control words, but none of its XMM values. */
    enum { CONTROL_BYTES = 32 };
    __asm__ volatile("fxsave64 %0" : "=m"(frame->fxsave));
    __builtin_memset(frame->fxsave + CONTROL_BYTES, 0, FXSAVE_BYTES - CONTROL_BYTES);
    frame->rip = start;
    frame->rdi = run;
    frame->rsi = argument;
    frame->rsp = (uintptr_t)stack_top - sizeof(void *); /* as after a call */
    frame->cs = CODE_SELECTOR;
    frame->ss = DATA_SELECTOR;
    frame->rflags = FLAG_INTERRUPTS;
    return frame;
}

static void print_registers(const struct frame *frame, uintptr_t fault_address) {
    static const char *const names[GENERAL_REGISTERS] = {"rax", "rbx", "rcx", "rdx", "rsi",
                                                         "rdi", "rbp", "r8",  "r9",  "r10",
                                                         "r11", "r12", "r13", "r14", "r15"};
    const uint64_t *values = (const uint64_t *)((const char *)frame + offsetof(struct frame, rax));
    print("\n# rip=%lx rflags=%lx error=%lx cr2=%lx", frame->rip, frame->rflags, frame->error,
          fault_address);
    for (int i = 0; i < GENERAL_REGISTERS; i++)
        print("%s %s=%lx", i % REGISTERS_PER_LINE ? "" : "\n#", names[i], values[i]);
    print(" rsp=%lx\n", frame->rsp);
}

static _Noreturn void report_exception(const struct frame *frame) {
    exception_begin();
    uintptr_t address;
    __asm__ volatile("mov %%cr2, %0" : "=r"(address));
    print_registers(frame, address);
    const char *name = exception_names[frame->vector];
    panic("CPU exception %lu: %s%s", frame->vector, name ? name : "reserved",
          frame->vector == PAGE_FAULT_VECTOR ? page_fault_cause(address) : "");
}

/* Called by entry.S, which resumes the frame that this returns. */
struct frame *interrupt_dispatch(struct frame *frame) {
    if (frame->vector < EXCEPTION_VECTORS)
        report_exception(frame);
    if (frame->vector == SLEEP_VECTOR)
        return thread_switch(frame, frame->rdi);
    if (frame->vector != TIMER_VECTOR)
        return frame; /* every other line is masked: this one is spurious */
    timer_tick();
    timer_acknowledge();
    return thread_switch(frame, 0);
}
