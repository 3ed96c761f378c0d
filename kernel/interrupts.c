/* What the interrupt handlers of all processors share. */
#include "interrupts.h"

#include "serial.h"
#include "threads.h"

void (*volatile timer_hook)(void);
static volatile uint64_t ticks;

uint64_t timer_ticks(void) {
    return ticks;
}

void timer_tick(void) {
    ticks++;
    void (*hook)(void) = timer_hook;
    if (hook)
        hook();
}

void exception_begin(void) {
    static bool reporting;
    if (reporting)
        machine_exit(false);
    reporting = true;
}

const char *page_fault_cause(uintptr_t address) {
    if (address < PAGE_BYTES)
        return " (null reference)";
    return thread_guard_holds(address) ? " (stack overflow)" : "";
}
