/* Formatted output on the serial port. */
#include "serial.h"

#include <stdarg.h>

enum { DECIMAL = 10, HEXADECIMAL = 16, MAX_DIGITS = 20 };

static bool inside_line;

void serial_put(char byte) {
    uart_put(byte);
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
