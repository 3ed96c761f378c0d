/* What the files of the POSIX host share: its threads, and the way into and out of the core. */
#ifndef BESOM_POSIX_GC_H
#define BESOM_POSIX_GC_H

#define BESOM_GC_NO_REDIRECTS /* the library itself calls the real functions */

#include "../os/os.h"
#include "besom_gc.h"

#include <sys/types.h>

#include BESOM_CPU_FILE

/* Of a constructor that runs before the others of its module, or a destructor that runs after. */
#define FIRST_PRIORITY 101
#define STATIC_TLS __attribute__((tls_model("initial-exec"))) /* a signal handler may use it */

typedef struct range {
    const char *start, *end;
} range;

/* A thread's own stack, or a registered one. */
struct besom_gc_stack {
    range range;
    bool grows;             /* the main thread's, whose range is mapped only from the end down */
    const char *left_at;    /* the stack pointer, while besom_gc_switch is under way on it */
    const char *running_at; /* during a stop: the stack pointer of the thread that is on it */
    uint32_t scans;         /* in the present root scan, with the verifier on */
};

/* Whether a thread is in besom_gc_blocking, and whether it may return. */
enum { INSIDE, OUTSIDE, DETAINED };

/* An attached thread. It lives in the thread's own TLS; the list is guarded by the world lock. */
typedef struct mutator {
    struct mutator *next;
    besom_gc_thread *thread; /* NULL while unattached */
    pthread_t id;
    pid_t kernel_id;
    besom_gc_stack stack;
    besom_gc_stack *running_on; /* during a stop */
    range program_tls;
    bool is_finalizer;
    bool in_call;   /* of besom_gc_call */
    uint32_t place; /* INSIDE, OUTSIDE or DETAINED; it publishes nothing */
    /* 1 while the thread cannot touch the heap. Sequentially consistent with the world's state:
     * either the thread sees a stop, or the collector sees the thread run. It publishes the next
     * two. */
    uint32_t blocked;
    const char *stack_pointer;
    uintptr_t registers[CALLEE_SAVED_REGISTERS];
} mutator;

typedef struct field_name {
    size_t offset; /* 0 for the type's own name */
    char *name;
} field_name;

typedef struct host_type {
    besom_gc_type shown;
    void (*finalize)(void *object);
    struct host_type *next;
    void *block; /* from malloc: the GCDesc or the shape's address, then this, then the runs */
    besom_shape shape;
    size_t name_count;
    field_name names[];
} host_type;

extern __thread mutator besom_mutator STATIC_TLS;
/* Both are set once, by besom_gc_init_with. */
extern besom_heap *besom_process_heap;
extern besom_settings besom_process_settings;

/* world.c. The world lock is held for the whole of a stop, so no stopped thread can hold it. */
void besom_world_lock(void);
void besom_world_unlock(void);
/* The head of the list of attached threads. */
mutator **besom_world_mutators(void);
bool besom_world_may_stop(void *self);
/* The world goes on without the background thread's pauses. */
void besom_world_close(void);
/* Notes that a cycle may need a pause that only a thread of the program can start. */
void besom_world_leave_pause(void);
/* Whether that was noted since the last stop, and since this was last asked. */
bool besom_world_take_pause(void);
void besom_world_stop(void);
/* In a stop: lets the threads that a signal parked run on, until they next use the heap. */
void besom_world_loosen(void);
void besom_world_resume(void);
bool besom_world_block(void *self);
void besom_world_unblock(void *self, bool token);
/* Waits out a stop. The caller is busy, and has saved its roots. */
void besom_world_park(void);
/* For a thread that leaves besom_gc_blocking, by returning or by being cancelled. */
void besom_world_come_inside(void);
void besom_world_on_signal(int number);
void besom_world_copy_barrier(void);

/* threads.c */
bool besom_threads_init(void);
void besom_threads_forget_self(void);
/* Forgets every thread, so that none runs the library's code when it exits. */
void besom_threads_close(void);
_Noreturn void besom_refuse(void);

/* signals.c */
besom_status besom_signal_take(void);
void besom_signal_unblock(void);
void besom_signal_report_unstopped(const mutator *each);
/* Returns once no attached thread is in the handler. The caller holds the world lock. */
void besom_signal_give_back(void);

/* stacks.c */
bool besom_stack_locate(besom_gc_stack *own);
/* Whether the caller runs on its alternate signal stack. */
bool besom_stack_is_alternate(void);
/* These need the world lock, or a stop that waits for the caller. */
besom_gc_stack *besom_stack_registered_at(const char *address);
void besom_stacks_each_registered(void (*visit)(besom_gc_stack *stack, void *argument),
                                  void *argument);
/* At the start and the end of a stop: which stack each thread is on. */
void besom_stacks_note_running(void);
void besom_stacks_forget_running(void);
/* The part that may hold roots. */
range besom_stack_in_use(const besom_gc_stack *stack);
void besom_stacks_free(void);

/* loader.c. A module is the program or a shared library. */
struct dl_phdr_info;
typedef int module_visit(struct dl_phdr_info *module, size_t size, void *argument);
/* Calls first() and then visit() for each module, while no module can come or go. */
void besom_loader_hold(void (*first)(void), module_visit *visit);
/* Around a wait of the caller's for the collector, which may need the loader's lock. */
void besom_loader_lend(void);
void besom_loader_reclaim(void);
/* Around a fork. The first waits until no other attached thread holds the loader's lock. */
void besom_loader_fork_begin(void);
void besom_loader_fork_end(void);

/* statics.c */
void besom_statics_init(void);
range besom_statics_program_tls(void);
/* Whether this code was loaded with the program, and so is never unloaded. */
bool besom_statics_are_permanent(void);
/* Stops the world, and notes what the libraries' data points at. */
void besom_statics_stop_world(void);
void besom_statics_scan(besom_visitor *visitor);
void besom_statics_free(void);

/* roots.c */
void besom_roots_scan_except(besom_visitor *visitor, range whole, range hole);
void besom_roots_scan(void *self, besom_visitor *visitor, int generation, int part, int parts);
/* At the end of a stop. */
void besom_roots_check_finished(void);

/* added.c */
void besom_added_scan(besom_visitor *visitor, int part, int parts);
void besom_added_free(void);

/* gcdesc.c. The runs are of the element if the type has components. Two words for each and one more
 * are written in front of the type. */
void besom_gcdesc_write(besom_type *type, const besom_run *runs, size_t count);

/* types.c. The layout's fields are sorted. NULL when out of memory. */
const besom_gc_type *besom_type_assemble(const besom_gc_layout *layout);
const char *besom_type_name_of(void *self, const besom_type *wanted, size_t offset);
void besom_types_free(void);

/* finalizer.c */
/* For a new type with a finalizer. False if their thread cannot start. */
bool besom_finalizer_prepare(void);
uint32_t besom_finalizer_wake(void);
void besom_finalizer_after_fork(void);
void besom_finalizer_stop(void);

/* log.c */
besom_status besom_log_open(void);
void besom_log_write(const besom_collection *collection);
void besom_log_close(void);

/* fork.c */
bool besom_fork_is_under_way(void); /* in the calling thread */
bool besom_fork_lost_heap(void);

/* unload.c */
bool besom_unload_prepare(void);

/* init.c: explains a failure on standard error, and returns the status. `cause` may be NULL. */
besom_status besom_fail(besom_status status, const char *subject, const char *cause);

static inline bool holds(range whole, const void *address) {
    return (uintptr_t)address >= (uintptr_t)whole.start &&
           (uintptr_t)address < (uintptr_t)whole.end;
}

/* A function that calls enter() keeps a frame of its own until leave(), even under LTO. Then each
 * reference that its callers hold is in a callee-saved register or above the stack pointer. */
#define ENTRY __attribute__((noinline))

static inline __attribute__((always_inline)) void save_roots(void) {
    besom_mutator.stack_pointer = save_registers(besom_mutator.registers);
}

/* Puts the stop signal off, and waits if the world is stopped already. */
static inline __attribute__((always_inline)) void become_busy(void) {
    besom_gc_defer_stop();
    save_roots();
    /* Pairs with besom_world_resume, for a thread that ran on while the world was loose. */
    if (__builtin_expect(!__atomic_load_n(&besom_gc_self.clear, __ATOMIC_ACQUIRE), 0))
        besom_world_park();
}

static inline __attribute__((always_inline)) besom_heap *enter(void) {
    if (!besom_mutator.thread || besom_gc_self.busy)
        besom_refuse();
    become_busy();
    return besom_process_heap;
}

static inline __attribute__((always_inline)) void leave(void) {
    besom_gc_allow_stop();
}

#endif
