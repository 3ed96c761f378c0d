/* The record of what a pause did, and the host's events. With the world stopped. */
#ifndef BESOM_RECORD_H
#define BESOM_RECORD_H

#include "collector.h"

/* Opens the record of a slice, or of a collection once bs_record_begin is called. */
void bs_record_open(Collector *collector, int generation, besom_reason reason);
/* Counts the collection and tells the host. */
void bs_record_begin(Collector *collector, besom_kind kind, uint32_t flags);
/* Adds the time since the last call to a phase. */
void bs_phase_done(Collector *collector, besom_phase phase);
void bs_record_close(Collector *collector);
void bs_announce(Collector *collector, besom_event event);
/* If there is a fault: tells the host, and never returns. */
void bs_die_of(const Collector *collector, const char *fault);

#endif
