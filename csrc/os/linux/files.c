/* Writing to files and to standard error. */
#include "../os.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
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

/* By its number, since an old glibc has no function named fstatat. */
static bool examine(int directory, const char *path, int flags, besom_os_file *facts) {
    struct stat status;
    if (syscall(SYS_newfstatat, directory, path, &status, flags))
        return false;
    *facts = (besom_os_file){status.st_dev, status.st_ino, (uint64_t)status.st_size,
                             S_ISREG(status.st_mode), S_ISLNK(status.st_mode)};
    return true;
}

bool besom_os_file_of(int file, besom_os_file *facts) {
    return examine(file, "", AT_EMPTY_PATH, facts);
}

bool besom_os_file_at(const char *path, besom_os_file *facts) {
    if (!examine(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, facts))
        return false;
    if (!facts->linked)
        return true;
    bool found = examine(AT_FDCWD, path, 0, facts);
    facts->linked = true;
    return found;
}

/* Whoever holds the lock is renaming the file, so nobody waits for it. */
bool besom_os_rename_open(int file, const char *path, const char *new_path) {
    if (flock(file, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
        return true;
    besom_os_file open, named;
    bool is_there = besom_os_file_of(file, &open) && besom_os_file_at(path, &named) &&
                    is_same_file(&open, &named);
    bool done = !is_there || !rename(path, new_path);
    flock(file, LOCK_UN);
    return done;
}

bool besom_os_base_directory(const char *path, char directory[PATH_BYTES]) {
    directory[0] = 0;
    if (path[0] == '/')
        return true;
    if (!getcwd(directory, PATH_BYTES - 1))
        return false;
    memcpy(directory + strlen(directory), "/", sizeof "/");
    return true;
}

void besom_os_say(const char *prefix, const char *message) {
    struct iovec parts[] = {
        {(char *)prefix, strlen(prefix)}, {(char *)message, strlen(message)}, {"\n", 1}};
    (void)!writev(STDERR_FILENO, parts, COUNT_OF(parts));
}
