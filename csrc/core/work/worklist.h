/* Work lists and work stealing. Each function is for the worker's own thread. */
#ifndef BESOM_WORKLIST_H
#define BESOM_WORKLIST_H

#include "gang.h"

#define SLICE_TAG ((uintptr_t)1) /* on an entry that addresses the rest of a large array */

bool bs_worklist_create(Platform *platform, Worklist *list);
/* Gives back what an empty list grew by: all of it, or what is beyond a usual size. */
void bs_worklist_shrink(Platform *platform, Worklist *list, bool all);
/* Pushes, growing the list if it must. False if it cannot. */
bool bs_work_push(Worker *worker, uintptr_t entry);
/* Whether the allowance lasts. */
bool bs_work_allowed(const Worker *worker);
/* Offers work to hungry workers. False when the trace must pause. */
bool bs_work_poll(Worker *worker);
/* For a worker with an empty list: steals, or waits until all work is done and returns false. */
bool bs_work_refill(Worker *worker);
/* Its work in this spell, in units of about one object. */
uint64_t bs_work_effort(const Worker *worker);

#endif
