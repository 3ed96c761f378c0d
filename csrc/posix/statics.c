/* Roots in static and thread-local data. The program's is scanned in place. A library may be
 * unloaded once the loader's lock is given up, and no thread of the collector may wait for that
 * lock in a pause, so the words of its data that point into the heap are copied as the pause
 * starts. Copies will do, because a conservative root is never updated. */
#include "gc.h"

#include <link.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#define FIRST_COPIES_BYTES (64 * KIB)

/* Set by besom_statics_init. */
static struct dl_phdr_info program;
static ptrdiff_t tls_offset; /* of the program's variables from besom_mutator, in any thread */
static size_t tls_bytes;
static bool permanent;

/* In pages of their own, because a stopped thread may hold malloc's locks. */
static uintptr_t *copies;
static size_t copy_count, copies_bytes;

static range range_of(const struct dl_phdr_info *module, const ElfW(Phdr) * header) {
    const char *start = (const char *)(module->dlpi_addr + header->p_vaddr);
    return (range){start, start + header->p_memsz};
}

/* The part of the module's address space that its header of this type describes, or nothing. */
static range find_segment(const struct dl_phdr_info *module, ElfW(Word) type) {
    for (int i = 0; i < module->dlpi_phnum; i++)
        if (module->dlpi_phdr[i].p_type == type)
            return range_of(module, &module->dlpi_phdr[i]);
    return (range){0};
}

/* The module's writable data in its header number `index`, without the part that the loader makes
 * constant, which lies at the start. */
static range variables_of(const struct dl_phdr_info *module, int index) {
    const ElfW(Phdr) *header = &module->dlpi_phdr[index];
    if (header->p_type != PT_LOAD || !(header->p_flags & PF_W))
        return (range){0};
    range data = range_of(module, header), constant = find_segment(module, PT_GNU_RELRO);
    if (holds(constant, data.start))
        data.start = constant.end < data.end ? constant.end : data.end;
    return data;
}

/* ---- Starting --------------------------------------------------------------------------------*/

static void note_program(const struct dl_phdr_info *module) {
    program = *module;
    range image = find_segment(module, PT_TLS);
    tls_bytes = module->dlpi_tls_data ? (size_t)(image.end - image.start) : 0;
    tls_offset = (ptrdiff_t)((uintptr_t)module->dlpi_tls_data - (uintptr_t)&besom_mutator);
}

/* The program is the first module, and whatever dlopen loads comes after the loader itself. */
static int survey(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)size;
    bool *is_first = argument;
    if (*is_first)
        note_program(module);
    *is_first = false;
    for (int i = 0; i < module->dlpi_phnum; i++)
        permanent |= holds(variables_of(module, i), &permanent);
    uintptr_t loader = getauxval(AT_BASE);
    return !loader || module->dlpi_addr == loader;
}

void besom_statics_init(void) {
    bool is_first = true;
    dl_iterate_phdr(survey, &is_first);
}

bool besom_statics_are_permanent(void) {
    return permanent;
}

range besom_statics_program_tls(void) {
    const char *start = (const char *)((uintptr_t)&besom_mutator + (uintptr_t)tls_offset);
    return (range){start, start + tls_bytes};
}

/* ---- In a pause ------------------------------------------------------------------------------*/

static void grow_copies(void) {
    size_t bytes = copies ? 2 * copies_bytes : FIRST_COPIES_BYTES;
    void *grown =
        copies ? mremap(copies, copies_bytes, bytes, MREMAP_MAYMOVE)
               : mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (grown == MAP_FAILED)
        besom_os_fatal(NULL, "out of memory for the roots in the libraries' data");
    copies = grown;
    copies_bytes = bytes;
}

/* It reads the padding between variables, and those that unattached threads are changing. */
__attribute__((no_sanitize("address", "thread"))) static void copy_guesses(range data) {
    const besom_barrier *heap = besom_heap_barrier(besom_process_heap);
    const besom_tagging *tagging = &besom_process_settings.tagging;
    uintptr_t low = heap->low, bytes = heap->bytes;
    uintptr_t high_tags = align_down(tagging->box_mask | tagging->tag_mask, sizeof high_tags);
    const volatile uintptr_t *word = (uintptr_t *)align_up((uintptr_t)data.start, sizeof *word);
    const uintptr_t *end = (uintptr_t *)align_down((uintptr_t)data.end, sizeof *word);
    for (; word < end; word++) {
        uintptr_t guess = *word & ~high_tags;
        if (guess - low > bytes)
            continue;
        if (copy_count * sizeof *copies == copies_bytes)
            grow_copies();
        copies[copy_count++] = guess;
    }
}

static int copy_library(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)size;
    (void)argument;
    for (int i = 0; module->dlpi_phdr != program.dlpi_phdr && i < module->dlpi_phnum; i++)
        copy_guesses(variables_of(module, i));
    return 0;
}

void besom_statics_stop_world(void) {
    copy_count = 0;
    besom_loader_hold(besom_world_stop, copy_library);
}

void besom_statics_scan(besom_visitor *visitor) {
    for (int i = 0; i < program.dlpi_phnum; i++) {
        range data = variables_of(&program, i);
        besom_root_range(visitor, data.start, data.end);
    }
    if (copy_count)
        besom_root_range(visitor, copies, copies + copy_count);
}

void besom_statics_free(void) {
    if (copies)
        munmap(copies, copies_bytes);
}
