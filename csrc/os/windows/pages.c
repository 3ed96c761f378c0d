/* Address space and pages. Windows charges a page when it is committed, against the paging file and
 * the process's job, so a commit can fail. A page that is not committed faults. */
#include "port.h"

#define RESERVATION_ALIGNMENT (64 * KIB) /* what the system gives unasked */
#define MAX_RESERVATION_BYTES ((size_t)1 << 47)

/* Held to touch pages ahead of use, and to decommit, so that none vanishes under the touch. */
static SRWLOCK touching = SRWLOCK_INIT;

size_t besom_os_page_bytes(void) {
    return BESOM_PAGE_BYTES;
}

/* A reservation cannot be trimmed, so the slack stays. It costs only addresses. */
void *besom_os_reserve(void *self, size_t bytes, size_t alignment) {
    (void)self;
    if (bytes > MAX_RESERVATION_BYTES || alignment > MAX_RESERVATION_BYTES)
        return NULL;
    alignment = alignment > RESERVATION_ALIGNMENT ? alignment : RESERVATION_ALIGNMENT;
    size_t slack = alignment - RESERVATION_ALIGNMENT;
    void *base = VirtualAlloc(NULL, bytes + slack, MEM_RESERVE, PAGE_READWRITE);
    return (void *)align_up((uintptr_t)base, alignment);
}

void besom_os_release(void *self, void *start, size_t bytes) {
    (void)self;
    (void)bytes;
    MEMORY_BASIC_INFORMATION region;
    if (VirtualQuery(start, &region, sizeof region))
        VirtualFree(region.AllocationBase, 0, MEM_RELEASE);
}

bool besom_os_commit(void *self, void *start, size_t bytes) {
    (void)self;
    return !bytes || VirtualAlloc(start, bytes, MEM_COMMIT, PAGE_READWRITE);
}

/* Pages that stay must still read as zero at the next commit. */
void besom_os_decommit(void *self, void *start, size_t bytes) {
    (void)self;
    if (!bytes) /* to the system, 0 means the whole reservation */
        return;
    AcquireSRWLockExclusive(&touching);
    bool gone = VirtualFree(start, bytes, MEM_DECOMMIT);
    ReleaseSRWLockExclusive(&touching);
    if (!gone)
        __builtin_memset(start, 0, bytes);
}

/* Unlocking pages that are not locked takes them out of the working set. */
void besom_os_discard(void *self, void *start, size_t bytes) {
    (void)self;
    if (bytes && VirtualAlloc(start, bytes, MEM_RESET, PAGE_READWRITE))
        VirtualUnlock(start, bytes);
}

/* Setting the protection that the pages already have fails unless all of them are committed. Unlike
 * VirtualQuery, it looks no further than the range. A locked no-op then writes to each page without
 * disturbing other writers. */
void besom_os_prefault(void *self, void *start, size_t bytes) {
    (void)self;
    DWORD before;
    AcquireSRWLockShared(&touching);
    if (VirtualProtect(start, bytes, PAGE_READWRITE, &before))
        for (size_t offset = 0; offset < bytes; offset += BESOM_PAGE_BYTES)
            InterlockedOr((volatile LONG *)((char *)start + offset), 0);
    ReleaseSRWLockShared(&touching);
}
