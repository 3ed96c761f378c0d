/* For LD_PRELOAD: sysconf, madvise and mincore behave as if pages had $PAGE_BYTES. */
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

/* A large page is resident if its first small one is. */
int mincore(void *start, size_t bytes, unsigned char *resident) {
    for (size_t at = 0; at < bytes; at += page_bytes())
        if (syscall(SYS_mincore, (char *)start + at, 1, resident++))
            return -1;
    return 0;
}
