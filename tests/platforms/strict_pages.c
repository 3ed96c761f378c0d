/* Pages on Linux that fault unless they are committed, as on Windows. Linux leaves them readable,
 * which hides a stray access. mk/platforms.mk puts these in the table of OS callbacks. */
#include "../../csrc/os/os.h"

#include <sys/mman.h>

void *strict_reserve(void *self, size_t bytes, size_t alignment) {
    void *start = besom_os_reserve(self, bytes, alignment);
    if (start && mprotect(start, bytes, PROT_NONE))
        besom_os_fatal(self, "cannot close a reservation");
    return start;
}

bool strict_commit(void *self, void *start, size_t bytes) {
    (void)self;
    return !mprotect(start, bytes, PROT_READ | PROT_WRITE);
}

void strict_decommit(void *self, void *start, size_t bytes) {
    if (mprotect(start, bytes, PROT_NONE) || madvise(start, bytes, MADV_DONTNEED))
        besom_os_fatal(self, "cannot close decommitted pages");
}

/* Does nothing to closed pages, and nothing at all before Linux 5.14. */
void strict_prefault(void *self, void *start, size_t bytes) {
    (void)self;
    madvise(start, bytes, MADV_POPULATE_WRITE);
}
