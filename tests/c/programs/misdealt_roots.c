/* Collects with a fault between the core and the host's root scan:  misdealt_roots PARTS
 * The linker's --wrap puts this file's scan in place of the host's. */
#include "../check.h"

#include <besom_gc.h>

#define PARTS 2

typedef void root_scan(void *self, besom_visitor *visitor, int generation, int part, int parts);
root_scan __real_besom_roots_scan, __wrap_besom_roots_scan;

static const char *asked; /* the parts that the first scan takes, as digits */

void __wrap_besom_roots_scan(void *self, besom_visitor *visitor, int generation, int part,
                             int parts) {
    CHECK(part == 0 && parts == 1);
    for (; *asked; asked++)
        __real_besom_roots_scan(self, visitor, generation, *asked - '0', PARTS);
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    asked = arguments[1];
    besom_settings settings = {.size = sizeof settings, .workers = 1};
    CHECK(besom_gc_init_with(&settings) == BESOM_OK);
    besom_gc_collect(2, 0);
    return EXIT_SUCCESS;
}
