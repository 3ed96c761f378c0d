/* For LD_PRELOAD: sysconf and madvise behave as on a system whose pages have $PAGE_BYTES. */
#include <dlfcn.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static size_t page_bytes(void) {
    const char *text = getenv("PAGE_BYTES");
    if (!text)
        abort();
    return strtoul(text, NULL, 0);
}

long sysconf(int name) {
    long (*real)(int) = (long (*)(int))dlsym(RTLD_NEXT, "sysconf");
    return name == _SC_PAGESIZE ? (long)page_bytes() : real(name);
}

int madvise(void *start, size_t bytes, int advice) {
    size_t mask = page_bytes() - 1;
    if ((uintptr_t)start & mask) {
        errno = EINVAL;
        return -1;
    }
    return (int)syscall(SYS_madvise, start, (bytes + mask) & ~mask, advice);
}
