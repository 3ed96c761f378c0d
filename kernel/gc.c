/* The callbacks of besom.h and besom_aot.h, the collection log, and the finalizer thread.
 *
 * Every call into the collector is made with interrupts off, which stops the world. Those that
 * may collect run on a stack of their own: the calling thread then looks like any other, threads
 * need no room for a collection, and no scan meets the addresses that a collection left behind. */
#include "gc.h"

#include "malloc.h"
#include "serial.h"
#include "window.h"

#define COLLECTOR_STACK_BYTES (64 * KIB)
#define SMALL_SEGMENT_BYTES (32 * KIB)
#define LARGEST_SEGMENT_BYTES (256 * KIB)
#define SEGMENTS_WANTED 512
/* RAM that the heap leaves for stacks and malloc; page tables take a 512th more. */
#define SPARE_BYTES (384 * KIB)
#define PERCENT 100

besom_heap *gc_heap;
struct gc_probes gc_probes;

static bool ignore_stacks, audit_stacks;
static char *collector_stack_top;
static struct thread *finalizer_thread;
static bool finalizers_due; /* cleared once the finalizer thread has found the queue empty */

/* ---- besom_host ---- */

static void *reserve(void *self, size_t bytes, size_t alignment) {
    (void)self;
    return window_reserve(bytes, alignment);
}

static void release(void *self, void *start, size_t bytes) {
    (void)self, (void)bytes;
    window_release(start);
}

static bool commit(void *self, void *start, size_t bytes) {
    (void)self;
    if (gc_probes.allow_commit && !gc_probes.allow_commit())
        return false;
    const besom_barrier *range = gc_heap ? besom_heap_barrier(gc_heap) : NULL;
    bool is_segment = range && (uintptr_t)start - range->low < range->bytes;
    return window_commit(start, bytes, is_segment ? PAGE_GC_HEAP : PAGE_UNMANAGED);
}

static void decommit(void *self, void *start, size_t bytes) {
    (void)self;
    window_decommit(start, bytes);
}

static void stop_world(void *self) {
    (void)self;
    if (interrupts_off())
        panic("the collector was entered with interrupts on");
    for (struct thread *thread = all_threads; thread; thread = thread->next)
        gc_retire(thread);
}

static void scan_stacks(besom_visitor *visitor) {
    for (struct thread *thread = all_threads; thread; thread = thread->next) {
        /* The idle thread holds references only inside an interrupt handler. */
        if (thread->state == THREAD_EXITED || (thread == idle_thread && thread != current_thread))
            continue;
        besom_root_range(visitor, thread->stack_pointer, thread->stack_top);
        if (audit_stacks)
            stack_audit_count(thread->stack_pointer, thread->stack_top);
        if (thread == current_thread)
            gc_probes.scanned_bytes = (size_t)(thread->stack_top - (char *)thread->stack_pointer);
    }
}

static void scan_all_roots(besom_visitor *visitor) {
    if (!ignore_stacks)
        scan_stacks(visitor);
    besom_aot_scan_statics(visitor);
    for (size_t i = 0; i < gc_probes.root_count; i++)
        besom_root(visitor, &gc_probes.roots[i], 0);
}

static void scan_roots(void *self, besom_visitor *visitor, int generation, int part, int parts) {
    (void)self, (void)generation;
    if (part == 0)
        scan_all_roots(visitor);
    if (audit_stacks)
        stack_audit_end_part(parts, current_thread == idle_thread ? NULL : &idle_thread->audit);
}

static besom_object *find_foreign(void *self, const void *address) {
    (void)self;
    return malloc_find_managed(address);
}

static void walk_foreign(void *self, bool (*keep)(besom_object *object, void *argument),
                         void *argument) {
    (void)self;
    malloc_walk_managed(keep, argument);
}

static uint64_t now_ns(void *self) {
    (void)self;
    return clock_ns();
}

static uint32_t memory_load(void *self) {
    (void)self;
    return PERCENT - (uint32_t)(pages_free_count() * PERCENT / pages_usable_count());
}

static void log_collection(const besom_collection *collection) {
    static char line[BESOM_LOG_LINE_BYTES];
    size_t length = besom_collection_json(collection, line, sizeof line);
    line[length - (sizeof "}\n" - 1)] = '\0';
    print("# %s,\"free_pages\":%lu}\n", line, pages_free_count());
}

static void on_event(void *self, besom_event event, const besom_collection *collection) {
    (void)self;
    if (event != BESOM_EVENT_RESUMED)
        return;
    besom_aot_record(collection);
    gc_probes.collections++;
    gc_probes.last = *collection;
    log_collection(collection);
    if (collection->finalizers_ready) {
        finalizers_due = true;
        thread_wake(&finalizers_due);
    }
}

static void fatal(void *self, const char *message) {
    (void)self;
    panic("heap verifier: %s", message);
}

static const besom_host host = {.size = sizeof host,
                                .reserve = reserve,
                                .release = release,
                                .commit = commit,
                                .decommit = decommit,
                                .stop_world = stop_world,
                                .scan_roots = scan_roots,
                                .finalize_eagerly = besom_aot_finalize_eagerly,
                                .find_foreign = find_foreign,
                                .walk_foreign = walk_foreign,
                                .now_ns = now_ns,
                                .memory_load = memory_load,
                                .event = on_event,
                                .fatal = fatal};

/* ---- What besom_aot.h asks for ---- */

uintptr_t besom_aot_host_enter(void) {
    return interrupts_off();
}

void besom_aot_host_leave(uintptr_t token) {
    interrupts_restore(token);
}

besom_context *besom_aot_host_context(void) {
    return &current_thread->context;
}

void besom_aot_host_call(void (*run)(void *argument), void *argument) {
    bool were_on = interrupts_off();
    call_on_stack(run, argument, collector_stack_top, &current_thread->stack_pointer);
    interrupts_restore(were_on);
}

void besom_aot_host_fail(const char *exception) {
    thread_fail(exception);
}

void besom_aot_host_wait_for_finalizers(void) {
    bool were_on = interrupts_off();
    while (finalizers_due && current_thread != finalizer_thread)
        thread_block(&finalizers_due);
    interrupts_restore(were_on);
}

/* ---- The finalizer thread ---- */

static bool finalizers_ready(void) {
    besom_stats stats = {.size = sizeof stats};
    besom_heap_stats(gc_heap, &stats);
    return stats.finalizers_ready;
}

static void run_finalizers(void *unused) {
    (void)unused;
    for (;;) {
        thread_forget();
        interrupts_off();
        if (!gc_heap || !finalizers_ready()) {
            finalizers_due = false;
            thread_wake(&finalizers_due);
        }
        while (!finalizers_due)
            thread_block(&finalizers_due);
        interrupts_restore(true);
        besom_aot_run_finalizers();
    }
}

/* ---- The heap's life ---- */

void gc_start(void) {
    char *stack = window_reserve(COLLECTOR_STACK_BYTES, PAGE_BYTES);
    finalizer_thread = thread_start(run_finalizers, NULL, DEFAULT_STACK_BYTES);
    if (!stack || !finalizer_thread || !window_commit(stack, COLLECTOR_STACK_BYTES, PAGE_UNMANAGED))
        panic("too little RAM for the collector's stacks");
    collector_stack_top = stack + COLLECTOR_STACK_BYTES;
}

static size_t choose_limit(size_t cap_bytes) {
    size_t free_bytes = pages_free_count() * PAGE_BYTES;
    size_t spare = SPARE_BYTES + free_bytes / TABLE_ENTRIES;
    if (free_bytes <= spare)
        panic("too little RAM for a heap");
    size_t limit = (free_bytes - spare) / PAGE_BYTES * PAGE_BYTES;
    return cap_bytes && cap_bytes < limit ? cap_bytes : limit;
}

static size_t choose_segment_bytes(size_t limit) {
    size_t bytes = SMALL_SEGMENT_BYTES;
    while (bytes < LARGEST_SEGMENT_BYTES && limit / bytes > SEGMENTS_WANTED)
        bytes *= 2;
    return bytes;
}

void gc_create(const struct gc_options *options) {
    bool were_on = interrupts_off();
    size_t limit = choose_limit(options->cap_bytes);
    besom_settings settings = {.size = sizeof settings,
                               .mode = options->mode,
                               .range_bytes = align_up(2 * limit, HUGE_PAGE_BYTES),
                               .limit_bytes = limit,
                               .segment_bytes = choose_segment_bytes(limit),
                               .nursery_bytes = options->nursery_bytes,
                               .stress = options->stress,
                               .verify = options->verify,
                               .manual = options->manual,
                               .count_objects = true};
    gc_probes = (struct gc_probes){0};
    ignore_stacks = options->ignore_stacks;
    audit_stacks = options->verify && !ignore_stacks;
    besom_heap *heap = NULL;
    besom_status status = besom_heap_create(&host, &settings, &heap);
    if (status != BESOM_OK)
        panic("no heap: %s", besom_status_text(status));
    gc_heap = heap;
    besom_aot_attach(heap);
    interrupts_restore(were_on);
}

static bool keep_nothing(besom_object *object, void *argument) {
    (void)object, (void)argument;
    return false;
}

void gc_destroy(void) {
    bool were_on = interrupts_off();
    besom_aot_host_wait_for_finalizers();
    gc_probes.allow_commit = NULL;
    besom_heap_destroy(gc_heap);
    gc_heap = NULL;
    malloc_walk_managed(keep_nothing, NULL);
    for (struct thread *thread = all_threads; thread; thread = thread->next)
        thread->context = (besom_context){0};
    interrupts_restore(were_on);
}

void gc_retire(struct thread *thread) {
    if (gc_heap)
        besom_context_retire(gc_heap, &thread->context);
}

/* ---- Calls that may collect ---- */

struct collect_call {
    int generation;
    uint32_t flags;
};

static void collect(void *argument) {
    const struct collect_call *call = argument;
    besom_collect(gc_heap, call->generation, call->flags);
}

void gc_collect(int generation, uint32_t flags) {
    besom_aot_host_call(collect, &(struct collect_call){generation, flags});
}

bool gc_make_room(unsigned *tries) {
    return gc_heap && besom_aot_make_room(tries);
}

static void verify(void *fault) {
    *(const char **)fault = besom_verify(gc_heap);
}

const char *gc_verify(void) {
    const char *fault = NULL;
    besom_aot_host_call(verify, &fault);
    return fault;
}

besom_object *gc_new_in_malloc_heap(const besom_type *type, int64_t length) {
    if (!(type->flags & BESOM_TYPE_HAS_COMPONENTS))
        length = 0;
    if (length < 0 || length > BESOM_MAX_LENGTH)
        return NULL;
    besom_object head = {type, (uint32_t)length};
    size_t bytes = besom_object_size(&head);

    bool were_on = interrupts_off();
    besom_object *object = malloc_managed(bytes);
    if (object) {
        object->type = type;
        object->length = head.length;
        if (!RhReRegisterForFinalize(object))
            object = NULL;
    }
    interrupts_restore(were_on);
    return object;
}
