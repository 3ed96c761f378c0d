/* Telling the pages that a program has written from those that it has not, without touching any. */
#include "chunks.h"

#include <sys/mman.h>

#define PAGES_PER_QUERY 1024

/* A page that was only read counts as resident, though it is the kernel's shared page of zeros. */
typedef enum { ABSENT, BLANK, WRITTEN } page_state;
typedef void run_visit(char *start, size_t bytes, page_state state, void *argument);

/* The program may be writing to the page, and either answer is then right. */
__attribute__((no_sanitize("address", "thread"))) static bool is_blank(const char *page,
                                                                       size_t bytes) {
    for (size_t at = 0; at < bytes; at += sizeof(uint64_t))
        if (*(const volatile uint64_t *)(page + at))
            return false;
    return true;
}

/* Passes each run of pages in one state. If the kernel does not tell, all are resident. */
static void each_run(char *start, size_t bytes, run_visit *visit, void *argument) {
    size_t page = besom_os_page_bytes();
    unsigned char states[PAGES_PER_QUERY];
    for (size_t pages; (pages = bytes / page); start += pages * page, bytes -= pages * page) {
        pages = pages < sizeof states ? pages : sizeof states;
        bool told = !mincore(start, pages * page, states);
        for (size_t index = 0; index < pages; index++)
            if (told && !(states[index] & 1))
                states[index] = ABSENT;
            else
                states[index] = is_blank(start + index * page, page) ? BLANK : WRITTEN;
        for (size_t first = 0, end = 0; first < pages; first = end) {
            while (end < pages && states[end] == states[first])
                end++;
            visit(start + first * page, (end - first) * page, states[first], argument);
        }
    }
}

static void count_run(char *start, size_t bytes, page_state state, void *sum) {
    (void)start;
    *(size_t *)sum += state == WRITTEN ? bytes : 0;
}

size_t besom_os_written_bytes(void *self, void *start, size_t bytes) {
    (void)self;
    size_t sum = 0;
    each_run(start, bytes, count_run, &sum);
    return sum;
}

static void clear_run(char *start, size_t bytes, page_state state, void *argument) {
    (void)argument;
    if (state == WRITTEN)
        __builtin_memset(start, 0, bytes);
    else if (state == ABSENT) /* it may be in swap */
        besom_os_drop_to_zero(start, bytes);
}

/* Memory that a host mapped by itself need not read as zero once it is dropped. */
void besom_os_clear(void *self, void *start, size_t bytes) {
    (void)self;
    bool whole_pages = !(((uintptr_t)start | bytes) % besom_os_page_bytes());
    if (whole_pages && besom_os_is_reserved(start))
        each_run(start, bytes, clear_run, NULL);
    else
        __builtin_memset(start, 0, bytes);
}
