/* What the kernel has been told about each 2 MiB chunk of a large reservation. The lock of pages.c
 * guards all of it. */
#ifndef BESOM_CHUNKS_H
#define BESOM_CHUNKS_H

#include "../os.h"

#define CHUNK_BYTES (2 * MIB) /* one huge page */
#define CHUNK_PAGES (CHUNK_BYTES / BESOM_PAGE_BYTES)
#define PAGES_PER_WORD 64

typedef enum {
    UNUSED, /* left out of core dumps; small pages */
    PLAIN,  /* dumped; small pages */
    DENSE   /* dumped; huge pages */
} chunk_advice;

typedef struct chunk {
    uint64_t committed[CHUNK_PAGES / PAGES_PER_WORD];
    uint8_t advice;
    bool open; /* accessible */
} chunk;

/* Lives in pages of its own: the collector reserves while stopped threads hold malloc's locks. */
typedef struct reservation {
    struct reservation *next;
    char *start;
    size_t bytes;
    size_t used_chunks; /* with a committed page */
    size_t borders;     /* between chunks whose advice differs: each costs a mapping */
    chunk chunks[];
} reservation;

static inline size_t chunks_in(size_t bytes) {
    return align_up(bytes, CHUNK_BYTES) / CHUNK_BYTES;
}

static inline size_t bytes_between(const reservation *record, size_t first, size_t end) {
    size_t end_offset = end * CHUNK_BYTES < record->bytes ? end * CHUNK_BYTES : record->bytes;
    return end_offset - first * CHUNK_BYTES;
}

/* pages.c. These two take the lock, or need none. */
bool besom_os_is_reserved(char *start);
void besom_os_drop_to_zero(char *start, size_t bytes);

/* Each is told of the bytes from `offset` on. */
void besom_os_chunks_commit(reservation *record, size_t offset, size_t bytes);
void besom_os_chunks_decommit(reservation *record, size_t offset, size_t bytes);
void besom_os_chunks_ask_huge(reservation *record, size_t offset, size_t bytes);
void besom_os_chunks_withdraw_huge(reservation *record, size_t offset, size_t bytes);

#endif
