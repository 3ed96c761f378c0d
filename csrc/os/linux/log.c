/* The collection log: one appended line of JSON per record. */
#include "../os.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

int besom_posix_log_open(const char *path) {
    char name[PATH_MAX] = "";
    size_t chars = 0;
    for (; *path && chars < sizeof name; path++) {
        bool pid = path[0] == '%' && path[1] == 'p';
        chars += (size_t)(pid ? snprintf(name + chars, sizeof name - chars, "%d", getpid())
                              : snprintf(name + chars, sizeof name - chars, "%c", *path));
        path += pid;
    }
    if (chars >= sizeof name) {
        errno = ENAMETOOLONG;
        return -1;
    }
    return open(name, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, DEFFILEMODE);
}

bool besom_posix_log_write(int log, const besom_collection *collection) {
    char line[BESOM_LOG_LINE_BYTES];
    size_t bytes = besom_collection_json(collection, line, sizeof line);
    /* One write, as a rule, so that processes that share a log do not mix their lines. */
    for (size_t done = 0; done < bytes;) {
        ssize_t written = write(log, line + done, bytes - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}
