/* What the boot loader tells of the machine. */
#ifndef KERNEL_BOOT_H
#define KERNEL_BOOT_H

#include "pages.h"

#define MAX_RAM_RANGES 32

struct boot_info {
    const char *command_line; /* or NULL */
    struct range module, ram[MAX_RAM_RANGES];
    size_t ram_count;
};

/* In each processor's loader.c: fills a zeroed struct from what boot.S was handed. */
void boot_info_read(struct boot_info *boot, const void *handed);
void boot_info_add_ram(struct boot_info *boot, uintptr_t start, size_t bytes);

#endif
