/* What conservative objects may refer to. A guess cannot be updated, so its target must be pinned
 * before anything moves. Such objects are old from birth, so cards cover all of their guesses.
 * These functions need the world stopped. */
#ifndef BESOM_GUESSES_H
#define BESOM_GUESSES_H

#include "../base/shape.h"
#include "roots.h"

/* Visits the objects that the words of a conservative object point into. Nothing for any other. */
void bs_guesses_each(const Space *space, Object *holder, Window window, ReferenceVisit *visit,
                     void *argument);
/* The same for all under the taken cards, which stay as they are. No card may be dirty. */
void bs_guesses_under_cards(Roots *roots, ReferenceVisit *visit, void *argument);
/* Adds every guess's target to the listed roots as a pin, for a move that does not go by cards.
 * False if there was no memory for them. */
bool bs_guesses_list(Roots *roots);

#endif
