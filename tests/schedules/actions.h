/* What the program's threads do. An action runs between two safepoints, and keeps the model true.
 * An id that it picks is good until it allocates or blocks. */
#ifndef SCHEDULES_ACTIONS_H
#define SCHEDULES_ACTIONS_H

#include "model.h"

typedef void Action(void);

/* ---- act_on_objects.c ---- */

#define SEGMENT_BYTES (32 << 10)
#define LARGE_BYTES 4096 /* the heap's threshold */

/* A new object that nothing refers to yet. 0 if the host refused the memory. */
Id allocate(Shape shape, uint32_t length, uint32_t flags);
/* An object that the shared roots lead to, or 0. */
Id pick_object(void);
/* Takes such an object out of its slot, and returns it. Nothing else may refer to it then. */
Id take_object(void);
/* Stores a reference in some object that the shared roots lead to. */
void link_object(Id id);
/* Stores it in the holder's first slot. */
void link_into(Id holder, Id id);

Action plant_roots, add_node, add_small_array, add_shaped, add_pinned, add_graph, make_garbage,
    replace_large, add_raw_large, move_reference, share_reference, drop_reference, copy_references,
    change_root;

/* ---- act_on_handles.c ---- */

Action new_handle, set_handle, read_handle, free_handle, free_handle_blocked, new_handle_blocked,
    make_loader, add_collectible, free_all_handles;

/* ---- act_on_finalizers.c ---- */

Action add_finalizable, register_again, suppress_finalizer, run_finalizer;
/* Once all is dropped and collected: fails unless each finalizer that was owed comes due.
 * Returns whether any did. */
bool run_last_finalizers(void);

/* ---- act_on_frozen.c ---- */

Action forget_frozen, change_frozen, link_frozen;

#endif
