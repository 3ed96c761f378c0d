/* Data races: two accesses to one byte, of which one writes and one is plain, and neither happens
 * before the other. They are found whichever ran first, and however far apart. */
#include "parts.h"

static Access *spare;

void races_reset(void) {
    spare = NULL;
}

static bool conflict(const Access *a, const Access *b) {
    return a->bytes & b->bytes && (a->kind | b->kind) == (PLAIN | WRITES);
}

/* Whether all that could race with `old` would race with `access` too. */
static bool supersedes(const Access *access, const Access *old) {
    return !(old->bytes & ~access->bytes) && !(old->kind & ~access->kind);
}

static bool repeats(const Access *access, const Access *old) {
    return old->thread == access->thread && old->kind == access->kind &&
           old->bytes == access->bytes;
}

void note_access(Cell *cell, const Access *access) {
    if (cell->accesses && repeats(access, cell->accesses)) { /* the rest were checked then */
        cell->accesses->time = access->time;
        cell->accesses->site = access->site;
        return;
    }
    for (Access **link = &cell->accesses, *old; (old = *link);) {
        bool ordered = happens_before_now(old);
        if (!ordered && conflict(old, access))
            fail_race(old, access);
        if (ordered && supersedes(access, old)) {
            *link = old->next;
            old->next = spare;
            spare = old;
        } else {
            link = &old->next;
        }
    }
    Access *kept = spare ? spare : scratch(sizeof *kept);
    spare = spare ? spare->next : NULL;
    *kept = *access;
    kept->next = cell->accesses;
    cell->accesses = kept;
}

void note_plain(const void *start, size_t size, int kind, Site site) {
    for (uintptr_t at = (uintptr_t)start, end = at + size, part; at < end; at += part) {
        part = WORD_BYTES - at % WORD_BYTES;
        part = part < end - at ? part : end - at;
        Access access = access_now(site, PLAIN | kind, bytes_at(at, part));
        Cell *cell = cell_for(at, &access);
        if (!cell)
            return;
        note_access(cell, &access);
        if (kind == WRITES)
            forget_stores(cell, access.bytes);
    }
}
