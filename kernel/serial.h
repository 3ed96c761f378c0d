/* The serial log, and the two ways out of the machine. */
#ifndef KERNEL_SERIAL_H
#define KERNEL_SERIAL_H

#include "cpu.h"

void serial_put(char byte);
/* Knows %s, %d, %u, %lu and %lx (16 digits). No other thread's output falls inside one call. */
void print(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints TAP's "Bail out!" with the message, and exits with failure. */
_Noreturn void panic(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* In each processor's devices.c. */
void uart_start(void);
void uart_put(char byte);
_Noreturn void machine_exit(bool success);

#endif
