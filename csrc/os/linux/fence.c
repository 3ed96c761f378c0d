/* The memory fence on every running thread: membarrier, or one of two stand-ins for it. */
#include "../os.h"

#include <errno.h>
#include <linux/membarrier.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include BESOM_CPU_FILE

static bool membarrier(int command) {
    return syscall(SYS_membarrier, command, 0, 0) == 0;
}

static bool fence_by_membarrier(void) {
    /* Registering takes milliseconds, so it waits for the first fence instead of start-up. */
    return membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) ||
           (membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
            membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
}

/* Taking away a dirty page's access makes the kernel interrupt every CPU that runs the process.
 * The page is locked, because one that is not resident needs no interrupt. It is new each time,
 * because a fork's child inherits no locks on memory. */
static bool fence_by_protection(void) {
    size_t bytes = besom_os_page_bytes();
    volatile char *page = besom_os_reserve(NULL, bytes, bytes);
    if (!page)
        return false;
    bool locked = !mlock((void *)page, bytes);
    *page = 1;
    bool done = locked && !mprotect((void *)page, bytes, PROT_NONE);
    munmap((void *)page, bytes);
    return done;
}

/* A thread that the caller displaces from a CPU passes a fence in the scheduler. */
static bool fence_by_visiting(void) {
    cpu_set_t home[MAX_CPUS / CPU_SETSIZE], one[MAX_CPUS / CPU_SETSIZE];
    long mask_bytes = syscall(SYS_sched_getaffinity, 0, sizeof home, home); /* the kernel's size */
    if (mask_bytes <= 0)
        return false;
    size_t bytes = (size_t)mask_bytes;
    bool done = true;
    for (size_t cpu = 0; done && cpu < bytes * CHAR_BIT; cpu++) {
        CPU_ZERO_S(bytes, one);
        CPU_SET_S(cpu, bytes, one);
        /* EINVAL: the CPU is absent or outside the cpuset, so no thread runs there. */
        done = !sched_setaffinity(0, bytes, one) || errno == EINVAL;
    }
    return !sched_setaffinity(0, bytes, home) && done;
}

void besom_os_fence_threads(void *self) {
    if (fence_by_membarrier() || (PROTECTING_INTERRUPTS && fence_by_protection()) ||
        fence_by_visiting())
        return;
    besom_os_fatal(self, "cannot fence threads: allow membarrier or sched_setaffinity, or on "
                         "x86-64 mlock and mprotect");
}
