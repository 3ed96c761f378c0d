/* Warnings about variables that look like Besom's settings, but are none. */
#include "os.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define NAME_BYTES 64 /* more of a name than this is not compared */
#define MESSAGE_BYTES 256
#define LETTERS_PER_SLIP 3
#define STEM "Besom"

/* A test holds these to the names that the sources read. */
static const char *const c_names[] = {"BESOM_ALWAYS_PARALLEL",
                                      "BESOM_BACKGROUND",
                                      "BESOM_CONSERVE",
                                      "BESOM_COUNT_OBJECTS",
                                      "BESOM_HUGE_PAGES",
                                      "BESOM_LIMIT",
                                      "BESOM_LOG",
                                      "BESOM_LOG_LIMIT",
                                      "BESOM_MACHINE_ROOT",
                                      "BESOM_NURSERY",
                                      "BESOM_PAUSE_GOAL_US",
                                      "BESOM_RANGE",
                                      "BESOM_RETAIN",
                                      "BESOM_SEGMENT",
                                      "BESOM_SIGNAL",
                                      "BESOM_STRESS",
                                      "BESOM_VERIFY",
                                      "BESOM_WORKERS",
                                      NULL};
static const char *const dotnet_names[] = {
    "BesomHugePages", "BesomLog",       "BesomLogLimit", "BesomMachineRoot", "BesomMarker",
    "BesomMode",      "BesomPauseGoal", "BesomStress",   "BesomVerify",      NULL};

static bool is_same_letter(char one, char other) {
    return tolower((unsigned char)one) == tolower((unsigned char)other);
}

static bool starts_with(const char *text, const char *prefix) {
    while (*prefix && is_same_letter(*text, *prefix))
        text++, prefix++;
    return !*prefix;
}

static size_t least(size_t one, size_t other) {
    return one < other ? one : other;
}

/* How many letters must be added, dropped, changed or swapped with a neighbour. Case is free. */
static size_t count_slips(const char *given, const char *known) {
    size_t rows[3][NAME_BYTES], length = strlen(known), row = 0;
    for (size_t column = 0; column <= length; column++)
        rows[0][column] = column;
    for (; given[row]; row++) {
        size_t *now = rows[(row + 1) % 3], *last = rows[row % 3], *earlier = rows[(row + 2) % 3];
        now[0] = row + 1;
        for (size_t at = 0; at < length; at++) {
            now[at + 1] = least(least(now[at], last[at + 1]) + 1,
                                last[at] + !is_same_letter(given[row], known[at]));
            if (row && at && is_same_letter(given[row], known[at - 1]) &&
                is_same_letter(given[row - 1], known[at]))
                now[at + 1] = least(now[at + 1], earlier[at - 1] + 1);
        }
    }
    return rows[row % 3][length];
}

static const char *find_nearest(const char *given, const char *const *names, size_t *slips) {
    const char *nearest = "";
    *slips = SIZE_MAX;
    for (; *names; names++) {
        size_t count = count_slips(given, *names);
        nearest = count < *slips ? *names : nearest;
        *slips = least(count, *slips);
    }
    return nearest;
}

/* Every name that starts with a prefix of .NET's and the stem is meant for Besom. Other names may
 * be another program's, so they must be near a setting's. */
static void check(const char *speaker, const char *name, const char *prefix,
                  const char *const *names) {
    if (!starts_with(name, prefix))
        return;
    size_t slips;
    const char *given = name + strlen(prefix), *nearest = find_nearest(given, names, &slips);
    bool near = slips <= (strlen(nearest) - strlen(STEM)) / LETTERS_PER_SLIP;
    char meant[NAME_BYTES], message[MESSAGE_BYTES];
    (void)snprintf(meant, sizeof meant, "%s%s", prefix, nearest);
    if (!near && !(*prefix && starts_with(given, STEM)))
        return;
    if (!slips && besom_os_variable(meant)) /* it is right, or the system ignores case */
        return;
    (void)snprintf(message, sizeof message,
                   "%s is not a setting, so it has no effect. The nearest is %s.", name, meant);
    besom_os_say(speaker, message);
}

static void check_variable(const char *entry, void *argument) {
    bool under_dotnet = *(bool *)argument;
    const char *speaker = under_dotnet ? "Besom: " : "besom: ";
    char name[NAME_BYTES] = "";
    for (size_t at = 0; at < sizeof name - 1 && entry[at] && entry[at] != '='; at++)
        name[at] = (char)((unsigned char)entry[at] < ' ' ? '?' : entry[at]);
    if (starts_with(name, STEM))
        check(speaker, name, "", c_names);
    if (under_dotnet) {
        check(speaker, name, "DOTNET_", dotnet_names);
        check(speaker, name, "COMPlus_", dotnet_names);
    }
}

void besom_os_check_spelling(bool under_dotnet) {
    besom_os_each_variable(check_variable, &under_dotnet);
}
