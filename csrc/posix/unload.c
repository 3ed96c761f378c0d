/* Taking the heap down when dlclose unloads this code. The same destructor runs at exit, when other
 * threads may still be using the heap, so the two are told apart. */
#include "gc.h"

/* The C++ ABI's atexit. Plain atexit would not do: dlclose runs a module's handlers too. */
int __cxa_atexit(void (*run)(void *argument), void *argument, void *module);
void __cxa_finalize(void *module);

static bool prepared;
static bool exiting; /* its address also stands for a module that the loader does not know */

static void note_exit(void *argument) {
    (void)argument;
    exiting = true;
}

bool besom_unload_prepare(void) {
    if (!prepared && !besom_statics_are_permanent())
        return prepared = !__cxa_atexit(note_exit, NULL, &exiting);
    return true;
}

static bool has_other_threads(void) {
    bool found = false;
    besom_world_lock();
    for (const mutator *each = *besom_world_mutators(); each; each = each->next)
        found |= each != &besom_mutator;
    besom_world_unlock();
    return found;
}

/* At exit the heap goes only if nobody else can be using it: an exit handler may call dlclose. */
static bool must_stay(void) {
    return besom_fork_lost_heap() || besom_gc_self.busy || besom_mutator.is_finalizer ||
           (exiting && has_other_threads());
}

static void end_pauses(void) {
    besom_gc_detach();
    besom_world_close();
    besom_hold(besom_process_heap, 0, false); /* waits for a pause that has begun */
    besom_finalizer_stop();
}

__attribute__((destructor(FIRST_PRIORITY))) static void unload(void) {
    if (!prepared)
        return;
    bool stays = must_stay();
    __cxa_finalize(&exiting);
    if (stays)
        return;
    if (besom_process_heap)
        end_pauses();
    besom_threads_close();
    besom_heap_destroy(besom_process_heap);
    besom_process_heap = NULL;
    besom_types_free();
    besom_added_free();
    besom_stacks_free();
    besom_statics_free();
    besom_log_close();
}
