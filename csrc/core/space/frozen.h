/* Frozen segments. Each function takes their lock itself. */
#ifndef BESOM_FROZEN_H
#define BESOM_FROZEN_H

#include "space.h"

besom_frozen *bs_frozen_register(Space *space, const void *start, const void *end);
void bs_frozen_update(Space *space, besom_frozen *frozen, const void *end);
void bs_frozen_unregister(Space *space, besom_frozen *frozen);
bool bs_is_frozen(Space *space, const void *address);
void bs_frozen_destroy(Space *space);

#endif
