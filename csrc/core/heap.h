/* A heap is one of each layer's state. Only the public functions, in this folder, see it whole. */
#ifndef BESOM_HEAP_H
#define BESOM_HEAP_H

#include "collect/collector.h"

typedef besom_heap Heap;

struct besom_heap {
    Space space;
    Platform platform;
    Gang gang;
    Roots roots;
    Collector collector;
    uint64_t stress_count; /* atomic */
};

/* Copies between two versions of a struct that starts with its size. */
void bs_copy_sized(void *to, size_t to_size, const void *from, size_t from_size);
/* Checks the host and the settings, and fills in the defaults. */
besom_status bs_settings_resolve(const besom_host *host, besom_settings *settings);
/* Fills in the platform's flags and masks, which follow from its settings. */
void bs_settings_derive(Platform *platform);

#endif
