/* Output on the PL011 serial port, and power-off through the firmware's PSCI call. */
#include "serial.h"

enum {
    UART_DATA = 0, /* register numbers, in units of 32 bits */
    UART_FLAGS = 6,
    UART_LINE_CONTROL = 11,
    UART_CONTROL = 12,
    UART_BUSY = 0x08,
    UART_FIFO_FULL = 0x20,
    UART_8N1_WITH_FIFO = 0x70,
    UART_SENDING = 0x101
};

#define PORT ((volatile uint32_t *)UART)
#define PSCI_POWER_OFF 0x84000008

void uart_start(void) {
    PORT[UART_LINE_CONTROL] = UART_8N1_WITH_FIFO;
    PORT[UART_CONTROL] = UART_SENDING;
}

void uart_put(char byte) {
    while (PORT[UART_FLAGS] & UART_FIFO_FULL)
        continue;
    PORT[UART_DATA] = (uint8_t)byte;
}

/* Powering off carries no status, so only the log tells the result. */
void machine_exit(bool success) {
    (void)success;
    interrupts_off();
    while (PORT[UART_FLAGS] & UART_BUSY)
        continue;
    register uint64_t call __asm__("x0") = PSCI_POWER_OFF;
    __asm__ volatile("hvc 0" : "+r"(call) : : "memory");
    for (;;)
        await_interrupt();
}
