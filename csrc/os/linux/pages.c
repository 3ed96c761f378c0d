/* Address space and pages. A large reservation starts inaccessible, which keeps it out of dumps
 * and overcommit accounts, and opens in 2 MiB chunks that then stay open: most commits make no
 * system call, and neighbouring chunks merge into one mapping. */
#include "chunks.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include BESOM_CPU_FILE

#define FIRST_CHUNKS 3 /* a heap that has no more opens nothing ahead */
#define LEAST_AHEAD 32 /* chunks */
#define MOST_AHEAD 512
#define STRICT_OVERCOMMIT 2
#define POPULATE_WRITE 23 /* advice that Linux has from 5.14 on, and older headers lack */
#define MAX_RESERVATION_BYTES ((size_t)1 << 47)

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the list and all that is on it */
static reservation *reservations;                        /* those above one chunk */

size_t besom_os_page_bytes(void) {
    return (size_t)sysconf(_SC_PAGESIZE);
}

static size_t record_bytes(size_t bytes) {
    return sizeof(reservation) + chunks_in(bytes) * sizeof(chunk);
}

static char *map_aligned(size_t bytes, size_t alignment, int protection) {
    size_t slack = alignment > BESOM_PAGE_BYTES ? alignment : 0; /* enough for any page size */
    bytes = align_up(bytes, besom_os_page_bytes());
    char *mapped =
        mmap(NULL, bytes + slack, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapped == MAP_FAILED)
        return NULL;
    size_t head = slack ? align_up((uintptr_t)mapped, alignment) - (uintptr_t)mapped : 0;
    if (head)
        munmap(mapped, head);
    if (slack > head)
        munmap(mapped + head + bytes, slack - head);
    return mapped + head;
}

void *besom_os_reserve(void *self, size_t bytes, size_t alignment) {
    (void)self;
    if (bytes > MAX_RESERVATION_BYTES || alignment > MAX_RESERVATION_BYTES)
        return NULL;
    if (bytes <= CHUNK_BYTES) {
        char *small = map_aligned(bytes, alignment, PROT_READ | PROT_WRITE);
        if (small)
            madvise(small, bytes, MADV_NOHUGEPAGE);
        return small;
    }
    char *start = map_aligned(bytes, alignment > CHUNK_BYTES ? alignment : CHUNK_BYTES, PROT_NONE);
    if (!start)
        return NULL;
    reservation *record =
        (reservation *)map_aligned(record_bytes(bytes), 0, PROT_READ | PROT_WRITE);
    if (!record) {
        munmap(start, bytes);
        return NULL;
    }
    madvise(start, bytes, MADV_NOHUGEPAGE);
    madvise(start, bytes, MADV_DONTDUMP);
    madvise(record, record_bytes(bytes), MADV_NOHUGEPAGE);
    record->start = start;
    record->bytes = bytes;
    pthread_mutex_lock(&lock);
    record->next = reservations;
    reservations = record;
    pthread_mutex_unlock(&lock);
    return start;
}

/* The link to the reservation that holds the address, or the null link that ends the list. */
static reservation **find(const void *address) {
    reservation **link = &reservations;
    while (*link && (uintptr_t)address - (uintptr_t)(*link)->start >= (*link)->bytes)
        link = &(*link)->next;
    return link;
}

void besom_os_release(void *self, void *start, size_t bytes) {
    (void)self;
    pthread_mutex_lock(&lock);
    reservation **link = find(start);
    reservation *record = *link;
    if (record)
        *link = record->next;
    pthread_mutex_unlock(&lock);
    if (record)
        munmap(record, record_bytes(record->bytes));
    munmap(start, bytes);
}

static bool open_chunks(reservation *record, size_t first, size_t end) {
    if (mprotect(record->start + first * CHUNK_BYTES, bytes_between(record, first, end),
                 PROT_READ | PROT_WRITE))
        return false;
    for (size_t index = first; index < end; index++)
        record->chunks[index].open = true;
    return true;
}

/* Not if the pages are locked, which makes them resident and madvise fail, or are accounted. */
static bool is_opening_free(char *closed_page) {
    struct rlimit data;
    uint64_t overcommit = 0;
    besom_os_read_field("/proc/sys/vm", "overcommit_memory", NULL, 0, &overcommit);
    return overcommit != STRICT_OVERCOMMIT && !getrlimit(RLIMIT_DATA, &data) &&
           data.rlim_cur == RLIM_INFINITY &&
           !madvise(closed_page, besom_os_page_bytes(), MADV_DONTNEED);
}

/* Opening waits for every fault in progress, and a huge page's can take milliseconds. So a growing
 * heap opens as much again as it has. */
static size_t end_ahead(const reservation *record, size_t end) {
    if (end < FIRST_CHUNKS || !is_opening_free(record->start + (end - 1) * CHUNK_BYTES))
        return end;
    size_t ahead = end < LEAST_AHEAD ? LEAST_AHEAD : end;
    size_t last = end + (ahead < MOST_AHEAD ? ahead : MOST_AHEAD);
    while (end < last && end * CHUNK_BYTES < record->bytes && !record->chunks[end].open)
        end++;
    return end;
}

bool besom_os_commit(void *self, void *start, size_t bytes) {
    (void)self;
    bool done = true;
    pthread_mutex_lock(&lock);
    reservation *record = *find(start);
    if (record) {
        size_t offset = (size_t)((char *)start - record->start);
        size_t first = offset / CHUNK_BYTES;
        size_t end = chunks_in(offset + bytes);
        while (first < end && record->chunks[first].open)
            first++;
        while (first < end && record->chunks[end - 1].open)
            end--;
        done = first == end || open_chunks(record, first, end_ahead(record, end)) ||
               open_chunks(record, first, end);
        if (done)
            besom_os_chunks_commit(record, offset, bytes);
    }
    pthread_mutex_unlock(&lock);
    return done;
}

/* False if the range is in no large reservation. */
static bool tell_chunks(void (*note)(reservation *, size_t, size_t), char *start, size_t bytes) {
    pthread_mutex_lock(&lock);
    reservation *record = *find(start);
    if (record && bytes)
        note(record, (size_t)(start - record->start), bytes);
    pthread_mutex_unlock(&lock);
    return record;
}

bool besom_os_is_reserved(char *start) {
    return tell_chunks(NULL, start, 0);
}

void besom_os_expect_dense(void *self, void *start, size_t bytes) {
    (void)self;
    tell_chunks(besom_os_chunks_ask_huge, start, bytes);
}

/* Drops the system's pages that lie wholly in the range, since madvise would round a part of one up
 * and wipe its neighbours. Returns the bytes dropped, which begin at *first. */
static size_t drop_whole_pages(char *start, size_t bytes, char **first) {
    uintptr_t low = align_up((uintptr_t)start, besom_os_page_bytes());
    uintptr_t high = align_down((uintptr_t)start + bytes, besom_os_page_bytes());
    bool dropped = low < high && !madvise((void *)low, high - low, MADV_DONTNEED);
    *first = dropped ? (char *)low : start;
    return dropped ? high - low : 0;
}

void besom_os_discard(void *self, void *start, size_t bytes) {
    (void)self;
    tell_chunks(besom_os_chunks_withdraw_huge, start, bytes);
    char *first;
    drop_whole_pages(start, bytes, &first);
}

/* Parts of pages and locked pages (mlockall) stay, yet must read as zero. */
void besom_os_drop_to_zero(char *start, size_t bytes) {
    char *first;
    size_t dropped = drop_whole_pages(start, bytes, &first);
    size_t head = (size_t)(first - start);
    __builtin_memset(start, 0, head);
    __builtin_memset(first + dropped, 0, bytes - head - dropped);
}

void besom_os_decommit(void *self, void *start, size_t bytes) {
    (void)self;
    tell_chunks(besom_os_chunks_decommit, start, bytes);
    besom_os_drop_to_zero(start, bytes);
}

/* Rewriting is better than madvise where it works, since it leaves the address space's lock free.
 * Decommitted pages stay accessible. */
void besom_os_prefault(void *self, void *start, size_t bytes) {
    (void)self;
    size_t page_bytes = besom_os_page_bytes();
    uintptr_t end = (uintptr_t)start + bytes;
    if (!UPDATES_FAULT_AS_WRITES) {
        uintptr_t first = align_down((uintptr_t)start, page_bytes);
        if (!madvise((void *)first, end - first, POPULATE_WRITE))
            return;
    }
    for (uintptr_t at = (uintptr_t)start; at < end; at = align_up(at + 1, page_bytes))
        rewrite_byte(at);
}
