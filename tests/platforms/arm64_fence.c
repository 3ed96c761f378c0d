/* Fences threads while membarrier is refused, and prints which other system calls that took.
 * Linked with --wrap, since an emulator has no seccomp. */
#include "../../csrc/os/os.h"

#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <sys/syscall.h>

long __real_syscall(long number, long first, long second, long third);
int __real_mprotect(void *start, size_t bytes, int protection);
int __real_sched_setaffinity(pid_t thread, size_t bytes, const cpu_set_t *cpus);

static bool protected, moved;

long __wrap_syscall(long number, long first, long second, long third) {
    if (number != SYS_membarrier)
        return __real_syscall(number, first, second, third);
    errno = ENOSYS;
    return -1;
}

int __wrap_mprotect(void *start, size_t bytes, int protection) {
    protected = true;
    return __real_mprotect(start, bytes, protection);
}

int __wrap_sched_setaffinity(pid_t thread, size_t bytes, const cpu_set_t *cpus) {
    moved = true;
    return __real_sched_setaffinity(thread, bytes, cpus);
}

int main(void) {
    besom_os_fence_threads(NULL);
    printf("%s%s\n", protected ? "mprotect " : "", moved ? "sched_setaffinity" : "");
    return 0;
}
