/* A program on the C host that obeys a command a line, and answers each with a line. */
#include "besom_gc.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LINE_BYTES 4096
#define FIRST_OWN_FILE 3
#define LAST_OWN_FILE 16

/* As a daemon does. Each number then stands for the named file. */
static bool reuse_descriptors(const char *path) {
    for (int file = FIRST_OWN_FILE; file <= LAST_OWN_FILE; file++) {
        close(file);
        if (open(path, O_WRONLY | O_CLOEXEC) != file)
            return false;
    }
    return true;
}

static bool obey(const char *verb, const char *argument) {
    if (!strcmp(verb, "chdir"))
        return !chdir(argument);
    if (!strcmp(verb, "reuse"))
        return reuse_descriptors(argument);
    besom_gc_collect(2, 0);
    return !strcmp(verb, "collect");
}

int main(void) {
    if (besom_gc_init(BESOM_GENERATIONAL))
        return 1;
    for (char line[LINE_BYTES]; fgets(line, sizeof line, stdin);) {
        char *rest = line;
        const char *verb = strsep(&rest, " ");
        if (!obey(verb, strsep(&rest, "\n")) || puts("0") < 0 || fflush(stdout))
            return 1;
    }
    return 0;
}
