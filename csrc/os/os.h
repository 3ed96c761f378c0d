/* What hosts use of the operating system. Each folder beside this file is one port of it, and the
 * sources beside it serve every port. Text and paths are UTF-8. */
#ifndef BESOM_OS_H
#define BESOM_OS_H

#include "besom_posix.h"

#include <limits.h>

#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define NS_PER_MS ((uint64_t)1000000)
#define NS_PER_SECOND (1000 * NS_PER_MS)
#define MAX_CPUS 8192 /* the kernel's own most */
#define PATH_BYTES 4096
#define PERCENT 100
#define DECIMAL 10
#define HEXADECIMAL 16
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* MinGW's "printf" means Microsoft's formats, though its functions take the standard ones. */
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#define FORMATS(text, first) __attribute__((format(gnu_printf, text, first)))
#else
#define EXPORT __attribute__((visibility("default")))
#define FORMATS(text, first) __attribute__((format(printf, text, first)))
#endif

static inline uintptr_t align_up(uintptr_t value, uintptr_t alignment) {
    return (value + alignment - 1) & ~(alignment - 1);
}

static inline uintptr_t align_down(uintptr_t value, uintptr_t alignment) {
    return value & ~(alignment - 1);
}

/* The size of the system's pages: BESOM_PAGE_BYTES or a larger power of two. */
size_t besom_os_page_bytes(void);

/* The callbacks of besom_host. */
void *besom_os_reserve(void *self, size_t bytes, size_t alignment);
void besom_os_release(void *self, void *start, size_t bytes);
bool besom_os_commit(void *self, void *start, size_t bytes);
void besom_os_prefault(void *self, void *start, size_t bytes);
void besom_os_decommit(void *self, void *start, size_t bytes);
void besom_os_discard(void *self, void *start, size_t bytes);
void besom_os_expect_dense(void *self, void *start, size_t bytes);
size_t besom_os_written_bytes(void *self, void *start, size_t bytes);
void besom_os_clear(void *self, void *start, size_t bytes);
void *besom_os_start_thread(void *self, void (*run)(void *argument), void *argument);
void besom_os_join_thread(void *self, void *thread);
void besom_os_keep_apart(void *self, void *handle);
void besom_os_wait(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void besom_os_wake(void *self, uint32_t *word);
void besom_os_fence_threads(void *self);
uint64_t besom_os_now_ns(void *self);
uint64_t besom_os_program_cpu_ns(void *self);
uint32_t besom_os_memory_load(void *self);
_Noreturn void besom_os_fatal(void *self, const char *message);

/* Unlocked when zeroed. Not recursive. */
typedef struct besom_os_mutex {
    uint64_t room[6]; /* for the largest of the systems' own */
} besom_os_mutex;
void besom_os_lock(besom_os_mutex *mutex);
void besom_os_unlock(besom_os_mutex *mutex);

uint32_t besom_os_process_id(void);
/* The file name of the first word of the command line that ends in ".dll", or else of its first
 * word. No more of it, since arguments may be secret. Both are cut to fit, or empty if unknown. */
void besom_os_program_name(char *name, size_t capacity);
void besom_os_machine_name(char *name, size_t capacity);
uint64_t besom_os_unix_ns(void); /* the time of day, since 1970 in UTC */
/* How much address space the process may reserve in all. */
uint64_t besom_os_address_space_bytes(void);
/* How much of the process is in memory. False if the system does not say. */
bool besom_os_resident_bytes(uint64_t *bytes);
/* The memory figures of besom_posix_read_machine, at less cost. `root` may be empty. */
void besom_os_read_memory(const char *root, besom_posix_machine *machine);
/* Ends the process as a crash does, so that a dump can be written. */
_Noreturn void besom_os_abort(void);

/* A file that no child process inherits, or -1 with errno set. Without `create` it never waits. */
int besom_os_open_to_append(const char *path, bool create);
/* In one write as a rule, so that processes that share a file do not mix their lines. False, with
 * errno set, if it failed. */
bool besom_os_write(int file, const char *text, size_t bytes);
void besom_os_close(int file);

typedef struct besom_os_file {
    uint64_t device, number; /* which file it is */
    uint64_t bytes;
    bool regular; /* not a pipe or a device */
    bool linked;  /* the path ends in a symbolic link, which was followed */
} besom_os_file;

static inline bool is_same_file(const besom_os_file *one, const besom_os_file *other) {
    return one->device == other->device && one->number == other->number;
}

/* These four return false, with errno set, if they fail. */
bool besom_os_file_of(int file, besom_os_file *facts);
bool besom_os_file_at(const char *path, besom_os_file *facts);
/* Renames an open file over `new_path`, unless `path` leads to another by now: of the processes
 * that share a file and all call this, one renames it. */
bool besom_os_rename_open(int file, const char *path, const char *new_path);
/* What makes the path absolute when put before it: nothing, or the working directory. */
bool besom_os_base_directory(const char *path, char directory[PATH_BYTES]);

/* One line on standard error. Not through stderr, whose lock a stopped thread may hold. */
void besom_os_say(const char *prefix, const char *message);

/* An environment variable, or NULL if it is unset or the process must not trust its caller. */
const char *besom_os_variable(const char *name);
/* Passes each NAME=value of the environment, or none if the process must not trust its caller. */
void besom_os_each_variable(void (*visit)(const char *entry, void *argument), void *argument);
/* spelling.c: warns of each variable that is named almost like a setting. */
void besom_os_check_spelling(bool under_dotnet);
/* Leaves *value alone if the variable is unset or empty. False, with a message, if it is bad. */
bool besom_os_read_number(const char *name, uint64_t least, uint64_t most, uint64_t *value,
                          char *message, size_t capacity);

/* The rest is for Linux alone.
 * Text files are read without malloc or streams, whose locks a stopped thread may hold. */

/* Passes each line of directory/name, without its newline, while visit() returns true. */
void besom_os_read_lines(const char *directory, const char *name,
                         bool (*visit)(char *line, void *argument), void *argument);
/* Word number `index`, from 0, of the first line whose first word is `key` (any line for NULL).
 * False if there is none, or if it is not a number: "max" and "-1" are not. */
bool besom_os_read_field(const char *directory, const char *name, const char *key, int index,
                         uint64_t *value);

/* The process's control group for one controller. */
typedef struct cgroup {
    int version;        /* 1 or 2; 0 if there is none */
    size_t mount_chars; /* the part of `directory` that is the mount point */
    char directory[PATH_MAX];
} cgroup;

void besom_os_cgroup_find(const char *root, const char *controller, cgroup *group);
/* The tightest limit from the group up to its mount, or UINT64_MAX, and the least that any
 * level has left under its own. */
uint64_t besom_os_cgroup_memory(const cgroup *group, uint64_t *room_bytes);
/* The tightest quota in whole CPUs, rounded up, or UINT64_MAX. */
uint64_t besom_os_cgroup_cpus(const cgroup *group);

#endif
