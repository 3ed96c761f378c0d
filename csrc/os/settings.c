/* The BESOM_* environment variables. */
#include "os.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BITS_PER_SUFFIX 10
#define MAX_BYTES ((uint64_t)1 << 46)
#define MAX_WORKERS 256
#define MAX_CONSERVE 9
#define MIN_SEGMENT_BYTES (32 * KIB)
#define MAX_SEGMENT_BYTES (2 * MIB)
#define NS_PER_US 1000
#define NEGATED 0 /* in place of a unit: the field says the opposite */

typedef struct variable {
    const char *name;
    size_t offset, width; /* of the field of besom_settings */
    uint64_t least, most, unit;
} variable;

#define FIELD(name) offsetof(besom_settings, name), sizeof(((besom_settings *)0)->name)
static const variable variables[] = {
    {"BESOM_VERIFY", FIELD(verify), 0, 1, 1},
    {"BESOM_STRESS", FIELD(stress), 0, UINT32_MAX, 1},
    {"BESOM_WORKERS", FIELD(workers), 1, MAX_WORKERS, 1},
    {"BESOM_BACKGROUND", FIELD(background), BESOM_BACKGROUND_OFF, BESOM_BACKGROUND_THREAD, 1},
    {"BESOM_LIMIT", FIELD(limit_bytes), 0, MAX_BYTES, 1},
    {"BESOM_RANGE", FIELD(range_bytes), 0, MAX_BYTES, 1},
    {"BESOM_NURSERY", FIELD(nursery_bytes), 0, MAX_BYTES, 1},
    {"BESOM_SEGMENT", FIELD(segment_bytes), MIN_SEGMENT_BYTES, MAX_SEGMENT_BYTES, 1},
    {"BESOM_PAUSE_GOAL_US", FIELD(pause_goal_ns), 1, UINT32_MAX, NS_PER_US},
    {"BESOM_CONSERVE", FIELD(conserve), 0, MAX_CONSERVE, 1},
    {"BESOM_RETAIN", FIELD(retain_memory), 0, 1, 1},
    {"BESOM_HUGE_PAGES", FIELD(no_huge_pages), 0, 1, NEGATED},
    {"BESOM_COUNT_OBJECTS", FIELD(count_objects), 0, 1, 1},
    {"BESOM_ALWAYS_PARALLEL", FIELD(always_parallel), 0, 1, 1},
};

/* Decimal or 0x hexadecimal, then perhaps K, M, G or T for a power of 1,024. */
static bool parse_number(const char *text, uint64_t *value) {
    static const char suffixes[] = "KMGT";
    if (!isdigit((unsigned char)text[0]))
        return false;
    char *end;
    errno = 0;
    *value = strtoull(text, &end, tolower((unsigned char)text[1]) == 'x' ? HEXADECIMAL : DECIMAL);
    if (errno || !*end)
        return !errno;
    const char *suffix = strchr(suffixes, toupper((unsigned char)*end));
    if (!suffix || end[1])
        return false;
    uint64_t scale = (uint64_t)1 << (BITS_PER_SUFFIX * (suffix - suffixes + 1));
    return !__builtin_mul_overflow(*value, scale, value);
}

static const char *text_of(const char *name) {
    const char *text = besom_os_variable(name);
    return text && *text ? text : NULL;
}

bool besom_os_read_number(const char *name, uint64_t least, uint64_t most, uint64_t *value,
                          char *message, size_t capacity) {
    const char *text = text_of(name);
    if (!text || (parse_number(text, value) && *value >= least && *value <= most))
        return true;
    (void)snprintf(message, capacity,
                   "%s=%.64s: expected a whole number from %" PRIu64 " to %" PRIu64 "%s", name,
                   text, least, most, most >= MIB ? ", perhaps with K, M or G" : "");
    return false;
}

besom_status besom_posix_read_settings(besom_settings *settings, char *message, size_t capacity) {
    /* A caller that gives no size may have the first release's struct. */
    size_t size = settings->size ? settings->size : offsetof(besom_settings, no_huge_pages);
    for (const variable *each = variables; each < variables + COUNT_OF(variables); each++) {
        uint64_t value = 0;
        if (!text_of(each->name))
            continue;
        if (!besom_os_read_number(each->name, each->least, each->most, &value, message, capacity))
            return BESOM_BAD_ARGUMENT;
        if (each->offset == offsetof(besom_settings, segment_bytes) && (value & (value - 1))) {
            (void)snprintf(message, capacity, "%s=%.64s: expected a power of two", each->name,
                           text_of(each->name));
            return BESOM_BAD_ARGUMENT;
        }
        value = each->unit == NEGATED ? !value : value * each->unit;
        if (each->offset + each->width > size)
            continue;
        memcpy((char *)settings + each->offset, &value, each->width); /* little-endian */
    }
    return BESOM_OK;
}
