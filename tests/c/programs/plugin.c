/* A plug-in with a heap of its own, for plugin_loader.c. */
#include "../check.h"

#include <besom_gc.h>
#include <signal.h>

#define LIST 20000

typedef struct node {
    const besom_gc_type *type;
    struct node *next;
} node;

static const besom_gc_type *node_type, *mortal_type;
static node *list;

static void finalize(void *object) {
    (void)object;
    besom_gc_new(node_type);
}

void plugin_start(void) {
    CHECK(besom_gc_init(BESOM_GENERATIONAL) == BESOM_OK);
    node_type = besom_gc_class(sizeof(node), (size_t[]){offsetof(node, next)}, 1, NULL);
    mortal_type = besom_gc_class(sizeof(node), NULL, 0, finalize);
    for (int i = 0; i < LIST; i++) {
        node *made = besom_gc_new(node_type);
        besom_gc_write(&made->next, list);
        list = made;
    }
}

/* Leaves the caller attached, finalizers due and a cycle running. */
void plugin_work(void) {
    CHECK(besom_gc_attach() == BESOM_OK);
    for (int i = 0; i < 100; i++)
        besom_gc_new(mortal_type);
    besom_gc_collect(2, 0);
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
}

void plugin_block_signals(void) {
    sigset_t all;
    sigfillset(&all);
    CHECK(!pthread_sigmask(SIG_BLOCK, &all, NULL));
}

/* The heap outlasts the plug-in's own destructors. */
__attribute__((destructor)) static void check_list(void) {
    int length = 0;
    for (const node *each = list; each; each = each->next)
        length++;
    CHECK(length == LIST);
}
