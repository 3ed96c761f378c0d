/* What a process adds to the core's line of the log: the time of day, itself and its settings. */
#include "log.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define QUOTED_BYTES (2 * LOG_NAME_BYTES)
#define FIRST_NOT_ASCII 0x80

/* The length of the well-formed UTF-8 sequence that starts with a byte beyond ASCII, or 0. */
static size_t sequence_bytes(const unsigned char *text) {
    static const struct {
        unsigned char first[2], second[2], bytes;
    } forms[] = {{{0xC2, 0xDF}, {0x80, 0xBF}, 2}, {{0xE0, 0xE0}, {0xA0, 0xBF}, 3},
                 {{0xED, 0xED}, {0x80, 0x9F}, 3}, {{0xE1, 0xEF}, {0x80, 0xBF}, 3},
                 {{0xF0, 0xF0}, {0x90, 0xBF}, 4}, {{0xF1, 0xF3}, {0x80, 0xBF}, 4},
                 {{0xF4, 0xF4}, {0x80, 0x8F}, 4}};
    for (size_t form = 0; form < COUNT_OF(forms); form++) {
        if (text[0] < forms[form].first[0] || text[0] > forms[form].first[1])
            continue;
        for (size_t at = 1; at < forms[form].bytes; at++) {
            const unsigned char *range = forms[at == 1 ? form : 0].second;
            if (text[at] < range[0] || text[at] > range[1])
                return 0;
        }
        return forms[form].bytes;
    }
    return 0;
}

/* The inside of a JSON string. A control character or a byte that is not UTF-8 becomes "?". */
static const char *quote(const char *name, char quoted[QUOTED_BYTES]) {
    char *to = quoted;
    for (const unsigned char *from = (const unsigned char *)name; *from;) {
        size_t bytes = *from < FIRST_NOT_ASCII ? *from >= ' ' : sequence_bytes(from);
        if (*from == '"' || *from == '\\')
            *to++ = '\\';
        memcpy(to, bytes ? (const char *)from : "?", bytes ? bytes : 1);
        to += bytes ? bytes : 1;
        from += bytes ? bytes : 1;
    }
    *to = 0;
    return quoted;
}

static const char *truth(bool value) {
    return value ? "true" : "false";
}

void besom_os_log_describe(besom_os_log *log, besom_heap *heap, besom_os_resources resources) {
    besom_settings now = {.size = sizeof now};
    besom_heap_settings(heap, &now);
    char program[QUOTED_BYTES], machine[QUOTED_BYTES];
    (void)snprintf(
        log->preface, sizeof log->preface,
        ",\"process\":{\"program\":\"%s\",\"machine\":\"%s\",\"host\":\"%s\","
        "\"besom\":\"%d.%d.%d\",\"started_unix_ms\":%" PRIu64 ",\"cpus\":%" PRIu32
        ",\"memory_bytes\":%" PRIu64 "},\"settings\":{\"mode\":\"%s\",\"background\":%s,"
        "\"pause_goal_ns\":%" PRIu64 ",\"limit_bytes\":%" PRIu64 ",\"workers\":%" PRIu32
        ",\"conserve\":%" PRIu32 ",\"nursery_bytes\":%" PRIu64 ",\"segment_bytes\":%" PRIu64
        ",\"large_bytes\":%" PRIu64 ",\"high_load_percent\":%" PRIu32
        ",\"retain_memory\":%s,\"huge_pages\":%s,\"verify\":%s,\"stress\":%" PRIu64 "}",
        quote(log->program, program), quote(log->machine, machine), log->host, BESOM_VERSION_MAJOR,
        BESOM_VERSION_MINOR, BESOM_VERSION_PATCH, log->started_unix_ms, resources.cpus,
        resources.memory_bytes, now.mode == BESOM_GENERATIONAL ? "generational" : "marksweep",
        truth(now.background != BESOM_BACKGROUND_OFF), now.pause_goal_ns, now.limit_bytes,
        now.workers, now.conserve, now.nursery_bytes, now.segment_bytes, now.large_bytes,
        now.high_load_percent, truth(now.retain_memory), truth(!now.no_huge_pages),
        truth(now.verify), now.stress);
}

size_t besom_os_log_format(besom_os_log *log, besom_heap *heap,
                           const besom_collection *collection) {
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(heap, &stats);
    uint64_t since_ns = besom_os_now_ns(NULL) - collection->start_ns;
    size_t chars =
        besom_collection_json(collection, log->line, BESOM_LOG_LINE_BYTES) - strlen("}\n");
    int added =
        snprintf(log->line + chars, sizeof log->line - chars,
                 ",\"unix_ms\":%" PRIu64 ",\"pid\":%" PRIu32 ",\"memory_load\":%" PRIu32 "%s}\n",
                 (besom_os_unix_ns() - since_ns) / NS_PER_MS, log->process_id, stats.memory_load,
                 strcmp(log->preface, log->written_preface) ? log->preface : "");
    return chars + (size_t)added;
}
