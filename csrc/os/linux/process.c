/* The process itself: its id, its environment, its size and its end. */
#include "../os.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

uint32_t besom_os_process_id(void) {
    return (uint32_t)getpid();
}

const char *besom_os_variable(const char *name) {
    return secure_getenv(name);
}

uint64_t besom_os_address_space_bytes(void) {
    struct rlimit space;
    return getrlimit(RLIMIT_AS, &space) ? UINT64_MAX : space.rlim_cur;
}

bool besom_os_resident_bytes(uint64_t *bytes) {
    uint64_t pages;
    if (!besom_os_read_field("", "proc/self/statm", NULL, 1, &pages))
        return false;
    *bytes = pages * besom_os_page_bytes();
    return true;
}

void besom_os_abort(void) {
    abort();
}
