/* Named cases, each run in a process of its own, and what those of the signal host share. */
#ifndef CASES_H
#define CASES_H

#include "../check.h"

#include <besom_gc.h>
#include <besom_posix.h>

#include BESOM_CPU_FILE

/* Defines a case. Its body gets the rest of the command line as `arguments`. */
#define CASE(name)                                                                                 \
    static void name(char **arguments);                                                            \
    __attribute__((constructor)) static void add_##name(void) {                                    \
        add_case(#name, name);                                                                     \
    }                                                                                              \
    static void name(char **arguments __attribute__((unused)))

void add_case(const char *name, void (*run)(char **arguments));

typedef struct box {
    const besom_gc_type *type;
    struct box *next;
    uint64_t value;
} box;

#define BOX_VALUE 0x600DB0C5
extern const besom_gc_type *box_type;

/* Starts the collector in the mode that arguments[0] names, and makes box_type. */
void start(char **arguments);
/* A new box that nothing but the weak handle names. Returns the complement of its address. */
uintptr_t hidden_box(besom_handle **weak);
/* Overwrites the stack below the caller, where dead frames may have left references. */
void scrub_stack(void);
/* Scrubs the stack, collects everything, and tells whether the handle still names a box. */
bool survives(const besom_handle *weak);
/* Allocates garbage until there have been this many more collections. */
void churn(uint64_t collections);
besom_stats statistics(void);
/* A list of boxes that count down to 1, and the check that it still is one. */
box *make_list(uint64_t length);
void check_list(const box *list, uint64_t length);
/* Starts a background cycle, and returns a list that keeps it going for a while. */
#define LONG_LIST 50000
box *start_cycle(void);

/* Tells the threads of a case to end. */
void set_done(void);
bool is_done(void);
/* Collects several times while a thread is in run(), which returns once is_done(). */
void collect_beside(void *(*run)(void *argument));
/* Blocks or unblocks every signal, as code does that does not include besom_gc.h. */
void mask_signals_unseen(int how);

#endif
