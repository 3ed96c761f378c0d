/* The work loop that both tracers run. Inlining specialises it for each. */
#ifndef BESOM_LOOP_H
#define BESOM_LOOP_H

#include "../space/cards.h"
#include "../work/worklist.h"
#include "fetch.h"

#define POLL_INTERVAL 64    /* entries between calls of bs_work_poll */
#define MOST_QUEUE_DEPTH 32 /* entries in flight: enough to hide a miss to memory */

/* What the loop keeps in registers. The list's top lives here between cursor_open and
 * cursor_close, so a call that may push goes between cursor_close and cursor_reload. */
typedef struct {
    Worker *worker;
    Space *space;
    uintptr_t *top;
    uintptr_t low, bytes;
    const uint8_t *plan;
    unsigned shift;
    bool shares;
} Cursor;

INLINE Cursor cursor_open(Worker *worker, Space *space, bool shares) {
    return (Cursor){.worker = worker,
                    .space = space,
                    .top = worker->list.top,
                    .low = space->barrier.low,
                    .bytes = space->barrier.bytes,
                    .plan = space->plan,
                    .shift = space->barrier.segment_shift,
                    .shares = shares};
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

/* Each tracer defines these three. They are not passed as pointers, because gcc refuses to inline
 * such calls at -Og. */

/* The object that an entry leads to. */
INLINE const void *entry_target(const Cursor *cursor, uintptr_t entry);
/* Does an entry's work, and returns whether that took long. */
INLINE bool take_entry(Cursor *cursor, uintptr_t entry);
/* Called with an empty list and a queue under half full. False if it has nothing to push. */
INLINE bool top_up(Cursor *cursor);

/* Works until the list is empty, or until the trace must pause, and then returns false.
 *
 * A target near the last one is likely in the cache and is taken at once, which also keeps copies
 * together. Any other waits in a queue while it is fetched. Its `depth` is a power of two. */
INLINE bool work_loop(Cursor *cursor, Fetcher fetcher, size_t depth) {
    uintptr_t queue[MOST_QUEUE_DEPTH], entry;
    size_t in = 0, out = 0, count = 0;
    bool goes_on = true;
    for (const void *last = NULL, *target;; last = target) {
        if (goes_on && !cursor_is_empty(cursor)) {
            entry = *--cursor->top;
            target = entry_target(cursor, entry);
            if (is_near(target, last)) {
                fetch_near(&fetcher, target);
            } else {
                fetch_distant(&fetcher, target);
                queue[in++ % depth] = entry;
                target = last;
                if (in - out < depth)
                    continue;
                target = entry_target(cursor, entry = queue[out++ % depth]);
            }
        } else if (goes_on && in - out < depth / 2 && top_up(cursor)) {
            target = last;
            continue;
        } else if (in != out) {
            target = entry_target(cursor, entry = queue[out++ % depth]);
        } else {
            return goes_on;
        }
        if (UNLIKELY(take_entry(cursor, entry) || ++count % POLL_INTERVAL == 0) && goes_on)
            goes_on = cursor_poll(cursor);
    }
}

/* One worker's part in a trace: its own list, then cards, then what it can steal. */
INLINE void work_share(Worker *worker, Space *space, const CardScan *cards,
                       bool (*drain)(void *self)) {
    if (drain(cards->self) && bs_cards_scan(space, cards, &worker->gang->next_unit))
        while (bs_work_refill(worker) && drain(cards->self)) {
        }
}

#endif
