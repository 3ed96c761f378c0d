/* A process's collection log: a file that may be renamed or capped while it is written. Its owner
 * orders the calls. Writing takes no lock and does not use malloc. */
#ifndef BESOM_OS_LOG_H
#define BESOM_OS_LOG_H

#include "os.h"

#define LEAST_LOG_LIMIT_BYTES (16 * KIB) /* each of the two files then holds the longest line */
#define MOST_LOG_LIMIT_BYTES (MIB * MIB)
#define LOG_NAME_BYTES 128
#define LOG_PREFACE_BYTES 2048
#define LOG_STAMP_BYTES 128

/* What the host knows of its surroundings. Either may change as the process runs. */
typedef struct besom_os_resources {
    uint32_t cpus;
    uint64_t memory_bytes; /* of the container, or else of the machine */
} besom_os_resources;

/* Closed when zeroed. The buffers are here because a caller may be on a small stack. */
typedef struct besom_os_log {
    bool is_open;
    int file; /* -1 if a child of fork could not open its own */
    besom_os_file opened;
    uint64_t limit_bytes; /* of both files together; 0 for none */
    uint64_t seen_bytes;  /* in the file before the last record */
    uint32_t process_id;
    uint64_t started_unix_ms;
    const char *host;
    char program[LOG_NAME_BYTES], machine[LOG_NAME_BYTES];
    char directory[PATH_BYTES], pattern[PATH_BYTES], path[PATH_BYTES], older[PATH_BYTES];
    /* The keys `process` and `settings`: as they are now, and as this file last had them. */
    char preface[LOG_PREFACE_BYTES], written_preface[LOG_PREFACE_BYTES];
    char line[BESOM_LOG_LINE_BYTES + LOG_STAMP_BYTES + LOG_PREFACE_BYTES];
} besom_os_log;

/* log.c. "%p" in the pattern stands for the process id. Returns NULL, or why it failed. */
const char *besom_os_log_open(besom_os_log *log, const char *pattern, uint64_t limit_bytes,
                              const char *host);
/* At BESOM_EVENT_RESUMED. False, with errno set, if the record is lost. */
bool besom_os_log_write(besom_os_log *log, besom_heap *heap, const besom_collection *collection,
                        besom_os_resources resources);
void besom_os_log_close(besom_os_log *log);

/* log_line.c */
void besom_os_log_describe(besom_os_log *log, besom_heap *heap, besom_os_resources resources);
/* Fills `line`, with the preface unless the file has it already. Returns its length. */
size_t besom_os_log_format(besom_os_log *log, besom_heap *heap, const besom_collection *collection);

#endif
