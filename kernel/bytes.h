/* The few C library functions that the compiler, the collector and the kernel need. */
#ifndef KERNEL_BYTES_H
#define KERNEL_BYTES_H

#include "cpu.h"

void *memset(void *destination, int value, size_t bytes);
void *memcpy(void *destination, const void *source, size_t bytes);
void *memmove(void *destination, const void *source, size_t bytes);
bool same_text(const char *left, const char *right);

#endif
