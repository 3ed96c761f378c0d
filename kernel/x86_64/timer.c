/* The timer (the PIT, through the PIC) and the clock (the HPET). */
#include "interrupts.h"
#include "serial.h"

enum {
    PIC_COMMAND = 0x20,
    PIC_DATA = 0x21,
    SECOND_PIC_DATA = 0xA1,
    PIC_INITIALISE = 0x11,
    PIC_CASCADE_LINE = 0x04,
    PIC_8086_MODE = 0x01,
    PIC_END_OF_INTERRUPT = 0x20,
    PIC_ALL_LINES = 0xFF,
    PIC_TIMER_LINE = 0x01,
    PIT_COUNTER = 0x40,
    PIT_COMMAND = 0x43,
    PIT_PERIODIC = 0x34,
    PIT_LEAST_PERIOD = 900, /* in units of 0.838 microseconds */
    PIT_PERIOD_SPREAD = 601,
    HPET_CAPABILITIES = 0, /* register numbers, in units of 32 bits */
    HPET_PERIOD = 1,
    HPET_CONFIGURATION = 4,
    HPET_COUNTER_LOW = 60,
    HPET_COUNTER_HIGH = 61,
    HPET_COUNTS_64_BITS = 0x2000,
    HPET_MAX_PERIOD_FS = 100000000,
    FS_PER_NS = 1000000
};

#define HPET ((volatile uint32_t *)0xFED00000)

static uint64_t clock_period_fs;

static void start_clock(void) {
    clock_period_fs = HPET[HPET_PERIOD];
    if (!clock_period_fs || clock_period_fs > HPET_MAX_PERIOD_FS ||
        !(HPET[HPET_CAPABILITIES] & HPET_COUNTS_64_BITS))
        panic("this machine has no 64-bit HPET, which the kernel needs for its clock");
    HPET[HPET_CONFIGURATION] = 1;
}

void timer_start(uint64_t seed) {
    start_clock();
    port_write(PIC_COMMAND, PIC_INITIALISE);
    port_write(PIC_DATA, TIMER_VECTOR);
    port_write(PIC_DATA, PIC_CASCADE_LINE);
    port_write(PIC_DATA, PIC_8086_MODE);
    port_write(PIC_DATA, PIC_ALL_LINES & ~PIC_TIMER_LINE);
    port_write(SECOND_PIC_DATA, PIC_ALL_LINES);

    uint64_t period = PIT_LEAST_PERIOD + seed % PIT_PERIOD_SPREAD;
    port_write(PIT_COMMAND, PIT_PERIODIC);
    port_write(PIT_COUNTER, (uint8_t)period);
    port_write(PIT_COUNTER, (uint8_t)(period >> 8));
}

bool timer_is_pending(void) {
    return port_read(PIC_COMMAND) & PIC_TIMER_LINE;
}

void timer_acknowledge(void) {
    port_write(PIC_COMMAND, PIC_END_OF_INTERRUPT);
}

/* Reads again if the high half changed meanwhile. Even one 64-bit load may be served as two, and a
 * carry between them would put the time out by 2^32 ticks. */
static uint64_t read_counter(void) {
    for (;;) {
        uint32_t high = HPET[HPET_COUNTER_HIGH];
        uint32_t low = HPET[HPET_COUNTER_LOW];
        if (HPET[HPET_COUNTER_HIGH] == high)
            return (uint64_t)high << 32 | low;
    }
}

void clock_skip_to_carry(uint32_t lead_ticks) {
    HPET[HPET_CONFIGURATION] = 0; /* the counter can be set only while it is halted */
    HPET[HPET_COUNTER_HIGH] += HPET[HPET_COUNTER_LOW] > -lead_ticks;
    HPET[HPET_COUNTER_LOW] = -lead_ticks;
    HPET[HPET_CONFIGURATION] = 1;
}

uint64_t clock_ns(void) {
    uint64_t count = read_counter();
    return count / FS_PER_NS * clock_period_fs + count % FS_PER_NS * clock_period_fs / FS_PER_NS;
}
