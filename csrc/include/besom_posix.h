/* Linux services for any host of besom.h: pages, threads, clock, the machine's limits, settings
 * and the log. Nothing here stops threads or finds roots; besom_gc.h is a host that does. */
#ifndef BESOM_POSIX_H
#define BESOM_POSIX_H

#include "besom.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* BESOM_CDEF_BEGIN: from here to the end marker is plain C that cffi can parse. */

/* Sets reserve, release, commit, decommit, discard, prefault, start_thread, join_thread,
 * keep_apart, wait, wake, fence_threads, now_ns, memory_load, fatal, page_bytes, expect_dense,
 * written_bytes, clear and program_cpu_ns, and leaves the other fields alone. Set host->size first:
 * a size of 0 becomes that of the fields up to keep_apart, and later ones are then ignored. None of
 * these reads `self`, and only start_thread and join_thread use malloc. */
void besom_posix_host(besom_host *host);

typedef struct besom_posix_machine {
    size_t size;
    uint32_t cpus;        /* that the process may use, by affinity and cgroup quota: 1 or more */
    uint32_t memory_load; /* used_bytes as a percentage of the limit, or else of physical_bytes */
    uint64_t cache_bytes; /* the largest processor cache, or 0 if unknown */
    uint64_t physical_bytes; /* of the machine */
    uint64_t limit_bytes;    /* the tightest cgroup limit up to physical_bytes, or 0 for none */
    uint64_t used_bytes;     /* of that, what is not to be had at every level and on the machine */
} besom_posix_machine;

/* Reads the present figures. Set machine->size first. `root` is NULL, or a directory that stands
 * in for "/" above proc/meminfo, proc/self/{cgroup,mountinfo} and the mounts that they name. */
void besom_posix_read_machine(const char *root, besom_posix_machine *machine);

/* Overrides the fields for which a BESOM_* environment variable is set. For a bad value, returns
 * BESOM_BAD_ARGUMENT and writes a message that names the variable. */
#define BESOM_POSIX_MESSAGE_BYTES 256
besom_status besom_posix_read_settings(besom_settings *settings, char *message, size_t capacity);

/* Opens a log for appending; "%p" in the path stands for the process id. Returns a descriptor for
 * the caller to close, or -1 with errno set. */
int besom_posix_log_open(const char *path);
/* Appends the record as one line of JSON. False, with errno set, if the write failed. */
bool besom_posix_log_write(int log, const besom_collection *collection);

/* BESOM_CDEF_END */

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
