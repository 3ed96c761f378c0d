/* The host's threads, and stopping them. As besom.h asks, a running thread stops only outside the
 * core: at a safepoint, which it passes between two actions. */
#ifndef SCHEDULES_WORLD_H
#define SCHEDULES_WORLD_H

#include "besom.h"
#include "threads.h"

extern besom_heap *heap;

/* Fills in the host's callbacks for threads, stopping and time. */
void world_begin(besom_host *host);

/* The calling thread becomes one of the program's, with a context of its own; and leaves again. */
void world_attach(void);
void world_detach(void);
besom_context *own_context(void);

bool world_is_stopped(void);
void safepoint(void);
/* Around a stretch in which the calling thread touches no object, and pauses go on without it. */
void block(void);
void unblock(void);
/* Blocks, and then may wait a while for a collection, so as to run in the middle of it. */
void block_into_pause(void);
/* Waits a while for a collection to get to BEGIN, TRACED or END. */
void await_event(besom_event event);
void announce_event(besom_event event);

#endif
