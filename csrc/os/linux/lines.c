/* Reading the kernel's text files, line by line and without allocating. */
#include "../os.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Longer lines are skipped: an overlay mount's options can be, and nothing that is wanted is. */
#define LINE_BYTES 4096

static void read_open_file(int file, bool (*visit)(char *line, void *argument), void *argument) {
    char buffer[LINE_BYTES + 1];
    size_t held = 0;
    bool skipping = false;
    for (;;) {
        ssize_t got = read(file, buffer + held, LINE_BYTES - held);
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            break;
        char *line = buffer, *end = buffer + held + got;
        for (char *newline; (newline = memchr(line, '\n', (size_t)(end - line)));) {
            *newline = '\0';
            if (!skipping && !visit(line, argument))
                return;
            skipping = false;
            line = newline + 1;
        }
        held = (size_t)(end - line);
        if (held == LINE_BYTES) {
            skipping = true;
            held = 0;
        }
        memmove(buffer, line, held);
    }
    buffer[held] = '\0';
    if (held && !skipping)
        visit(buffer, argument);
}

void besom_os_read_lines(const char *directory, const char *name,
                         bool (*visit)(char *line, void *argument), void *argument) {
    char path[PATH_MAX];
    if ((size_t)snprintf(path, sizeof path, "%s/%s", directory, name) >= sizeof path)
        return;
    int cancel_state; /* the caller may be in the middle of a collection */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0) {
        read_open_file(file, visit, argument);
        close(file);
    }
    pthread_setcancelstate(cancel_state, NULL);
}

typedef struct field_search {
    const char *key;
    int index;
    bool found;
    uint64_t value;
} field_search;

static bool match_field(char *line, void *argument) {
    field_search *search = argument;
    char *rest;
    char *word = strtok_r(line, " \t", &rest);
    if (!word || (search->key && strcmp(word, search->key) != 0))
        return true;
    for (int i = 0; word && i < search->index; i++)
        word = strtok_r(NULL, " \t", &rest);
    search->found = word && isdigit((unsigned char)word[0]);
    if (search->found)
        search->value = strtoull(word, NULL, DECIMAL);
    return false;
}

bool besom_os_read_field(const char *directory, const char *name, const char *key, int index,
                         uint64_t *value) {
    field_search search = {.key = key, .index = index};
    besom_os_read_lines(directory, name, match_field, &search);
    if (search.found)
        *value = search.value;
    return search.found;
}
