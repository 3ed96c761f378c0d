/* Finds one setting and checks its value. The runtime's own readers take "200MB" as 0x200 and
 * "lots" as 0 without a word, so the text is parsed here. */
#include "clr.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ORIGIN_BYTES 96
#define OWN_PREFIX "Besom"

typedef struct found {
    char text[PATH_BYTES];     /* without the space around it; empty if the setting is absent */
    char origin[ORIGIN_BYTES]; /* the setting as the user spelled it */
    bool hexadecimal;
} found;

static bool keep_text(found *setting, const char *text) {
    while (isspace((unsigned char)*text))
        text++;
    size_t chars = strlen(text);
    while (chars && isspace((unsigned char)text[chars - 1]))
        chars--;
    if (chars >= sizeof setting->text) {
        clr_complain("%s is too long", setting->origin);
        return false;
    }
    memcpy(setting->text, text, chars);
    setting->text[chars] = 0;
    return true;
}

static bool find(const clr_setting *setting, found *result) {
    static const char *const prefixes[] = {"DOTNET_", "COMPlus_"};
    result->text[0] = 0;
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        (void)snprintf(result->origin, sizeof result->origin, "%s%s", prefixes[i], setting->name);
        const char *variable = besom_os_variable(result->origin);
        if (variable && *variable) {
            result->hexadecimal = strncmp(setting->name, OWN_PREFIX, strlen(OWN_PREFIX)) != 0;
            return keep_text(result, variable);
        }
    }
    const char *text = NULL;
    if (!RUNTIME(get_text, setting->name, setting->key, &text))
        return true;
    (void)snprintf(result->origin, sizeof result->origin, "%s", setting->key);
    result->hexadecimal = false;
    bool kept = keep_text(result, text);
    RUNTIME(free_text, text);
    return kept;
}

static bool parse(const found *setting, uint64_t unit, uint64_t *value) {
    const char *text = setting->text;
    if (!isxdigit((unsigned char)text[0]))
        return false;
    bool hexadecimal = setting->hexadecimal || tolower((unsigned char)text[1]) == 'x';
    char *end;
    errno = 0;
    *value = strtoull(text, &end, hexadecimal ? HEXADECIMAL : DECIMAL);
    if (errno || (unit && __builtin_mul_overflow(*value, unit, value)))
        return false;
    if (unit && !hexadecimal && *end == '.')
        for (end++; isdigit((unsigned char)*end); end++) {
            unit /= DECIMAL;
            if (__builtin_add_overflow(*value, unit * (uint64_t)(*end - '0'), value))
                return false;
        }
    return !*end;
}

static bool refuse_number(const clr_setting *setting, const found *bad) {
    if (setting->unit)
        clr_complain("%s=%.64s: expected a number above 0 and at most %" PRIu64, bad->origin,
                     bad->text, setting->most / setting->unit);
    else if (bad->hexadecimal)
        clr_complain("%s=%.64s: expected a hexadecimal number from %#" PRIx64 " to %#" PRIx64
                     " (%" PRIu64 ")",
                     bad->origin, bad->text, setting->least, setting->most, setting->most);
    else
        clr_complain("%s=%.64s: expected a whole number from %" PRIu64 " to %" PRIu64, bad->origin,
                     bad->text, setting->least, setting->most);
    return false;
}

bool clr_read_number(const clr_setting *setting, uint64_t *value) {
    found entry;
    uint64_t number;
    if (!find(setting, &entry))
        return false;
    if (*entry.text) {
        if (!parse(&entry, setting->unit, &number))
            return refuse_number(setting, &entry);
    } else {
        /* NativeAOT gives the settings that are built into a program only as numbers. */
        if (!RUNTIME(get_number, setting->name, setting->key, &number))
            return true;
        (void)snprintf(entry.origin, sizeof entry.origin, "%s", setting->key);
        (void)snprintf(entry.text, sizeof entry.text, "%" PRIu64, number);
        entry.hexadecimal = false;
        if (!parse(&entry, setting->unit, &number))
            return refuse_number(setting, &entry);
    }
    if (number < setting->least || number > setting->most)
        return refuse_number(setting, &entry);
    *value = number;
    return true;
}

bool clr_read_flag(const clr_setting *setting, bool *value) {
    found entry;
    uint64_t number;
    if (!find(setting, &entry))
        return false;
    if (!*entry.text) {
        bool flag;
        if (RUNTIME(get_flag, setting->name, setting->key, &flag))
            *value = flag;
    } else if (!strcasecmp(entry.text, "true") || !strcasecmp(entry.text, "false")) {
        *value = !strcasecmp(entry.text, "true");
    } else if (parse(&entry, 0, &number) && number <= 1) {
        *value = number;
    } else {
        clr_complain("%s=%.64s: expected 0, 1, false or true", entry.origin, entry.text);
        return false;
    }
    return true;
}

bool clr_read_text(const clr_setting *setting, char text[PATH_BYTES]) {
    found entry;
    if (!find(setting, &entry))
        return false;
    if (*entry.text)
        memcpy(text, entry.text, strlen(entry.text) + 1);
    return true;
}
