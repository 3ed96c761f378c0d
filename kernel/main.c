/* Start-up: reads what the PVH boot protocol hands over, and starts each part in turn. */
#include "gc.h"
#include "options.h"
#include "runner.h"
#include "serial.h"
#include "window.h"

enum { START_INFO_MAGIC = 0x336EC578, MEMORY_IS_RAM = 1, MAX_RAM_RANGES = 32 };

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

extern char image_start[], image_end[];

static void start_memory(const struct start_info *info) {
    struct range ram[MAX_RAM_RANGES];
    size_t count = 0;
    for (uint32_t i = 0; i < info->memory_entries; i++) {
        struct memory_entry entry = info->memory_map[i];
        if (entry.kind != MEMORY_IS_RAM)
            continue;
        if (count == MAX_RAM_RANGES)
            panic("the memory map has more than %d ranges of RAM", MAX_RAM_RANGES);
        ram[count++] = (struct range){entry.start, entry.start + entry.bytes};
    }
    if (info->module_count)
        options.module =
            (struct range){info->modules->start, info->modules->start + info->modules->bytes};
    struct range taken[] = {{(uintptr_t)image_start, (uintptr_t)image_end}, options.module};
    pages_start(ram, count, taken, COUNT_OF(taken));
    window_start();
}

static void boot_thread(void *unused) {
    (void)unused;
    gc_start();
    machine_exit(run_scenarios());
}

/* Called by boot.S. `info` lies in RAM that the page allocator will hand out. */
_Noreturn void kernel_main(const struct start_info *info) {
    serial_start();
    print("TAP version 13\n");
    interrupts_start();
    if (info->magic != START_INFO_MAGIC || info->version < 1)
        panic("the boot loader gave no PVH memory map");
    options_parse(info->command_line);
    start_memory(info);
    timer_start(options.seed);
    threads_start(boot_thread);
}
