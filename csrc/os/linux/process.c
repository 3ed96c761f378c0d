/* The process itself: its id, its environment, its size and its end. */
#include "../os.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

uint32_t besom_os_process_id(void) {
    return (uint32_t)getpid();
}

const char *besom_os_variable(const char *name) {
    return secure_getenv(name);
}

void besom_os_each_variable(void (*visit)(const char *entry, void *argument), void *argument) {
    if (getauxval(AT_SECURE))
        return;
    for (char **entry = environ; entry && *entry; entry++)
        visit(*entry, argument);
}

void besom_os_program_name(char *name, size_t capacity) {
    char words[PATH_BYTES] = "";
    int file = open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
    ssize_t bytes = file < 0 ? 0 : read(file, words, sizeof words - 1);
    if (file >= 0)
        close(file);
    const char *program = words;
    for (const char *word = words; word - words < bytes; word += strlen(word) + 1) {
        const char *suffix = strrchr(word, '.');
        if (suffix && !strcmp(suffix, ".dll")) {
            program = word;
            break;
        }
    }
    const char *slash = strrchr(program, '/');
    (void)snprintf(name, capacity, "%s", slash ? slash + 1 : program);
}

void besom_os_machine_name(char *name, size_t capacity) {
    struct utsname system;
    (void)snprintf(name, capacity, "%s", uname(&system) ? "" : system.nodename);
}

uint64_t besom_os_unix_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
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
