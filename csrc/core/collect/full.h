/* Full collections, and the phases that a background cycle shares with them. With the world
 * stopped. */
#ifndef BESOM_FULL_H
#define BESOM_FULL_H

#include "collector.h"

/* Inner flags, beside BESOM_COLLECT_*. */
#define COLLECT_TENURE 0x10000U  /* every survivor goes to gen2 */
#define COLLECT_BOUNDED 0x20000U /* the pause goal applies */
#define COLLECT_DEMOTE 0x40000U  /* sparse segments may go back to gen0 */
#define INNER_FLAGS (COLLECT_TENURE | COLLECT_BOUNDED | COLLECT_DEMOTE)

/* The whole heap in this pause. No cycle may be running. */
void bs_collect_full(Collector *collector, besom_reason reason, uint32_t flags);

/* Cleans the marks, and gives up what an earlier cycle left to compact. */
void bs_marking_prepare(Collector *collector);
/* Tells the host that the collection begins. Returns the flags that apply, which may be more. */
uint32_t bs_marking_announce(Collector *collector, besom_kind kind, uint32_t flags);
/* Enters the marker, and makes the host's roots gray. */
void bs_marking_roots(Collector *collector, bool marks_young);
/* Makes gray what handles keep alive. Those that ask the host count only once it was told. */
void bs_marking_handles(Collector *collector);
/* Marks to the end, settles weak references, then plans, moves and sweeps. */
void bs_marking_finish(Collector *collector, uint32_t flags);

#endif
