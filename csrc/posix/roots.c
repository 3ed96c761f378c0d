/* Conservative roots: stacks, registers, static and thread-local data, and added ranges. */
#include "gc.h"

#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct added_range {
    struct added_range *next;
    range range;
} added_range;

static added_range *added; /* guarded by the world lock */

besom_status besom_gc_add_roots(const void *start, const void *end) {
    if (!start || (uintptr_t)end < (uintptr_t)start)
        return BESOM_BAD_ARGUMENT;
    added_range *entry = malloc(sizeof *entry);
    if (!entry)
        return BESOM_OUT_OF_MEMORY;
    besom_world_lock();
    *entry = (added_range){added, {start, end}};
    added = entry;
    besom_world_unlock();
    return BESOM_OK;
}

void besom_gc_remove_roots(const void *start) {
    besom_world_lock();
    added_range **link = &added;
    while (*link && (*link)->range.start != start)
        link = &(*link)->next;
    added_range *entry = *link;
    if (entry)
        *link = entry->next;
    besom_world_unlock();
    free(entry);
}

/* The part of the module's address space that its header of this type describes, or nothing. */
static range find_segment(const struct dl_phdr_info *module, ElfW(Word) type) {
    for (int i = 0; i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *header = &module->dlpi_phdr[i];
        const char *start = (const char *)(module->dlpi_addr + header->p_vaddr);
        if (header->p_type == type)
            return (range){start, start + header->p_memsz};
    }
    return (range){0};
}

static int find_program_tls(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)size;
    range image = find_segment(module, PT_TLS);
    const char *start = module->dlpi_tls_data;
    *(range *)argument = start ? (range){start, start + (image.end - image.start)} : (range){0};
    return 1; /* the program is the first module */
}

bool besom_roots_locate(mutator *self) {
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes))
        return false;
    void *start;
    size_t bytes;
    pthread_attr_getstack(&attributes, &start, &bytes);
    pthread_attr_destroy(&attributes);
    self->stack = (range){start, (char *)start + bytes};
    self->is_main = gettid() == getpid();
    dl_iterate_phdr(find_program_tls, &self->program_tls);
    return true;
}

static void scan_except(besom_visitor *visitor, range whole, range hole) {
    if (hole.start < whole.end && hole.end > whole.start) {
        if (whole.start < hole.start)
            besom_root_range(visitor, whole.start, hole.start);
        whole.start = hole.end;
    }
    if (whole.start < whole.end)
        besom_root_range(visitor, whole.start, whole.end);
}

static int scan_module(struct dl_phdr_info *module, size_t size, void *visitor) {
    (void)size;
    range constant = find_segment(module, PT_GNU_RELRO);
    for (int i = 0; i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *header = &module->dlpi_phdr[i];
        const char *start = (const char *)(module->dlpi_addr + header->p_vaddr);
        if (header->p_type == PT_LOAD && (header->p_flags & PF_W))
            scan_except(visitor, (range){start, start + header->p_memsz}, constant);
    }
    return 0;
}

/* The main thread's stack can outgrow the bounds that it had when it attached. */
static bool is_on_own_stack(const mutator *each) {
    if (each->stack_pointer >= each->stack.start)
        return each->stack_pointer <= each->stack.end;
    char *page = (char *)each->stack_pointer - (uintptr_t)each->stack_pointer % BESOM_PAGE_BYTES;
    return each->is_main && !msync(page, (size_t)(each->stack.end - page), MS_ASYNC);
}

static void scan_mutator(besom_visitor *visitor, const mutator *each) {
    if (!is_on_own_stack(each))
        besom_os_fatal(NULL, "a thread runs on a stack that is not its own (a coroutine's?)");
    /* The barrier's copy of the heap's bounds would pin whatever lies at the start. */
    range own = {(const char *)each->thread, (const char *)(each->thread + 1)};
    besom_root_range(visitor, each->registers, each->registers + CALLEE_SAVED_REGISTERS);
    scan_except(visitor, (range){each->stack_pointer, each->stack.end}, own);
    scan_except(visitor, each->program_tls, own);
}

void besom_roots_scan(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    (void)self;
    (void)generation;
    if (part == 0)
        dl_iterate_phdr(scan_module, visitor);
    int turn = 1;
    for (const mutator *each = besom_world_mutators(); each; each = each->next)
        if (turn++ % parts == part)
            scan_mutator(visitor, each);
    for (const added_range *each = added; each; each = each->next)
        if (turn++ % parts == part)
            besom_root_range(visitor, each->range.start, each->range.end);
}

static int stop_once(struct dl_phdr_info *module, size_t size, void *self) {
    (void)module;
    (void)size;
    besom_world_stop(self);
    return 1;
}

void besom_roots_stop_world(void *self) {
    dl_iterate_phdr(stop_once, self);
}
