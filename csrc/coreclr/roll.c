/* The verifier's roll call: each scan of the roots must take each thread's stack exactly once.
 *
 * The roll lists the threads that exist when the world stops. One that joins later has run no
 * managed code, and so has no roots. Without the verifier the roll stays empty. */
#include "clr.h"

#include <stdlib.h>

#define FIRST_CAPACITY 64 /* threads */

typedef struct roll_entry {
    const besom_context *context; /* the only name that the runtime gives a thread in a scan */
    int offers, scans;
} roll_entry;

/* The entries are listed and sorted before any scan. The lock guards the counts. */
static besom_os_mutex lock;
static roll_entry *entries;
static size_t count, capacity;
static int parts_done;

static void enrol(besom_context *context, void *argument) {
    if (count == capacity) {
        capacity = capacity ? 2 * capacity : FIRST_CAPACITY;
        roll_entry *grown = realloc(entries, capacity * sizeof *entries);
        if (!grown)
            clr_fatal("the verifier has no memory for a list of %zu threads", capacity);
        entries = grown;
    }
    entries[count++] = (roll_entry){context};
}

static int by_context(const void *left, const void *right) {
    uintptr_t first = (uintptr_t)((const roll_entry *)left)->context;
    uintptr_t second = (uintptr_t)((const roll_entry *)right)->context;
    return (first > second) - (first < second);
}

void clr_roll_open(void) {
    if (!clr.settings.verify)
        return;
    RUNTIME(visit_contexts, enrol, NULL);
    if (count)
        qsort(entries, count, sizeof *entries, by_context);
}

void clr_roll_offered(const besom_context *context, bool taken) {
    roll_entry *entry =
        count ? bsearch(&(roll_entry){context}, entries, count, sizeof *entries, by_context) : NULL;
    if (!entry)
        return;
    besom_os_lock(&lock);
    entry->offers++;
    entry->scans += taken;
    besom_os_unlock(&lock);
}

/* A thread that some part was not offered is ending or is the runtime's own: it may go unscanned.
 */
static void call_roll(int parts) {
    for (roll_entry *entry = entries; entry < entries + count; entry++) {
        if (entry->scans > 1 || (!entry->scans && entry->offers >= parts))
            clr_fatal("the stack of the thread with the allocation context %p was scanned %d "
                      "times in a scan of %d parts",
                      (const void *)entry->context, entry->scans, parts);
        entry->offers = entry->scans = 0;
    }
}

void clr_roll_part_done(int parts) {
    if (!count)
        return;
    besom_os_lock(&lock);
    if (++parts_done == parts) {
        call_roll(parts);
        parts_done = 0;
    }
    besom_os_unlock(&lock);
}

void clr_roll_close(void) {
    if (parts_done)
        clr_fatal("a scan of the roots ended after only %d of its parts", parts_done);
    count = 0;
}
