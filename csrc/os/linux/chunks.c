/* Which chunks get huge pages, and which are written to a core dump.
 *
 * A change of advice waits for every fault in progress, and splits a mapping. So advice is given
 * ahead of a growing heap, is never repeated, and has a bound on the mappings that it makes. */
#include "chunks.h"

#include <sys/mman.h>

#define SMALL_PAGE_CHUNKS 3 /* at the start of a reservation, so that a small heap stays small */
#define LEAST_AHEAD 4       /* chunks */
#define MOST_AHEAD 128
#define MOST_BORDERS 4096 /* a sixteenth of the usual vm.max_map_count */

static bool is_empty(const chunk *each) {
    uint64_t pages = 0;
    for (size_t word = 0; word < COUNT_OF(each->committed); word++)
        pages |= each->committed[word];
    return !pages;
}

static void note_pages(reservation *record, size_t offset, size_t bytes, bool committed) {
    size_t page = offset / BESOM_PAGE_BYTES, end = page + bytes / BESOM_PAGE_BYTES;
    while (page < end) {
        chunk *each = &record->chunks[page / CHUNK_PAGES];
        uint64_t *word = &each->committed[page % CHUNK_PAGES / PAGES_PER_WORD];
        size_t next = align_up(page + 1, PAGES_PER_WORD);
        uint64_t mask =
            (UINT64_MAX << page % PAGES_PER_WORD) & (UINT64_MAX >> (next > end ? next - end : 0));
        record->used_chunks -= !is_empty(each);
        *word = committed ? *word | mask : *word & ~mask;
        record->used_chunks += !is_empty(each);
        page = next;
    }
}

static bool has_advice(const reservation *record, size_t index, chunk_advice advice) {
    return index < chunks_in(record->bytes) && record->chunks[index].advice == advice;
}

/* The borders that [first, end) would have with its neighbours under that advice. */
static size_t borders_of(const reservation *record, size_t first, size_t end, chunk_advice advice) {
    return (size_t)(first && !has_advice(record, first - 1, advice)) +
           (end < chunks_in(record->bytes) && !has_advice(record, end, advice));
}

/* Changes a run of chunks with one advice. With too many mappings it adds none: the whole run
 * around them becomes plain, which is right for any memory, and other advice is dropped. */
static void change_run(reservation *record, size_t first, size_t end, chunk_advice to) {
    chunk_advice from = record->chunks[first].advice;
    if (record->borders >= MOST_BORDERS &&
        borders_of(record, first, end, to) > borders_of(record, first, end, from)) {
        if (to != PLAIN)
            return;
        while (first && has_advice(record, first - 1, from))
            first--;
        while (has_advice(record, end, from))
            end++;
    }
    char *start = record->start + first * CHUNK_BYTES;
    size_t bytes = bytes_between(record, first, end);
    if ((from == UNUSED) != (to == UNUSED) &&
        madvise(start, bytes, to == UNUSED ? MADV_DONTDUMP : MADV_DODUMP) && to != UNUSED)
        return; /* the next commit tries again */
    if ((from == DENSE) != (to == DENSE))
        madvise(start, bytes, to == DENSE ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    record->borders += borders_of(record, first, end, to) - borders_of(record, first, end, from);
    for (size_t index = first; index < end; index++)
        record->chunks[index].advice = (uint8_t)to;
}

static void change(reservation *record, size_t first, size_t end, chunk_advice from,
                   chunk_advice to) {
    while (first < end) {
        size_t run = first;
        while (run < end && has_advice(record, run, from))
            run++;
        if (run > first)
            change_run(record, first, run, to);
        first = run + 1;
    }
}

/* Takes in the empty chunks that follow: about a quarter of those in use. */
static size_t end_ahead(const reservation *record, size_t end) {
    size_t ahead = LEAST_AHEAD + record->used_chunks / 4;
    size_t last = end + (ahead < MOST_AHEAD ? ahead : MOST_AHEAD);
    while (end < last && end < chunks_in(record->bytes) && record->chunks[end].open &&
           is_empty(&record->chunks[end]))
        end++;
    return end;
}

void besom_os_chunks_commit(reservation *record, size_t offset, size_t bytes) {
    size_t end = chunks_in(offset + bytes);
    note_pages(record, offset, bytes, true);
    if (end && has_advice(record, end - 1, UNUSED))
        end = end_ahead(record, end);
    change(record, offset / CHUNK_BYTES, end, UNUSED, PLAIN);
}

void besom_os_chunks_ask_huge(reservation *record, size_t offset, size_t bytes) {
    size_t first = offset / CHUNK_BYTES, end = chunks_in(offset + bytes);
    if (end <= SMALL_PAGE_CHUNKS)
        return;
    first = first > SMALL_PAGE_CHUNKS ? first : SMALL_PAGE_CHUNKS;
    if (has_advice(record, end - 1, PLAIN))
        end = end_ahead(record, end);
    change(record, first, end, PLAIN, DENSE);
}

/* Otherwise the kernel would in time fill the chunk again, around any page that is left. */
void besom_os_chunks_withdraw_huge(reservation *record, size_t offset, size_t bytes) {
    change(record, offset / CHUNK_BYTES, chunks_in(offset + bytes), DENSE, PLAIN);
}

void besom_os_chunks_decommit(reservation *record, size_t offset, size_t bytes) {
    size_t first = offset / CHUNK_BYTES, end = chunks_in(offset + bytes);
    note_pages(record, offset, bytes, false);
    while (end < chunks_in(record->bytes) && !has_advice(record, end, UNUSED) &&
           is_empty(&record->chunks[end]))
        end++; /* what was advised ahead */
    besom_os_chunks_withdraw_huge(record, offset, end * CHUNK_BYTES - offset);
    if (first < end && !is_empty(&record->chunks[first]))
        first++;
    if (first < end && !is_empty(&record->chunks[end - 1]))
        end--;
    for (size_t run = first; run < end; first = ++run) {
        while (run < end && is_empty(&record->chunks[run]))
            run++;
        change(record, first, run, PLAIN, UNUSED);
    }
}
