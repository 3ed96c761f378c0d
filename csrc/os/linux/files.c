/* Writing to files and to standard error. */
#include "../os.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

int besom_os_open_to_append(const char *path, bool create) {
    int flags = O_WRONLY | O_APPEND | O_CLOEXEC | (create ? O_CREAT : O_NONBLOCK);
    return open(path, flags, DEFFILEMODE);
}

bool besom_os_write(int file, const char *text, size_t bytes) {
    for (size_t done = 0; done < bytes;) {
        ssize_t written = write(file, text + done, bytes - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

void besom_os_close(int file) {
    close(file);
}

void besom_os_say(const char *prefix, const char *message) {
    struct iovec parts[] = {
        {(char *)prefix, strlen(prefix)}, {(char *)message, strlen(message)}, {"\n", 1}};
    (void)!writev(STDERR_FILENO, parts, COUNT_OF(parts));
}
