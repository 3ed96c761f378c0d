/* A host's pages and threads that hold the core to the letter of besom.h, and fail on request. */
#include "script.h"

#include <besom_posix.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_RESERVATIONS 1024
#define DISCARDED_WORD 0xD5D5D5D5D5D5D5D5

typedef struct reservation {
    char *mapping, *start; /* the mapping has an inaccessible margin on both sides */
    size_t mapped_bytes, bytes;
    bool *committed; /* by page */
} reservation;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards all of these */
static reservation reservations[MAX_RESERVATIONS];
static size_t count;
static uint64_t committed_bytes, threads;
static faults *plan;
static bool paused;
static besom_host real;
static size_t system_page_bytes;

static bool refuses(void) {
    pthread_mutex_lock(&lock);
    bool refuse = !plan->over && ++plan->requests >= plan->first && plan->requests <= plan->last;
    plan->refused += refuse;
    plan->refused_in_pause += refuse && paused;
    pthread_mutex_unlock(&lock);
    return refuse;
}

static reservation *find(const char *start, size_t bytes) {
    CHECK((uintptr_t)start % BESOM_PAGE_BYTES == 0 && bytes % BESOM_PAGE_BYTES == 0);
    size_t i = 0;
    while (i < count && (uintptr_t)(start - reservations[i].start) >= reservations[i].bytes)
        i++;
    CHECK(i < count && start + bytes <= reservations[i].start + reservations[i].bytes);
    return &reservations[i];
}

static bool *pages_of(const char *start, size_t bytes) {
    reservation *found = find(start, bytes);
    return found->committed + (start - found->start) / BESOM_PAGE_BYTES;
}

static void *reserve(void *self, size_t bytes, size_t alignment) {
    (void)self;
    CHECK(bytes && bytes % BESOM_PAGE_BYTES == 0 && (alignment & (alignment - 1)) == 0);
    if (refuses())
        return NULL;
    alignment = alignment > system_page_bytes ? alignment : system_page_bytes;
    reservation made = {.bytes = bytes, .mapped_bytes = bytes + 2 * alignment};
    made.mapping = mmap(NULL, made.mapped_bytes, PROT_NONE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    made.committed = calloc(bytes / BESOM_PAGE_BYTES, sizeof(bool));
    CHECK(made.mapping != MAP_FAILED && made.committed);
    made.start = made.mapping + alignment - (uintptr_t)made.mapping % alignment;
    pthread_mutex_lock(&lock);
    CHECK(count < MAX_RESERVATIONS);
    reservations[count++] = made;
    pthread_mutex_unlock(&lock);
    return made.start;
}

static void release(void *self, void *start, size_t bytes) {
    (void)self;
    pthread_mutex_lock(&lock);
    reservation *found = find(start, bytes);
    CHECK(found->start == start && found->bytes == bytes);
    for (size_t page = 0; page < bytes / BESOM_PAGE_BYTES; page++)
        committed_bytes -= found->committed[page] * BESOM_PAGE_BYTES;
    munmap(found->mapping, found->mapped_bytes);
    free(found->committed);
    *found = reservations[--count];
    pthread_mutex_unlock(&lock);
}

static void set_committed(void *start, size_t bytes, bool committed) {
    pthread_mutex_lock(&lock);
    bool *pages = pages_of(start, bytes);
    CHECK(!memchr(pages, committed, bytes / BESOM_PAGE_BYTES));
    memset(pages, committed, bytes / BESOM_PAGE_BYTES);
    committed_bytes += committed ? bytes : -bytes;
    size_t head = (uintptr_t)start % system_page_bytes;
    CHECK(!mprotect((char *)start - head, head + bytes,
                    committed ? PROT_READ | PROT_WRITE : PROT_NONE));
    pthread_mutex_unlock(&lock);
}

static bool commit(void *self, void *start, size_t bytes) {
    (void)self;
    if (refuses())
        return false;
    set_committed(start, bytes, true);
    return true;
}

static void check_whole_pages(void *start, size_t bytes) {
    CHECK((uintptr_t)start % system_page_bytes == 0 && bytes % system_page_bytes == 0);
}

static void decommit(void *self, void *start, size_t bytes) {
    (void)self;
    check_whole_pages(start, bytes);
    CHECK(!madvise(start, bytes, MADV_DONTNEED));
    set_committed(start, bytes, false);
}

/* Discarded pages may hold anything. They may be poisoned, hence no memset. */
__attribute__((no_sanitize("address"))) static void discard(void *self, void *start, size_t bytes) {
    (void)self;
    check_whole_pages(start, bytes);
    pthread_mutex_lock(&lock);
    CHECK(!memchr(pages_of(start, bytes), false, bytes / BESOM_PAGE_BYTES));
    pthread_mutex_unlock(&lock);
    for (size_t word = 0; word < bytes / sizeof(uint64_t); word++)
        ((volatile uint64_t *)start)[word] = DISCARDED_WORD;
}

static void *start_thread(void *self, void (*run)(void *argument), void *argument) {
    CHECK(!paused); /* a stopped thread could hold a lock that starting one needs */
    void *thread = refuses() ? NULL : real.start_thread(self, run, argument);
    threads += thread != NULL;
    return thread;
}

static void join_thread(void *self, void *thread) {
    CHECK(!paused);
    real.join_thread(self, thread);
    threads--;
}

void strict_host(besom_host *host, faults *new_plan) {
    plan = new_plan;
    besom_posix_host(&real);
    system_page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    *host = (besom_host){.size = sizeof *host,
                         .reserve = reserve,
                         .release = release,
                         .commit = commit,
                         .decommit = decommit,
                         .discard = discard,
                         .start_thread = start_thread,
                         .join_thread = join_thread,
                         .wait = real.wait,
                         .wake = real.wake,
                         .fatal = real.fatal,
                         .page_bytes = system_page_bytes};
}

void strict_host_pause(bool now_paused) {
    pthread_mutex_lock(&lock);
    CHECK(paused != now_paused);
    paused = now_paused;
    pthread_mutex_unlock(&lock);
}

uint64_t strict_host_committed(void) {
    pthread_mutex_lock(&lock);
    uint64_t bytes = committed_bytes;
    pthread_mutex_unlock(&lock);
    return bytes;
}

void strict_host_check_empty(void) {
    CHECK(count == 0 && committed_bytes == 0 && threads == 0 && !paused);
}
