/* Making, forking and destroying a heap. */
#include "heap.h"

#include "collect/background.h"
#include "collect/pause.h"
#include "space/segments.h"

#define HEAP_BYTES round_up(sizeof(Heap), BESOM_PAGE_BYTES)

const char *besom_status_text(besom_status status) {
    switch (status) {
    case BESOM_OK:
        return "no error";
    case BESOM_OUT_OF_MEMORY:
        return "out of memory";
    case BESOM_BAD_LENGTH:
        return "the length is negative or above 2,147,483,647";
    case BESOM_BAD_SEGMENT_SIZE:
        return "the segment size must be a power of two from 32 KiB to 2 MiB";
    case BESOM_BAD_HEAP_SIZE:
        return "the heap's range or limit is too small";
    case BESOM_BAD_HOST:
        return "the host lacks a callback that it needs";
    case BESOM_BAD_ARGUMENT:
        return "an argument or setting is out of range";
    }
    return "unknown status";
}

static besom_status set_up(Heap *heap) {
    Platform *platform = &heap->platform;
    platform->table_bytes = HEAP_BYTES;
    platform->limit_bytes = platform->settings.limit_bytes;
    platform->pause_goal_ns = platform->settings.pause_goal_ns;
    platform->background = platform->settings.background;
    platform->page_bytes = larger(platform->host.page_bytes, BESOM_PAGE_BYTES);
    bs_settings_derive(platform);
    if (!bs_space_create(&heap->space, platform) || !bs_gang_create(&heap->gang, platform) ||
        !bs_roots_create(&heap->roots, &heap->space, &heap->gang) ||
        !bs_collector_create(&heap->collector, &heap->roots))
        return BESOM_OUT_OF_MEMORY;
    if ((heap->space.barrier.low + heap->space.barrier.bytes - 1) & ~platform->guess_bits)
        return BESOM_BAD_ARGUMENT; /* the tagging takes bits that the heap's addresses need */
    bool has_room = bs_segments_room(&heap->space, false) >= 2 * heap->space.segment_bytes;
    return has_room ? BESOM_OK : BESOM_BAD_HEAP_SIZE;
}

static besom_status create(const besom_host *host, const besom_settings *settings, Heap **result) {
    Heap *heap = host->reserve(host->self, HEAP_BYTES, BESOM_PAGE_BYTES);
    if (!heap)
        return BESOM_OUT_OF_MEMORY;
    if (!host->commit(host->self, heap, HEAP_BYTES)) {
        host->release(host->self, heap, HEAP_BYTES);
        return BESOM_OUT_OF_MEMORY;
    }
    heap->platform.host = *host;
    heap->platform.settings = *settings;
    besom_status status = set_up(heap);
    if (status == BESOM_OK)
        *result = heap;
    else
        besom_heap_destroy(heap);
    return status;
}

besom_status besom_heap_create(const besom_host *host, const besom_settings *settings,
                               besom_heap **heap) {
    if (!heap)
        return BESOM_BAD_ARGUMENT;
    *heap = NULL;
    if (!host || !settings || settings->size < sizeof(size_t))
        return BESOM_BAD_ARGUMENT;
    besom_host own_host;
    besom_settings own_settings;
    bs_copy_sized(&own_host, sizeof own_host, host, host->size);
    bs_copy_sized(&own_settings, sizeof own_settings, settings, settings->size);
    besom_status status = bs_settings_resolve(&own_host, &own_settings);
    return status == BESOM_OK ? create(&own_host, &own_settings, heap) : status;
}

void besom_heap_destroy(besom_heap *heap) {
    if (!heap)
        return;
    bs_background_stop(&heap->collector);
    bs_collector_destroy(&heap->collector);
    bs_roots_destroy(&heap->roots);
    bs_gang_destroy(&heap->gang);
    bs_space_destroy(&heap->space);
    heap->platform.host.release(heap->platform.host.self, heap, HEAP_BYTES);
}

bool besom_fork_begin(besom_heap *heap) {
    bool token = bs_enter(&heap->collector);
    bs_fork_begin(&heap->collector);
    return token;
}

void besom_fork_end(besom_heap *heap, bool token, bool in_child) {
    bs_fork_end(&heap->collector, in_child);
    bs_leave(&heap->collector, token);
}
