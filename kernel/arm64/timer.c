/* The timer and the clock (the processor's virtual counter), through a GICv2 interrupt controller.
 */
#include "timer.h"

#include "interrupts.h"
#include "serial.h"

enum {
    DISTRIBUTOR_CONTROL = 0, /* register numbers, in units of 32 bits */
    DISTRIBUTOR_ENABLE_LINES = 0x40,
    CORE_CONTROL = 0x4000,
    CORE_PRIORITY_MASK = 0x4001,
    CORE_CLAIM = 0x4003,
    CORE_END_OF_INTERRUPT = 0x4004,
    ALL_PRIORITIES = 0xFF,
    TIMER_LINE = 27,
    TIMER_ON = 1,
    TIMER_DUE = 4,
    LEAST_PERIOD_US = 750,
    PERIOD_SPREAD_US = 503,
    US_PER_SECOND = 1000000,
    NS_PER_SECOND = 1000000000
};

#define GIC ((volatile uint32_t *)INTERRUPT_CONTROLLER)

static uint64_t counts_per_second, period_counts;
static uint64_t skipped_counts; /* the counter itself cannot be set */

void timer_start(uint64_t seed) {
    counts_per_second = READ_REGISTER(cntfrq_el0);
    if (counts_per_second < US_PER_SECOND)
        panic("this machine's counter is too slow for the kernel's clock");
    period_counts = counts_per_second * (LEAST_PERIOD_US + seed % PERIOD_SPREAD_US) / US_PER_SECOND;
    GIC[DISTRIBUTOR_ENABLE_LINES] = 1U << TIMER_LINE;
    GIC[DISTRIBUTOR_CONTROL] = 1;
    GIC[CORE_PRIORITY_MASK] = ALL_PRIORITIES;
    GIC[CORE_CONTROL] = 1;
    WRITE_REGISTER(cntv_tval_el0, period_counts);
    WRITE_REGISTER(cntv_ctl_el0, TIMER_ON);
}

bool timer_is_pending(void) {
    return READ_REGISTER(cntv_ctl_el0) & TIMER_DUE;
}

bool timer_claim(void) {
    return GIC[CORE_CLAIM] == TIMER_LINE; /* every other line is masked */
}

void timer_acknowledge(void) {
    WRITE_REGISTER(cntv_tval_el0, period_counts);
    GIC[CORE_END_OF_INTERRUPT] = TIMER_LINE;
}

static uint64_t read_counter(void) {
    __asm__ volatile("isb"); /* or the read may run ahead of what it times */
    return READ_REGISTER(cntvct_el0) + skipped_counts;
}

void clock_skip_to_carry(uint32_t lead_ticks) {
    skipped_counts += (uint32_t)(-lead_ticks - read_counter());
}

uint64_t clock_ns(void) {
    uint64_t count = read_counter();
    return count / counts_per_second * NS_PER_SECOND +
           count % counts_per_second * NS_PER_SECOND / counts_per_second;
}
