/* What Debian's C++ library takes from glibc and musl lacks, so that .NET for Alpine runs here. It
 * is built under the name of glibc's loader, which that library asks for. */
#include <link.h>
#include <locale.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

char __libc_single_threaded;
unsigned __cpu_model[4];

int __cpu_indicator_init(void) {
    return 0;
}

/* The runtime learns that a thread has ended from the destructor of a thread-local variable. */
typedef struct destructor {
    struct destructor *next;
    void (*run)(void *object);
    void *object;
} destructor;

static pthread_key_t destructors;

static void run_destructors(void *list) {
    for (destructor *each = list, *next; each; each = next) {
        next = each->next;
        each->run(each->object);
        free(each);
    }
}

__attribute__((constructor)) static void make_key(void) {
    pthread_key_create(&destructors, run_destructors);
}

int __cxa_thread_atexit_impl(void (*run)(void *object), void *object) {
    destructor *added = malloc(sizeof *added);
    if (!added)
        return -1;
    *added = (destructor){pthread_getspecific(destructors), run, object};
    return pthread_setspecific(destructors, added);
}

uint32_t arc4random(void) {
    return (uint32_t)random();
}

size_t __strftime_l(char *text, size_t capacity, const char *format, const struct tm *time,
                    locale_t locale) {
    return strftime_l(text, capacity, format, time, locale);
}

typedef struct search {
    uintptr_t address, frames;
} search;

static int visit_library(struct dl_phdr_info *library, size_t bytes, void *argument) {
    (void)bytes;
    search *wanted = argument;
    int holds = 0;
    for (int i = 0; i < library->dlpi_phnum; i++) {
        const Elf64_Phdr *part = &library->dlpi_phdr[i];
        uintptr_t start = library->dlpi_addr + part->p_vaddr;
        holds |= part->p_type == PT_LOAD && wanted->address - start < part->p_memsz;
        if (part->p_type == PT_GNU_EH_FRAME)
            wanted->frames = start;
    }
    return holds;
}

#define FRAMES_WORD 4 /* of glibc's struct dl_find_object: all that the unwinder reads */

int find_object(void *address, uintptr_t *result) __asm__("_dl_find_object");
int find_object(void *address, uintptr_t *result) {
    search wanted = {.address = (uintptr_t)address};
    if (!dl_iterate_phdr(visit_library, &wanted))
        return -1;
    result[FRAMES_WORD] = wanted.frames;
    return 0;
}
