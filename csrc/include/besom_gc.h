/* Garbage collection for a C program on Linux: one heap for the process, with its roots found
 * conservatively in stacks, registers and static data, and its threads stopped by a signal.
 *
 * Unless a function says otherwise, its caller must be an attached thread and not a signal
 * handler. A call that breaks this rule ends the process with a message. */
#ifndef BESOM_GC_H
#define BESOM_GC_H

#include "besom.h"

#include <pthread.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* ---- Starting --------------------------------------------------------------------------------*/

/* Makes the heap and attaches the caller. Call one of these once, before all else. BESOM_*
 * environment variables override the settings. A failure is also explained on standard error.
 * The heap lasts until the process ends, or until dlclose unloads the library. */
besom_status besom_gc_init(besom_mode mode);
/* Zero workers, limit_bytes and cache_bytes follow the machine; background is taken as given. */
besom_status besom_gc_init_with(const besom_settings *settings);

/* ---- Threads ---------------------------------------------------------------------------------*/

/* A thread must be attached while it holds references. Any thread may call these, repeatedly.
 * A thread is detached when it exits. */
besom_status besom_gc_attach(void);
void besom_gc_detach(void);
/* pthread_create, for a thread that starts attached. `argument` may be an object; the result is
 * no root. */
int besom_gc_thread_create(pthread_t *thread, const pthread_attr_t *attributes,
                           void *(*run)(void *argument), void *argument);
/* Calls run(argument), which no collection signals or waits for. It may use the plain data of
 * objects that the caller holds, but no reference field and no function of this header. */
void *besom_gc_blocking(void *(*run)(void *argument), void *argument);

/* The signal that stops threads, or 0 before besom_gc_init. Any thread or handler may call. */
int besom_gc_stop_signal(void);

/* In a file that includes this header, each of these functions of the C library stands for its
 * besom_gc_ twin, which takes the same arguments. The signal functions leave the stop signal out of
 * their set, and dl_iterate_phdr lets its callback allocate while other threads collect. */
#ifndef BESOM_GC_NO_REDIRECTS
#pragma redefine_extname pthread_sigmask besom_gc_pthread_sigmask
#pragma redefine_extname sigprocmask besom_gc_sigprocmask
#pragma redefine_extname sigsuspend besom_gc_sigsuspend
#pragma redefine_extname sigwait besom_gc_sigwait
#pragma redefine_extname sigwaitinfo besom_gc_sigwaitinfo
#pragma redefine_extname sigtimedwait besom_gc_sigtimedwait
#pragma redefine_extname signalfd besom_gc_signalfd
#pragma redefine_extname dl_iterate_phdr besom_gc_dl_iterate_phdr
#endif

/* ---- Coroutine stacks and alternate signal stacks --------------------------------------------*/

typedef struct besom_gc_stack besom_gc_stack;

/* Makes the memory a root, and lets any attached thread run on it. Any thread may call. For an
 * empty range or one that overlaps another registered stack, and when out of memory, explains on
 * standard error and returns NULL. */
besom_gc_stack *besom_gc_stack_new(void *start, size_t bytes);
/* No thread may be running on it. The memory stays the caller's. Any thread may call. */
void besom_gc_stack_free(besom_gc_stack *stack);
/* Calls run(argument), which switches stacks and returns when the caller is resumed, on any
 * attached thread. `from` is the stack that the caller is on, or NULL for the thread's own. Until
 * then the caller's registers are roots, and only the used part of its stack is scanned. run()
 * itself may hold no reference. */
void besom_gc_switch(besom_gc_stack *from, void (*run)(void *argument), void *argument);

/* ---- Types: they last as long as the heap ----------------------------------------------------*/

typedef struct besom_gc_type {
    besom_type layout;
    size_t inline_bytes, inline_lengths; /* the library's */
} besom_gc_type;

/* The type of a struct of `bytes` whose first member is a `const besom_gc_type *`. Its reference
 * fields are at the `count` offsets, in any order. `finalize` may be NULL; it runs on a thread of
 * its own. Any thread may call. For an impossible layout, explains on standard error and returns
 * NULL. */
const besom_gc_type *besom_gc_class(size_t bytes, const size_t *offsets, size_t count,
                                    void (*finalize)(void *object));
/* Likewise for arrays whose elements, of at most 65,535 bytes, have references at the offsets. */
const besom_gc_type *besom_gc_array_of(size_t element_bytes, const size_t *offsets, size_t count);

/* A plain reference, or if `tagged` a besom_value, which needs settings.tagging. */
typedef struct besom_gc_field {
    size_t offset;
    bool tagged;
    const char *name; /* for the verifier's messages; it may be NULL */
} besom_gc_field;

#define BESOM_GC_REFERENCE(type, member)                                                           \
    { offsetof(type, member), false, #member }
#define BESOM_GC_VALUE(type, member)                                                               \
    { offsetof(type, member), true, #member }

typedef struct besom_gc_layout {
    size_t size;
    const char *name; /* it may be NULL */
    size_t bytes;     /* of the struct; with a tail, the offset at which that starts */
    const besom_gc_field *fields;
    size_t field_count;
    /* If not 0, a tail of elements follows, and the struct's second member is `uint32_t length`. */
    size_t element_bytes;
    const besom_gc_field *element_fields;
    size_t element_field_count;
    void (*finalize)(void *object);
    /* For what fields cannot say. besom_shape, in besom.h, has the rules of these two. */
    void (*trace)(void *object, besom_tracer *tracer);
    bool conservative;
} besom_gc_layout;

/* As besom_gc_class, for any kind of type. The layout and its names are copied. */
const besom_gc_type *besom_gc_type_new(const besom_gc_layout *layout);

/* ---- Objects: zeroed and 8-aligned, or NULL when out of memory -------------------------------*/

typedef struct besom_gc_array {
    const besom_gc_type *type;
    uint32_t length; /* the elements follow the struct */
} besom_gc_array;

/* An object of any type; `length` is ignored for one without elements. NULL also for a length above
 * BESOM_MAX_LENGTH. `flags` is 0, or BESOM_ALLOC_PINNED for an object that never moves. */
void *besom_gc_alloc(const besom_gc_type *type, size_t length, uint32_t flags);
/* memmove for fields or elements that hold references. */
void besom_gc_copy(void *destination, const void *source, size_t bytes);
/* 30 bits that stay the same when the object moves. It may be a static object. */
uint32_t besom_gc_hash(const void *object);
/* Declares that objects outside the heap lie in the range, for good. Fields and handles may then
 * refer to them. The range is a root, so they may refer into the heap, with no barrier. */
besom_status besom_gc_add_statics(const void *start, const void *end);

/* ---- Roots outside stacks and static data ----------------------------------------------------*/

/* Scans the range conservatively until it is removed by its start. Any thread may call. */
besom_status besom_gc_add_roots(const void *start, const void *end);
void besom_gc_remove_roots(const void *start);

/* Reports roots through besom_root, besom_root_values and besom_root_range, and calls nothing else
 * of Besom's. It runs with the world stopped, on any thread, perhaps several times in a pause. */
typedef void (*besom_gc_scanner)(besom_visitor *visitor, void *argument);
/* Any thread may call. */
besom_status besom_gc_add_scanner(besom_gc_scanner scan, void *argument);
void besom_gc_remove_scanner(besom_gc_scanner scan, void *argument);

/* `secondary` is for a dependent handle, and NULL otherwise. NULL when out of memory, and for
 * ref-counted and weak-interior handles. */
besom_handle *besom_gc_handle_new(besom_handle_type type, void *target, void *secondary);
void *besom_gc_handle_get(const besom_handle *handle);
void *besom_gc_handle_secondary(const besom_handle *handle);
void besom_gc_handle_set(besom_handle *handle, void *target);
void besom_gc_handle_free(besom_handle *handle);

/* The same for a handle of values, which besom_gc_handle_free also frees. A dependent one needs a
 * reference as its `value`, and cannot be set. A weak one with a null reference counts as cleared.
 */
besom_handle *besom_gc_value_handle_new(besom_handle_type type, besom_value value,
                                        besom_value secondary);
besom_value besom_gc_value_handle_get(const besom_handle *handle, besom_value if_cleared);
besom_value besom_gc_value_handle_secondary(const besom_handle *handle, besom_value if_cleared);
void besom_gc_value_handle_set(besom_handle *handle, besom_value value);

/* ---- Collecting and finalizing ---------------------------------------------------------------*/

/* besom_collect: (2, 0) collects everything. */
uint64_t besom_gc_collect(int generation, uint32_t flags);
/* Objects have come to own so many bytes outside the heap, or if negative have given them up. Those
 * bytes bring the next collection nearer, and this call may start it. */
void besom_gc_report_external(int64_t bytes);
/* Finalizers are to run only in besom_gc_finalizers_run. Call it before any type has one. */
besom_status besom_gc_finalize_on_request(void);
/* After that: runs those that are due on the caller's thread, and returns how many. It runs none
 * while another call of it is under way, so no finalizer may jump out. Cheap when none is due. */
size_t besom_gc_finalizers_run(void);
/* Returns once the finalizers that are due have run; in a finalizer, at once. After
 * besom_gc_finalize_on_request, it is besom_gc_finalizers_run. */
void besom_gc_finalizers_wait(void);
void besom_gc_finalizer_suppress(void *object);
besom_status besom_gc_finalizer_register(void *object);
/* Set stats->size first. Any thread may call. The only attached thread may pause here, to close a
 * background cycle. */
void besom_gc_stats(besom_stats *stats);
/* Calls run(), which may use the rest of besom.h, and nothing of this header. Its own variables
 * are no roots; the caller's are. */
void besom_gc_call(void (*run)(besom_heap *heap, besom_context *context, void *argument),
                   void *argument);

/* ---- The library's own, for the inline functions ---------------------------------------------*/

typedef struct besom_gc_thread {
    besom_context context;
    besom_barrier barrier; /* a copy, which saves the fast path a load */
    size_t segment_bytes;
    bool busy;  /* set by the thread: the stop signal is put off */
    bool clear; /* unset by a collector that waits for the thread, and if unattached */
} besom_gc_thread;

extern __thread besom_gc_thread besom_gc_self __attribute__((tls_model("initial-exec")));
__attribute__((cold)) void besom_gc_poll(void);
void besom_gc_value_written(besom_value *slot, besom_value value);

#pragma GCC visibility pop

/* The fences order these against the thread's own signal handler, and cost no instruction. */
static inline void besom_gc_defer_stop(void) {
    __atomic_store_n(&besom_gc_self.busy, true, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline void besom_gc_allow_stop(void) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    __atomic_store_n(&besom_gc_self.busy, false, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (__builtin_expect(!__atomic_load_n(&besom_gc_self.clear, __ATOMIC_RELAXED), 0))
        besom_gc_poll();
}

/* ---- Inline fast paths -----------------------------------------------------------------------*/

/* An object of a class. */
static inline void *besom_gc_new(const besom_gc_type *type) {
    size_t bytes = type->inline_bytes;
    besom_gc_defer_stop();
    void *object = besom_try_new(&besom_gc_self.context, &type->layout, bytes);
    besom_gc_allow_stop();
    return __builtin_expect(object != NULL, 1) ? object : besom_gc_alloc(type, 0, 0);
}

/* An array, or an object with a tail. */
static inline void *besom_gc_new_array(const besom_gc_type *type, size_t length) {
    if (__builtin_expect(length >= type->inline_lengths, 0))
        return besom_gc_alloc(type, length, 0);
    size_t bytes =
        (type->layout.base_size + length * (uint16_t)type->layout.flags + 7) & ~(size_t)7;
    besom_gc_defer_stop();
    besom_object *object = besom_try_new(&besom_gc_self.context, &type->layout, bytes);
    if (__builtin_expect(object != NULL, 1))
        object->length = (uint32_t)length;
    besom_gc_allow_stop();
    return __builtin_expect(object != NULL, 1) ? object : besom_gc_alloc(type, length, 0);
}

/* Out of line, so that besom_gc_write stays small enough to be inlined. */
static __attribute__((noinline, unused)) void besom_gc_written(void *slot, void *value) {
    besom_written(&besom_gc_self.barrier, slot, (besom_object *)value);
}

/* Stores an object or NULL in the reference field or element at `slot`. Generational mode needs
 * this for every such store; in mark-and-sweep mode a plain assignment does as well. */
static inline void besom_gc_write(void *slot, void *value) {
    besom_gc_defer_stop();
    __atomic_store_n((besom_object **)slot, (besom_object *)value, __ATOMIC_RELEASE);
    /* The segment that the thread allocates in needs no barrier. */
    uintptr_t apart = (uintptr_t)slot ^ (uintptr_t)besom_gc_self.context.next;
    if (__builtin_expect(apart >= besom_gc_self.segment_bytes, 0))
        besom_gc_written(slot, value);
    besom_gc_allow_stop();
    __asm__ volatile("" ::: "memory"); /* the field's declared type is not besom_object * */
}

/* The same for a tagged field or element. A plain assignment does for a value that is no reference.
 */
static inline void besom_gc_write_value(besom_value *slot, besom_value value) {
    besom_gc_defer_stop();
    __atomic_store_n(slot, value, __ATOMIC_RELEASE); /* as besom_write */
    uintptr_t apart = (uintptr_t)slot ^ (uintptr_t)besom_gc_self.context.next;
    if (__builtin_expect(apart >= besom_gc_self.segment_bytes, 0))
        besom_gc_value_written(slot, value);
    besom_gc_allow_stop();
}

static inline void *besom_gc_elements(void *array) {
    return (besom_gc_array *)array + 1;
}

#ifdef __cplusplus
}
#endif
#endif
