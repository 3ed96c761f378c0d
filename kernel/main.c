/* Start-up: starts each part in turn. */
#include "boot.h"
#include "gc.h"
#include "options.h"
#include "runner.h"
#include "serial.h"
#include "window.h"

extern char image_start[], image_end[];

void boot_info_add_ram(struct boot_info *boot, uintptr_t start, size_t bytes) {
    if (boot->ram_count == MAX_RAM_RANGES)
        panic("the memory map has more than %d ranges of RAM", MAX_RAM_RANGES);
    boot->ram[boot->ram_count++] = (struct range){start, start + bytes};
}

static void start_memory(const struct boot_info *boot) {
    options.module = boot->module;
    struct range taken[] = {{(uintptr_t)image_start, (uintptr_t)image_end}, options.module};
    pages_start(boot->ram, boot->ram_count, taken, COUNT_OF(taken));
    window_start();
}

static void boot_thread(void *unused) {
    (void)unused;
    gc_start();
    machine_exit(run_scenarios());
}

/* Called by boot.S. `handed` lies in RAM that the page allocator will hand out. */
_Noreturn void kernel_main(const void *handed) {
    uart_start();
    print("TAP version 13\n");
    interrupts_start();
    struct boot_info boot = {0};
    boot_info_read(&boot, handed);
    options_parse(boot.command_line);
    start_memory(&boot);
    timer_start(options.seed);
    threads_start(boot_thread);
}
