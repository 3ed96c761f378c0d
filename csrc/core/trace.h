/* Tracing: workers, roots, the two tracers and all that is weak. Each section is one file.
 * Everything here runs under the collector lock, and but for marking, with the world stopped. */
#ifndef BESOM_TRACE_H
#define BESOM_TRACE_H

#include "memory.h"

INLINE Worker *first_worker(const Heap *heap) {
    return heap->gang.workers;
}

/* ---- gang.c ---- */

bool bs_gang_create(Heap *heap);
/* Starts the threads, once. Never in a pause: a stopped thread may hold a lock of the host's. */
void bs_gang_start(Heap *heap);
void bs_gang_destroy(Heap *heap);
/* Runs the job here, and on those of `workers` - 1 others that wake before it is done. */
void bs_gang_run(Heap *heap, Job *job, uint32_t workers);
/* Runs a tracing job alone, then on up to `workers` if it proves long. The job must be able to
 * go on where it was interrupted. False if the pause's allowance ran out first. */
bool bs_gang_trace(Heap *heap, Job *job, uint32_t workers);
/* The sum of the workers' counts, which start again from zero. */
Work bs_gang_take_work(Heap *heap);

/* ---- worklist.c ---- */

#define POLL_INTERVAL 64         /* entries between calls of bs_work_poll */
#define SLICE_TAG ((uintptr_t)1) /* on an entry that addresses the rest of a large array */

bool bs_worklist_create(Heap *heap, Worklist *list);
/* Gives back what an empty list grew by. */
void bs_worklist_shrink(Heap *heap, Worklist *list);
/* Pushes, growing the list if it must. False if it cannot. */
bool bs_work_push(Worker *worker, uintptr_t entry);
/* Whether the allowance lasts. */
bool bs_work_allowed(const Worker *worker);
/* Offers work to hungry workers. False when the trace must pause. */
bool bs_work_poll(Worker *worker);
/* For a worker with an empty list: steals, or waits until all work is done and returns false. */
bool bs_work_refill(Worker *worker);
uint64_t bs_work_effort(const Worker *worker);

/* What a tracer's loop keeps in registers. The list's top lives here between cursor_open and
 * cursor_close, so a call that may push goes between cursor_close and cursor_reload. */
typedef struct {
    Worker *worker;
    Heap *heap;
    uintptr_t *top;
    uintptr_t low, bytes;
    const uint8_t *plan;
    unsigned shift;
    uint64_t special; /* see cursor_is_special */
    bool shares;
    Edges *edges; /* the marker's, where a drain follows */
} Cursor;

INLINE Cursor cursor_open(Worker *worker, bool shares) {
    Heap *heap = worker->heap;
    return (Cursor){.worker = worker,
                    .heap = heap,
                    .top = worker->list.top,
                    .low = heap->barrier.low,
                    .bytes = heap->barrier.bytes,
                    .plan = heap->plan,
                    .shift = heap->barrier.segment_shift,
                    .special =
                        heap->pause.dependents ? UINT64_MAX : heap->settings.collectible_flag,
                    .shares = shares};
}

/* One test for two rare cases: a collectible type, or any type while dependents are waiting. */
INLINE bool cursor_is_special(const Cursor *cursor, const besom_type *type) {
    return *(const uint64_t *)type & cursor->special;
}

INLINE void cursor_close(const Cursor *cursor) {
    cursor->worker->list.top = cursor->top;
}

INLINE void cursor_reload(Cursor *cursor) {
    cursor->top = cursor->worker->list.top;
}

INLINE bool cursor_covers(const Cursor *cursor, const void *address) {
    return (uintptr_t)address - cursor->low < cursor->bytes;
}

INLINE uint8_t cursor_plan(const Cursor *cursor, const void *address) {
    return LOAD(cursor->plan[(uintptr_t)address >> cursor->shift]);
}

INLINE bool cursor_push(Cursor *cursor, uintptr_t entry) {
    if (LIKELY(cursor->top != cursor->worker->list.end)) {
        *cursor->top++ = entry;
        return true;
    }
    cursor_close(cursor);
    bool pushed = bs_work_push(cursor->worker, entry);
    cursor_reload(cursor);
    return pushed;
}

INLINE bool cursor_is_empty(const Cursor *cursor) {
    return cursor->top == cursor->worker->list.bottom;
}

INLINE bool cursor_poll(Cursor *cursor) {
    cursor_close(cursor);
    bool goes_on = bs_work_poll(cursor->worker);
    cursor_reload(cursor);
    return goes_on;
}

/* ---- roots.c ---- */

typedef struct {
    Object **slot; /* NULL pins the object */
    Object *object;
    size_t offset; /* of the slot's value in the object */
} Root;

typedef void RootVisit(Object **slot, uint32_t flags, void *argument);

/* Lists the roots into the condemned generations, and moves nothing. Sets pause.roots_lost if the
 * list could not grow. */
void bs_roots_gather(Heap *heap);
/* Adds the handles that pin. The host must have had BESOM_EVENT_BEGIN. */
void bs_roots_gather_handles(Heap *heap);
/* The way out when roots are lost: marks them unlisted, so nothing may move afterwards. */
void bs_roots_mark_unlisted(Heap *heap);
void bs_roots_each(Heap *heap, void (*visit)(Heap *heap, Root *root));
/* Shows the host's exact roots to visit(), and lists none. */
void bs_roots_inspect(Heap *heap, RootVisit *visit, void *argument);
void bs_roots_scan_weak(Heap *heap);

/* ---- mark.c: marks in place, in a pause or beside the program ---- */

extern const Tracer bs_marker;

/* Marking uses the workers' lists, and so do young collections between its spells. */
void bs_mark_enter(Heap *heap);
void bs_mark_leave(Heap *heap);
/* Traces what is gray and the revisit cards. False if the allowance ran out first. */
bool bs_mark_drain(Heap *heap, uint32_t workers);
/* Makes gray the old objects that a gen1 segment refers to. */
void bs_mark_from_segment(Heap *heap, const Segment *segment);
/* Frees the foreign objects that are not marked, and unmarks the rest. */
void bs_mark_sweep_foreign(Heap *heap);

/* ---- evacuate.c: copies what is reachable out of the condemned segments ---- */

extern const Tracer bs_evacuator;

/* Marks a pinned object of a condemned segment as staying. */
void bs_evacuate_pin(Heap *heap, Object *object);
/* Queues the references of an object that stays in a condemned segment. */
void bs_evacuate_scan(Heap *heap, Object *object);
void bs_evacuate_foreign(Heap *heap);
/* Returns the destinations' unused room. */
void bs_evacuate_finish(Heap *heap);

/* ---- handles.c ---- */

#define HANDLE_BIT(type) (1U << (type))

typedef void HandleVisit(Heap *heap, besom_handle *handle, void *argument);
typedef Object *Resolve(Heap *heap, Object *object);

/* Visits the handles of these types that have a target and may refer to `generation` or younger,
 * but for those that the running cycle has proven. */
void bs_handles_each(Heap *heap, int generation, uint32_t types, HandleVisit *visit,
                     void *argument);

/* Passes every reference of those handles through resolve(), and ages them with their targets. */
void bs_handles_settle(Heap *heap, int generation, Resolve *resolve);
/* At the start of a pause: catches up with secondaries that the host stored by itself. */
void bs_handles_notice_secondaries(Heap *heap);
/* Beside the program: marks what handles keep alive, and notes each handle that refers only to
 * what is marked and stays, so that the closing pause skips it. False if the allowance ran out:
 * the next call goes on from there. */
bool bs_handles_prove(Heap *heap);
void bs_handles_forget_proofs(Heap *heap);
void bs_handles_destroy(Heap *heap);
/* Whether a young collection of that generation would visit it. */
bool bs_handle_is_listed(const besom_handle *handle, int generation);

/* ---- dependents.c ---- */

/* Reaches every secondary whose primary is reached, in time linear in the handles. */
void bs_dependents_trace(Heap *heap);

/* A tracer calls it for each object that it reaches while pause.dependents is set. */
void bs_dependents_reached(Heap *heap, const Object *object);

/* ---- finalize.c ---- */

bool bs_finalizer_add(Heap *heap, Object *object);
/* Reaches the objects whose finalizers are due. */
void bs_finalizers_keep_ready(Heap *heap, const Tracer *tracer, int generation);
/* Queues the unreached registered objects and reaches them. False if there was none. */
bool bs_finalizers_sift(Heap *heap);
/* As bs_handles_settle, for the registered objects. */
void bs_finalizers_settle(Heap *heap, int generation, Resolve *resolve);
/* Safe beside running threads. */
void bs_finalizers_shrink(Heap *heap);
void bs_finalizers_destroy(Heap *heap);

/* ---- weak.c: with pause.tracer ---- */

/* Reaches the targets of strong handles, and the objects that await their finalizers. */
void bs_weak_keep_strong(Heap *heap);
/* After strong tracing: settles the fate of all that is weak, in .NET's order. */
void bs_weak_resolve(Heap *heap);
/* When all is known to be live: follows moves, for references into `generation` and younger. */
void bs_weak_update(Heap *heap, int generation);

#endif
