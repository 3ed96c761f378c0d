/* The collection log, one appended line of JSON per record, and the fatal report. */
#include "os.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

int besom_posix_log_open(const char *path) {
    char name[PATH_BYTES] = "";
    size_t chars = 0;
    for (; *path && chars < sizeof name; path++) {
        bool pid = path[0] == '%' && path[1] == 'p';
        size_t room = sizeof name - chars;
        chars += (size_t)(pid ? snprintf(name + chars, room, "%" PRIu32, besom_os_process_id())
                              : snprintf(name + chars, room, "%c", *path));
        path += pid;
    }
    if (chars >= sizeof name) {
        errno = ENAMETOOLONG;
        return -1;
    }
    return besom_os_open_to_append(name, true);
}

bool besom_posix_log_write(int log, const besom_collection *collection) {
    char line[BESOM_LOG_LINE_BYTES];
    return besom_os_write(log, line, besom_collection_json(collection, line, sizeof line));
}

void besom_os_fatal(void *self, const char *message) {
    (void)self;
    besom_os_say("besom: fatal: ", message);
    besom_os_abort();
}
