/* The background thread. */
#ifndef BESOM_BACKGROUND_H
#define BESOM_BACKGROUND_H

#include "collector.h"

/* These two under the collector lock. The thread is started once, and never in a pause. */
void bs_background_start(Collector *collector);
/* Has the thread take up what a pause left to do, or tidies at once if there is none. */
void bs_background_follow_pause(Collector *collector);

/* These two without it. */
void bs_background_signal(Collector *collector);
void bs_background_stop(Collector *collector);

#endif
