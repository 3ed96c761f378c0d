/* The collection log's file, which gains one line of JSON per record, and the fatal report. */
#include "log.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define OLDER_SUFFIX ".1"

/* Leaves room for OLDER_SUFFIX. */
static bool expand(char path[PATH_BYTES], const char *directory, const char *pattern) {
    const size_t most = PATH_BYTES - strlen(OLDER_SUFFIX);
    size_t chars = (size_t)snprintf(path, most, "%s", directory);
    for (; *pattern && chars < most; pattern++) {
        bool pid = pattern[0] == '%' && pattern[1] == 'p';
        size_t room = most - chars;
        chars += (size_t)(pid ? snprintf(path + chars, room, "%" PRIu32, besom_os_process_id())
                              : snprintf(path + chars, room, "%c", *pattern));
        pattern += pid;
    }
    if (chars >= most)
        errno = ENAMETOOLONG;
    return chars < most;
}

int besom_posix_log_open(const char *path) {
    char name[PATH_BYTES];
    return expand(name, "", path) ? besom_os_open_to_append(name, true) : -1;
}

bool besom_posix_log_write(int log, const besom_collection *collection) {
    char line[BESOM_LOG_LINE_BYTES];
    return besom_os_write(log, line, besom_collection_json(collection, line, sizeof line));
}

/* A daemon may close every descriptor, and the number may then be another file's. */
static bool holds_file(const besom_os_log *log, besom_os_file *now) {
    return log->file >= 0 && besom_os_file_of(log->file, now) && is_same_file(now, &log->opened);
}

static void close_file(besom_os_log *log) {
    besom_os_file now;
    if (holds_file(log, &now))
        besom_os_close(log->file);
    log->file = -1;
}

/* Keeps the present file if the path cannot be opened. */
static bool reopen(besom_os_log *log) {
    int file = besom_os_open_to_append(log->path, true);
    if (file < 0)
        return false;
    if (file != log->file)
        close_file(log);
    log->file = file;
    log->written_preface[0] = 0;
    log->seen_bytes = 0;
    return besom_os_file_of(file, &log->opened);
}

static bool adopt_process(besom_os_log *log) {
    log->process_id = besom_os_process_id();
    log->started_unix_ms = besom_os_unix_ns() / NS_PER_MS;
    if (!expand(log->path, log->directory, log->pattern))
        return false;
    size_t chars = strlen(log->path);
    memcpy(log->older, log->path, chars);
    memcpy(log->older + chars, OLDER_SUFFIX, sizeof OLDER_SUFFIX);
    return true;
}

const char *besom_os_log_open(besom_os_log *log, const char *pattern, uint64_t limit_bytes,
                              const char *host) {
    log->file = -1;
    log->limit_bytes = limit_bytes;
    log->host = host;
    if (snprintf(log->pattern, sizeof log->pattern, "%s", pattern) >= PATH_BYTES)
        return strerror(ENAMETOOLONG);
    /* The program may change its directory before the log is next opened. */
    if (!besom_os_base_directory(pattern, log->directory) || !adopt_process(log) || !reopen(log))
        return strerror(errno);
    besom_os_file named;
    if (limit_bytes && besom_os_file_at(log->path, &named) && (!named.regular || named.linked)) {
        close_file(log);
        return "a log with a limit must be a plain file, not a link, a pipe or a device";
    }
    besom_os_program_name(log->program, sizeof log->program);
    besom_os_machine_name(log->machine, sizeof log->machine);
    log->is_open = true;
    return NULL;
}

/* A child opens a log of its own only once it collects, so fork and exec leave no empty file. */
static bool follow_fork(besom_os_log *log) {
    if (log->process_id == besom_os_process_id())
        return true;
    if (strstr(log->pattern, "%p"))
        close_file(log);
    return adopt_process(log);
}

/* Moves to a new file if the path no longer leads to the open one. A pipe or a device is never
 * opened twice, since that could wait for a reader. */
static bool follow_path(besom_os_log *log) {
    besom_os_file now, named;
    if (!holds_file(log, &now))
        return (log->file < 0 || log->opened.regular) && reopen(log);
    if (now.regular && !(besom_os_file_at(log->path, &named) && is_same_file(&named, &now)) &&
        reopen(log))
        now = log->opened;
    if (now.regular && now.bytes <= log->seen_bytes) /* it was emptied from outside */
        log->written_preface[0] = 0;
    log->seen_bytes = now.bytes;
    return true;
}

bool besom_os_log_write(besom_os_log *log, besom_heap *heap, const besom_collection *collection,
                        besom_os_resources resources) {
    errno = EBADF;
    if (!follow_fork(log) || !follow_path(log))
        return false;
    besom_os_log_describe(log, heap, resources);
    size_t chars = besom_os_log_format(log, heap, collection);
    if (log->limit_bytes && log->seen_bytes + chars > log->limit_bytes / 2) {
        if (!besom_os_rename_open(log->file, log->path, log->older) || !reopen(log))
            return false;
        chars = besom_os_log_format(log, heap, collection);
    }
    if (!besom_os_write(log->file, log->line, chars))
        return false;
    memcpy(log->written_preface, log->preface, strlen(log->preface) + 1);
    return true;
}

void besom_os_log_close(besom_os_log *log) {
    if (log->is_open)
        close_file(log);
    log->is_open = false;
}

void besom_os_fatal(void *self, const char *message) {
    (void)self;
    besom_os_say("besom: fatal: ", message);
    besom_os_abort();
}
