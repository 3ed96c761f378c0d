/* Output on the first 16550 serial port, and exit through QEMU's isa-debug-exit device. */
#include "serial.h"

enum {
    UART_DATA = 0x3F8,
    UART_FIFO_CONTROL = 0x3FA,
    UART_LINE_CONTROL = 0x3FB,
    UART_LINE_STATUS = 0x3FD,
    UART_8N1 = 0x03,
    UART_FIFO_ON = 0x07,
    UART_FIFO_EMPTY = 0x20,
    UART_FIFO_BYTES = 16,
    DEBUG_EXIT_PORT = 0xF4,
    DEBUG_EXIT_SUCCESS = 0x10, /* QEMU's status is twice this, plus 1: 33 */
    DEBUG_EXIT_FAILURE = 0x11, /* 35 */
    ACPI_CONTROL_PORT = 0x604,
    ACPI_POWER_OFF = 0x2000
};

static int fifo_room;

void uart_start(void) {
    port_write(UART_LINE_CONTROL, UART_8N1);
    port_write(UART_FIFO_CONTROL, UART_FIFO_ON);
}

void uart_put(char byte) {
    while (!fifo_room)
        if (port_read(UART_LINE_STATUS) & UART_FIFO_EMPTY)
            fifo_room = UART_FIFO_BYTES;
    fifo_room--;
    port_write(UART_DATA, (uint8_t)byte);
}

void machine_exit(bool success) {
    interrupts_off();
    while (!(port_read(UART_LINE_STATUS) & UART_FIFO_EMPTY))
        continue;
    port_write(DEBUG_EXIT_PORT, success ? DEBUG_EXIT_SUCCESS : DEBUG_EXIT_FAILURE);
    /* Without that device, power off; the log still tells the result. */
    __asm__ volatile("outw %w0, %w1" : : "a"(ACPI_POWER_OFF), "d"(ACPI_CONTROL_PORT));
    for (;;)
        await_interrupt();
}
