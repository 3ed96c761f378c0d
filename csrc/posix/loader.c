/* The loader's lock, which dl_iterate_phdr holds. A pause starts under it, so that the list of
 * modules is whole. A "visitor" is an attached thread in dl_iterate_phdr: if it allocates, it may
 * wait for a collector that waits for the lock. The lock cannot be tried, so both pass a gate
 * first, and a visitor that waits lends the collector its own list of the modules. */
#include "gc.h"

#include <link.h>
#include <stdlib.h>

enum {
    OPEN,
    TAKEN,    /* by a visitor or the collector */
    LENT,     /* the visitor waits, and `lent` is its list */
    BORROWED, /* the collector reads that list */
    FORKING   /* closed to visitors, but not to the collector */
};

typedef struct module_list {
    struct dl_phdr_info *modules;
    size_t count;
} module_list;

static uint32_t gate;
static module_list lent;
static __thread bool is_visitor STATIC_TLS;

/* Each change acquires what the one before it released. Returns the state that it found. */
static uint32_t change(uint32_t from, uint32_t to) {
    __atomic_compare_exchange_n(&gate, &from, to, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
    return from;
}

static void await_change(uint32_t from, uint32_t to) {
    for (uint32_t found; (found = change(from, to)) != from;)
        besom_os_wait(NULL, &gate, found, BESOM_FOREVER);
}

static void announce(uint32_t from, uint32_t to) {
    change(from, to);
    besom_os_wake(NULL, &gate);
}

/* ---- The visitor -----------------------------------------------------------------------------*/

static void end_visit(void *argument) {
    (void)argument;
    besom_loader_reclaim(); /* if it was cancelled while it lent */
    is_visitor = false;
    announce(TAKEN, OPEN);
}

__attribute__((visibility("default"))) int besom_gc_dl_iterate_phdr(module_visit *visit,
                                                                    void *argument) {
    if (is_visitor || !besom_mutator.thread || besom_gc_self.busy)
        return dl_iterate_phdr(visit, argument);
    await_change(OPEN, TAKEN);
    is_visitor = true;
    int result;
    pthread_cleanup_push(end_visit, NULL);
    result = dl_iterate_phdr(visit, argument);
    pthread_cleanup_pop(true);
    return result;
}

static int list_module(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)size;
    module_list *list = argument;
    if (list->modules)
        list->modules[list->count] = *module;
    list->count++;
    return 0;
}

void besom_loader_lend(void) {
    if (!is_visitor)
        return;
    module_list counted = {0};
    dl_iterate_phdr(list_module, &counted);
    lent = (module_list){counted.count ? calloc(counted.count, sizeof *lent.modules) : NULL, 0};
    if (!lent.modules)
        besom_os_fatal(NULL, "out of memory for the list of libraries");
    dl_iterate_phdr(list_module, &lent);
    announce(TAKEN, LENT);
}

void besom_loader_reclaim(void) {
    if (!is_visitor || !lent.modules)
        return;
    await_change(LENT, TAKEN);
    free(lent.modules);
    lent.modules = NULL;
}

/* ---- The collector ---------------------------------------------------------------------------*/

typedef struct hold {
    void (*first)(void);
    module_visit *visit;
} hold;

static int visit_held(struct dl_phdr_info *module, size_t size, void *argument) {
    hold *held = argument;
    if (held->first)
        held->first();
    held->first = NULL;
    return held->visit(module, size, NULL);
}

/* Returns the state that it passed: OPEN, LENT or FORKING. */
static uint32_t pass_gate(void) {
    for (;;) {
        uint32_t found = change(OPEN, TAKEN);
        if (found == OPEN || found == FORKING || (found == LENT && change(LENT, BORROWED) == LENT))
            return found;
        besom_os_wait(NULL, &gate, TAKEN, BESOM_FOREVER);
    }
}

void besom_loader_hold(void (*first)(void), module_visit *visit) {
    hold held = {first, visit};
    uint32_t passed = pass_gate();
    if (passed == LENT) {
        for (size_t i = 0; i < lent.count; i++)
            visit_held(&lent.modules[i], sizeof *lent.modules, &held);
        announce(BORROWED, LENT);
        return;
    }
    dl_iterate_phdr(visit_held, &held);
    if (passed == OPEN)
        announce(TAKEN, OPEN);
}

/* The C library leaves its lock held in the child, if any thread held it in the parent. */
void besom_loader_fork_begin(void) {
    if (is_visitor)
        return;
    bool token = besom_world_block(NULL);
    await_change(OPEN, FORKING);
    besom_world_unblock(NULL, token);
}

void besom_loader_fork_end(void) {
    if (!is_visitor)
        announce(FORKING, OPEN);
}
