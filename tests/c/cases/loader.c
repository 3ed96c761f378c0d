/* Collections beside the dynamic loader and its lock. */
#include "cases.h"

#include <dlfcn.h>
#include <link.h>

typedef int module_visit(struct dl_phdr_info *module, size_t size, void *argument);

/* The function as code sees it that does not include besom_gc.h. */
static int iterate_unseen(module_visit *visit) {
    int (*real)(module_visit *, void *) = dlsym(RTLD_DEFAULT, "dl_iterate_phdr");
    return real(visit, NULL);
}

/* The list's only root lies in the C library's data. */
static NOINLINE void keep_list_in_library(void) {
    optarg = (char *)make_list(1000);
}

static int allocate_in_callback(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)module, (void)size, (void)argument;
    box *list = make_list(1000);
    churn(2);
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    check_list(list, 1000);
    return 0;
}

/* Gives the background thread time to want a pause, and then needs the collector itself. */
static int allocate_after_cycle(struct dl_phdr_info *module, size_t size, void *argument) {
    box *list = start_cycle();
    usleep(30000);
    allocate_in_callback(module, size, argument);
    check_list(list, LONG_LIST);
    return 1;
}

CASE(allocation_under_loader_lock) {
    start(arguments);
    keep_list_in_library();
    scrub_stack();
    iterate_unseen(allocate_in_callback);
    iterate_unseen(allocate_after_cycle);
    check_list((box *)optarg, 1000);
}

static void *visit_modules(void *argument) {
    while (!is_done())
        dl_iterate_phdr(allocate_in_callback, NULL);
    return argument;
}

CASE(allocation_under_loader_lock_beside_collections) {
    start(arguments);
    keep_list_in_library();
    scrub_stack();
    pthread_t second;
    CHECK(!besom_gc_thread_create(&second, NULL, visit_modules, NULL));
    collect_beside(visit_modules);
    CHECK(!pthread_join(second, NULL));
    check_list((box *)optarg, 1000);
}

static void *load_and_unload(void *argument) {
    while (!is_done()) {
        void *library = dlopen("libm.so.6", RTLD_NOW);
        CHECK(library && !dlclose(library));
    }
    return argument;
}

CASE(libraries_come_and_go) {
    start(arguments);
    pthread_t unattached;
    CHECK(!pthread_create(&unattached, NULL, load_and_unload, NULL));
    collect_beside(load_and_unload);
    CHECK(!pthread_join(unattached, NULL));
}
