/* The handler of every interrupt, and the report of a CPU exception. */
#include "interrupts.h"

#include "serial.h"
#include "threads.h"
#include "timer.h"

enum {
    CLASSES = 64,
    CLASS_FETCH_FAULT = 33,
    CLASS_DATA_FAULT = 37,
    STATUS_THREAD = 0x245, /* EL1 on its own stack pointer, with the timer and errors let in */
    REGISTERS_PER_LINE = 4
};

extern char vector_table[];

static const char *const exception_names[CLASSES] = {[0] = "invalid opcode",
                                                     [14] = "illegal state",
                                                     [CLASS_FETCH_FAULT] = "page fault",
                                                     [34] = "misaligned instruction",
                                                     [CLASS_DATA_FAULT] = "page fault",
                                                     [38] = "misaligned stack",
                                                     [44] = "floating-point error",
                                                     [47] = "system error",
                                                     [60] = "breakpoint"};

void interrupts_start(void) {
    WRITE_REGISTER(vbar_el1, vector_table);
}

struct frame *first_frame(char *stack_top, uintptr_t start, uintptr_t run, uintptr_t argument) {
    struct frame *frame = (struct frame *)stack_top - 1;
    frame->pc = start;
    frame->x[0] = run;
    frame->x[1] = argument;
    frame->status = STATUS_THREAD;
    frame->fp_control = READ_REGISTER(fpcr);
    return frame;
}

static _Noreturn void report_exception(const struct frame *frame) {
    exception_begin();
    uintptr_t address = READ_REGISTER(far_el1);
    print("\n# pc=%lx spsr=%lx esr=%lx far=%lx", frame->pc, frame->status, frame->syndrome,
          address);
    for (int i = 0; i < GENERAL_REGISTERS; i++)
        print("%s x%d=%lx", i % REGISTERS_PER_LINE ? "" : "\n#", i, frame->x[i]);
    print(" sp=%lx\n", frame->sp);
    uint64_t class = (frame->syndrome >> CLASS_SHIFT) % CLASSES;
    bool is_page_fault = class == CLASS_DATA_FAULT || class == CLASS_FETCH_FAULT;
    panic("CPU exception %lu: %s%s", class,
          exception_names[class] ? exception_names[class] : "reserved",
          is_page_fault ? page_fault_cause(address) : "");
}

/* Called by entry.S, which resumes the frame that this returns. */
struct frame *interrupt_dispatch(struct frame *frame) {
    if (frame->vector == EXCEPTION_VECTOR)
        report_exception(frame);
    if (frame->vector == SLEEP_VECTOR)
        return thread_switch(frame, frame->x[0]);
    if (!timer_claim())
        return frame;
    timer_tick();
    timer_acknowledge();
    return thread_switch(frame, 0);
}
