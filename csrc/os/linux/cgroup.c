/* Control groups, versions 1 and 2: finding the process's group, and its tightest limits. */
#include "../os.h"

#include <stdio.h>
#include <string.h>

#define NO_LIMIT_BYTES ((uint64_t)1 << 62) /* version 1 writes a number above this for none */
#define OCTAL_BITS 3
#define ESCAPE_CHARS 4 /* a backslash and three octal digits */

typedef struct cgroup_search {
    const char *root, *controller;
    int version;
    char path[PATH_MAX]; /* inside the hierarchy */
    cgroup *group;
} cgroup_search;

static bool lists(char *commas, const char *wanted) {
    for (char *item; (item = strsep(&commas, ","));)
        if (strcmp(item, wanted) == 0)
            return true;
    return false;
}

/* A line is "id:controllers:path". On a hybrid system a version 1 controller is the real one. */
static bool match_membership(char *line, void *argument) {
    cgroup_search *search = argument;
    strsep(&line, ":");
    char *controllers = strsep(&line, ":");
    if (!line)
        return true;
    bool unified = !*controllers;
    if (!unified && !lists(controllers, search->controller))
        return true;
    search->version = unified ? 2 : 1;
    (void)snprintf(search->path, sizeof search->path, "%s", strcmp(line, "/") ? line : "");
    return unified;
}

static void unescape(char *text) {
    char *out = text;
    while (*text) {
        if (*text != '\\' || strspn(text + 1, "01234567") < ESCAPE_CHARS - 1) {
            *out++ = *text++;
            continue;
        }
        int code = 0;
        for (int i = 1; i < ESCAPE_CHARS; i++)
            code = code << OCTAL_BITS | (text[i] - '0');
        *out++ = (char)code;
        text += ESCAPE_CHARS;
    }
    *out = '\0';
}

/* The part of `path` below `top`, or NULL if it lies elsewhere. */
static const char *below(const char *path, const char *top) {
    size_t chars = strcmp(top, "/") ? strlen(top) : 0;
    if (strncmp(path, top, chars) != 0 || (path[chars] && path[chars] != '/'))
        return NULL;
    return strncmp(path + chars, "/../", strlen("/../")) ? path + chars : NULL;
}

/* A line is "id parent device top mount-point options... - type source super-options". */
static bool match_mount(char *line, void *argument) {
    cgroup_search *search = argument;
    char *tail = strstr(line, " - ");
    if (!tail)
        return true;
    *tail = '\0';
    tail += strlen(" - ");
    const char *type = strsep(&tail, " ");
    strsep(&tail, " ");
    if (strcmp(type, search->version == 2 ? "cgroup2" : "cgroup") != 0 ||
        (search->version == 1 && !lists(tail, search->controller)))
        return true;
    for (int skipped = 0; skipped < 3; skipped++)
        strsep(&line, " ");
    char *top = strsep(&line, " "), *mount = strsep(&line, " ");
    if (!mount)
        return true;
    unescape(top);
    unescape(mount);

    /* A mount that does not show the group is kept only until one that does is found. */
    const char *inside = below(search->path, top);
    cgroup *group = search->group;
    size_t chars = (size_t)snprintf(group->directory, sizeof group->directory, "%s%s%s",
                                    search->root, mount, inside ? inside : "");
    group->version = chars < sizeof group->directory ? search->version : 0;
    group->mount_chars = strlen(search->root) + strlen(mount);
    return !inside;
}

void besom_os_cgroup_find(const char *root, const char *controller, cgroup *group) {
    cgroup_search search = {.root = root, .controller = controller, .group = group};
    group->version = 0;
    besom_os_read_lines(root, "proc/self/cgroup", match_membership, &search);
    if (search.version)
        besom_os_read_lines(root, "proc/self/mountinfo", match_mount, &search);
}

static bool go_to_parent(cgroup *group) {
    char *slash = strrchr(group->directory + group->mount_chars, '/');
    if (slash)
        *slash = '\0';
    return slash;
}

/* Inactive file pages are dropped before the limit bites, so they do not count. */
static uint64_t memory_used(const cgroup *group) {
    bool unified = group->version == 2;
    uint64_t used = 0, cache = 0;
    besom_os_read_field(group->directory, unified ? "memory.current" : "memory.usage_in_bytes",
                        NULL, 0, &used);
    besom_os_read_field(group->directory, "memory.stat",
                        unified ? "inactive_file" : "total_inactive_file", 1, &cache);
    return used > cache ? used - cache : 0;
}

static uint64_t smaller_limit(const cgroup *level, const char *name, const char *key,
                              uint64_t limit) {
    uint64_t read;
    bool binds = besom_os_read_field(level->directory, name, key, key != NULL, &read) && read;
    return binds && read < limit ? read : limit;
}

/* Above memory.high the kernel throttles the group, and without swap it does so for good. */
static uint64_t memory_limit(const cgroup *level) {
    if (level->version == 1)
        return smaller_limit(level, "memory.limit_in_bytes", NULL, UINT64_MAX);
    return smaller_limit(level, "memory.high", NULL,
                         smaller_limit(level, "memory.max", NULL, UINT64_MAX));
}

static void apply_limit(const cgroup *level, uint64_t limit, uint64_t *tightest, uint64_t *room) {
    if (limit >= NO_LIMIT_BYTES)
        return;
    uint64_t used = memory_used(level), left = limit > used ? limit - used : 0;
    *tightest = limit < *tightest ? limit : *tightest;
    *room = left < *room ? left : *room;
}

uint64_t besom_os_cgroup_memory(const cgroup *group, uint64_t *room_bytes) {
    uint64_t tightest = *room_bytes = UINT64_MAX;
    if (!group->version)
        return tightest;
    cgroup level = *group;
    do
        apply_limit(&level, memory_limit(&level), &tightest, room_bytes);
    while (go_to_parent(&level));
    if (group->version == 2)
        return tightest;
    /* Version 1 also tells of limits above the mount, which a container cannot see. */
    uint64_t inherited = smaller_limit(group, "memory.stat", "hierarchical_memory_limit", tightest);
    if (inherited < tightest)
        apply_limit(&level, inherited, &tightest, room_bytes);
    return tightest;
}

uint64_t besom_os_cgroup_cpus(const cgroup *group) {
    uint64_t tightest = UINT64_MAX;
    if (!group->version)
        return tightest;
    cgroup level = *group;
    bool unified = group->version == 2;
    do {
        uint64_t quota, period;
        if (!besom_os_read_field(level.directory, unified ? "cpu.max" : "cpu.cfs_quota_us", NULL, 0,
                                 &quota) ||
            !besom_os_read_field(level.directory, unified ? "cpu.max" : "cpu.cfs_period_us", NULL,
                                 unified, &period) ||
            !quota || !period)
            continue;
        uint64_t cpus = (quota - 1) / period + 1;
        tightest = cpus < tightest ? cpus : tightest;
    } while (go_to_parent(&level));
    return tightest;
}
