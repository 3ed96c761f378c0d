/* Output on the first 16550 serial port, and exit through QEMU's isa-debug-exit device. */
#include "serial.h"

#include <stdarg.h>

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
    ACPI_POWER_OFF = 0x2000,
    DECIMAL = 10,
    HEXADECIMAL = 16,
    MAX_DIGITS = 20
};

static int fifo_room;
static bool inside_line;

void serial_start(void) {
    port_write(UART_LINE_CONTROL, UART_8N1);
    port_write(UART_FIFO_CONTROL, UART_FIFO_ON);
}

void serial_put(char byte) {
    while (!fifo_room)
        if (port_read(UART_LINE_STATUS) & UART_FIFO_EMPTY)
            fifo_room = UART_FIFO_BYTES;
    fifo_room--;
    port_write(UART_DATA, (uint8_t)byte);
    inside_line = byte != '\n';
}

static void put_text(const char *text) {
    while (*text)
        serial_put(*text++);
}

static void put_number(uint64_t value, unsigned base, int least_digits) {
    char digits[MAX_DIGITS];
    int count = 0;
    for (; value || count < least_digits; value /= base)
        digits[count++] = "0123456789abcdef"[value % base];
    while (count)
        serial_put(digits[--count]);
}

static void put_signed(int64_t value) {
    if (value < 0)
        serial_put('-');
    put_number((uint64_t)(value < 0 ? -value : value), DECIMAL, 1);
}

static void put_formatted(const char *format, va_list values) {
    for (; *format; format++) {
        if (*format != '%')
            serial_put(*format);
        else if (*++format == 's')
            put_text(va_arg(values, const char *));
        else if (*format == 'd')
            put_signed(va_arg(values, int));
        else if (*format == 'u')
            put_number(va_arg(values, unsigned), DECIMAL, 1);
        else if (*++format == 'u')
            put_number(va_arg(values, uint64_t), DECIMAL, 1);
        else
            put_number(va_arg(values, uint64_t), HEXADECIMAL, 2 * sizeof(uint64_t));
    }
}

void print(const char *format, ...) {
    bool were_on = interrupts_off();
    va_list values;
    va_start(values, format);
    put_formatted(format, values);
    va_end(values);
    interrupts_restore(were_on);
}

void panic(const char *format, ...) {
    interrupts_off();
    put_text(inside_line ? "\nBail out! " : "Bail out! ");
    va_list values;
    va_start(values, format);
    put_formatted(format, values);
    va_end(values);
    serial_put('\n');
    machine_exit(false);
}

void machine_exit(bool success) {
    interrupts_off();
    while (!(port_read(UART_LINE_STATUS) & UART_FIFO_EMPTY))
        continue;
    port_write(DEBUG_EXIT_PORT, success ? DEBUG_EXIT_SUCCESS : DEBUG_EXIT_FAILURE);
    /* Without that device, power off; the log still tells the result. */
    __asm__ volatile("outw %w0, %w1" : : "a"(ACPI_POWER_OFF), "d"(ACPI_CONTROL_PORT));
    for (;;)
        __asm__ volatile("hlt");
}
