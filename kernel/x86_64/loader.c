/* Reads what the PVH boot protocol hands over. */
#include "boot.h"
#include "serial.h"

enum { START_INFO_MAGIC = 0x336EC578, MEMORY_IS_RAM = 1 };

struct memory_entry {
    uint64_t start, bytes;
    uint32_t kind, reserved;
};

struct module_entry {
    uint64_t start, bytes, command_line, reserved;
};

struct start_info {
    uint32_t magic, version, flags, module_count;
    const struct module_entry *modules;
    const char *command_line;
    uint64_t acpi_root;
    const struct memory_entry *memory_map;
    uint32_t memory_entries;
};

void boot_info_read(struct boot_info *boot, const void *handed) {
    const struct start_info *info = handed;
    if (info->magic != START_INFO_MAGIC || info->version < 1)
        panic("the boot loader gave no PVH memory map");
    boot->command_line = info->command_line;
    for (uint32_t i = 0; i < info->memory_entries; i++)
        if (info->memory_map[i].kind == MEMORY_IS_RAM)
            boot_info_add_ram(boot, info->memory_map[i].start, info->memory_map[i].bytes);
    if (info->module_count)
        boot->module =
            (struct range){info->modules->start, info->modules->start + info->modules->bytes};
}
