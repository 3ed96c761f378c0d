/* Fibers that each add a root range, and end oldest first:  fibers MODE COUNT
 * Prints the steps that adding and removing took for each. The table of roots is compiled so that
 * it calls the counter below in each of its basic blocks. */
#include "../check.h"

#include <besom_gc.h>
#include <string.h>

#define FIBER_WORDS 8

typedef struct box {
    const besom_gc_type *type;
    size_t number;
} box;

static __thread size_t steps;

void __sanitizer_cov_trace_pc(void) {
    steps++;
}

/* Of two ranges with one start, the newer is removed first, however the table has grown. */
static void add_twice(box **stack) {
    CHECK(!besom_gc_add_roots(stack, stack + FIBER_WORDS) && !besom_gc_add_roots(stack, stack));
}

int main(int count, char **arguments) {
    CHECK(count == 3 && !besom_gc_init(strcmp(arguments[1], "marksweep") != 0));
    const besom_gc_type *type = besom_gc_class(sizeof(box), NULL, 0, NULL);
    size_t fibers = number_argument(arguments[2]), total;
    box *(*stacks)[FIBER_WORDS] = calloc(fibers, sizeof *stacks);
    add_twice(stacks[0]);
    for (size_t i = 1; i < fibers; i++)
        CHECK(!besom_gc_add_roots(stacks[i], stacks[i + 1]));
    besom_gc_remove_roots(stacks[0]);
    total = steps;
    for (size_t i = 0; i < fibers; i++)
        (stacks[i][1] = besom_gc_new(type))->number = i;
    CHECK(!besom_gc_collect(2, BESOM_COLLECT_COMPACT));
    steps = 0;
    for (size_t i = 0; i < fibers; i++) {
        CHECK(stacks[i][1]->type == type && stacks[i][1]->number == i);
        besom_gc_remove_roots(stacks[i]);
    }
    printf("%zu\n", (total + steps) / fibers);
    CHECK(besom_gc_collect(2, 0) > fibers / 2 * BESOM_MIN_OBJECT_BYTES);
    free((void *)stacks);
}
