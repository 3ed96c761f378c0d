/* Making, setting up and destroying a heap. */
#include "collect.h"

#define DEFAULT_RANGE_BYTES (64 * GIB)
#define MOST_RANGE_BYTES (16384 * GIB)
#define RANGE_PER_LIMIT 4 /* leaves room for runs of large pages in a full heap */
#define LEAST_SEGMENT_BYTES (32 * KIB)
#define DEFAULT_SEGMENT_BYTES MIB
#define SEGMENTS_PER_LIMIT 256 /* so that partly filled segments waste little of a limit */
#define LEAST_SEGMENTS 8
#define DEFAULT_LARGE_BYTES 85000
#define SMALL_SHARE 4 /* of a segment: the biggest small object */
#define RAW_SHARE 32  /* of a segment: from here an object without references is never copied */
#define DEFAULT_PAUSE_GOAL_NS (5 * MILLISECOND_NS)
#define LONGEST_PAUSE_GOAL_NS (100 * SECOND_NS) /* keeps doubled deadlines from overflowing */
#define DEFAULT_HIGH_LOAD_PERCENT 90
#define MOST_CONSERVE 9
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

void bs_copy_sized(void *to, size_t to_size, const void *from, size_t from_size) {
    if (to_size <= sizeof(size_t))
        return;
    zero_bytes((size_t *)to + 1, to_size - sizeof(size_t));
    __builtin_memcpy((size_t *)to + 1, (const size_t *)from + 1,
                     excess(smaller(to_size, from_size), sizeof(size_t)));
    *(size_t *)to = to_size;
}

static bool is_whole(const besom_host *host) {
    bool threads = host->start_thread || host->join_thread;
    return !(host->page_bytes & (host->page_bytes - 1)) && host->page_bytes <= BUNDLE_BYTES &&
           host->reserve && host->release && host->commit && host->decommit &&
           !host->find_foreign == !host->walk_foreign && !host->wait == !host->wake &&
           (!threads || (host->start_thread && host->join_thread && host->wait));
}

static besom_background possible_background(const besom_host *host, besom_mode mode,
                                            besom_background wanted) {
    bool possible = mode == BESOM_GENERATIONAL && !host->find_foreign &&
                    (wanted != BESOM_BACKGROUND_THREAD || host->start_thread);
    return possible ? wanted : BESOM_BACKGROUND_OFF;
}

static besom_status resolve_sizes(besom_settings *settings, size_t page_bytes) {
    size_t limit = settings->limit_bytes = smaller(settings->limit_bytes, MOST_RANGE_BYTES);
    if (!settings->range_bytes)
        settings->range_bytes = limit ? RANGE_PER_LIMIT * limit : DEFAULT_RANGE_BYTES;
    size_t room = smaller(limit ? limit : SIZE_MAX, settings->range_bytes);
    if (!settings->segment_bytes)
        settings->segment_bytes =
            (size_t)1 << floor_log2(
                clamp(room / SEGMENTS_PER_LIMIT, LEAST_SEGMENT_BYTES, DEFAULT_SEGMENT_BYTES));
    size_t segment = settings->segment_bytes;
    if (segment & (segment - 1) || segment < LEAST_SEGMENT_BYTES || segment > BUNDLE_BYTES)
        return BESOM_BAD_SEGMENT_SIZE;
    segment = settings->segment_bytes = larger(segment, page_bytes); /* it is given back alone */
    settings->range_bytes =
        round_up(smaller(settings->range_bytes, MOST_RANGE_BYTES), BUNDLE_BYTES);
    return room < LEAST_SEGMENTS * segment ? BESOM_BAD_HEAP_SIZE : BESOM_OK;
}

static uint64_t pause_goal(uint64_t wanted_ns) {
    return wanted_ns ? smaller(wanted_ns, LONGEST_PAUSE_GOAL_NS) : DEFAULT_PAUSE_GOAL_NS;
}

#define DEFAULT_TO(field, value) ((field) = (field) ? (field) : (value))

static besom_status resolve(const besom_host *host, besom_settings *settings) {
    if ((unsigned)settings->mode > BESOM_GENERATIONAL ||
        (unsigned)settings->background > BESOM_BACKGROUND_STEPPED ||
        settings->conserve > MOST_CONSERVE || settings->high_load_percent > 100)
        return BESOM_BAD_ARGUMENT;
    settings->background = possible_background(host, settings->mode, settings->background);
    settings->workers = host->start_thread ? (uint32_t)clamp(settings->workers, 1, MAX_WORKERS) : 1;
    DEFAULT_TO(settings->large_bytes, DEFAULT_LARGE_BYTES);
    settings->pause_goal_ns = pause_goal(settings->pause_goal_ns);
    settings->collect_when_idle =
        host->start_thread &&
        (settings->collect_when_idle || settings->background == BESOM_BACKGROUND_THREAD);
    DEFAULT_TO(settings->high_load_percent, DEFAULT_HIGH_LOAD_PERCENT);
    DEFAULT_TO(settings->collectible_flag, BESOM_TYPE_COLLECTIBLE);
    DEFAULT_TO(settings->critical_flag, BESOM_TYPE_CRITICAL_FINALIZER);
    return resolve_sizes(settings, host->page_bytes);
}

static void release_range(Heap *heap) {
    bs_tables_release(heap);
    if (!heap->barrier.low)
        return;
    UNPOISON((void *)heap->barrier.low, heap->frontier * heap->segment_bytes);
    heap->host.release(heap->host.self, (void *)heap->barrier.low, heap->barrier.bytes);
    heap->barrier.low = 0;
}

/* When address space is short, the heap leaves as much again to the rest of the process. */
static bool reserve_range(Heap *heap) {
    size_t least = round_up(LEAST_SEGMENTS * heap->segment_bytes, BUNDLE_BYTES);
    size_t bytes = heap->settings.range_bytes;
    for (bool short_of_space = false, halved_again = false;;) {
        heap->barrier.bytes = bytes;
        heap->barrier.low = (uintptr_t)heap->host.reserve(heap->host.self, bytes, BUNDLE_BYTES);
        bool granted = heap->barrier.low && bs_tables_reserve(heap);
        if (granted && (!short_of_space || halved_again || bytes <= least))
            break;
        release_range(heap);
        if (bytes <= least)
            return false;
        short_of_space = true;
        halved_again = granted;
        bytes = larger(round_up(bytes / 2, BUNDLE_BYTES), least);
    }
    heap->settings.range_bytes = bytes;
    return true;
}

static besom_status set_up(Heap *heap) {
    heap->table_bytes = HEAP_BYTES;
    heap->segment_bytes = heap->settings.segment_bytes;
    heap->page_bytes = larger(heap->host.page_bytes, BESOM_PAGE_BYTES);
    heap->barrier.segment_shift = floor_log2(heap->segment_bytes);

    size_t threshold = round_up(clamp(heap->settings.large_bytes, BESOM_PAGE_BYTES, GIB), WORD);
    heap->small_limit = smaller(threshold, heap->segment_bytes / SMALL_SHARE);
    heap->raw_limit = clamp(heap->segment_bytes / RAW_SHARE, REFILL_BYTES, heap->small_limit);
    if (!reserve_range(heap) || !bs_tables_cover(heap, 1) || !bs_gang_create(heap))
        return BESOM_OUT_OF_MEMORY;
    if (bs_segments_room(heap, false) < 2 * heap->segment_bytes)
        return BESOM_BAD_HEAP_SIZE;
    bs_budget_init(heap);
    return BESOM_OK;
}

static besom_status create(const besom_host *host, const besom_settings *settings, Heap **result) {
    Heap *heap = host->reserve(host->self, HEAP_BYTES, BESOM_PAGE_BYTES);
    if (!heap)
        return BESOM_OUT_OF_MEMORY;
    if (!host->commit(host->self, heap, HEAP_BYTES)) {
        host->release(host->self, heap, HEAP_BYTES);
        return BESOM_OUT_OF_MEMORY;
    }
    heap->host = *host;
    heap->settings = *settings;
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
    besom_status status = is_whole(&own_host) ? resolve(&own_host, &own_settings) : BESOM_BAD_HOST;
    return status == BESOM_OK ? create(&own_host, &own_settings, heap) : status;
}

void besom_heap_destroy(besom_heap *heap) {
    if (!heap)
        return;
    bs_background_stop(heap);
    bs_gang_destroy(heap);
    bs_handles_destroy(heap);
    bs_finalizers_destroy(heap);
    bs_frozen_destroy(heap);
    release_range(heap);
    heap->host.release(heap->host.self, heap, HEAP_BYTES);
}

void besom_heap_settings(besom_heap *heap, besom_settings *settings) {
    bs_copy_sized(settings, settings->size, &heap->settings, sizeof heap->settings);
}

static besom_status set_limit(Heap *heap, size_t limit) {
    bool token = bs_enter(heap);
    lock(heap, &heap->lock);
    size_t idle = heap->idle_count * heap->segment_bytes;
    bool fits = !limit || heap->committed_bytes + LOAD(heap->table_bytes) - idle <= limit;
    if (fits) {
        STORE(heap->settings.limit_bytes, limit);
        while (limit && heap->committed_bytes + LOAD(heap->table_bytes) > limit &&
               bs_segment_release_one(heap)) {
        }
    }
    unlock(heap, &heap->lock);
    bs_leave(heap, token);
    return fits ? BESOM_OK : BESOM_BAD_HEAP_SIZE;
}

besom_status besom_heap_set(besom_heap *heap, besom_option option, uint64_t value) {
    switch (option) {
    case BESOM_OPTION_LIMIT_BYTES:
        return set_limit(heap, value);
    case BESOM_OPTION_BACKGROUND:
        if (value > BESOM_BACKGROUND_STEPPED)
            break;
        STORE(heap->settings.background,
              possible_background(&heap->host, heap->settings.mode, (besom_background)value));
        return BESOM_OK;
    case BESOM_OPTION_PAUSE_GOAL_NS:
        STORE(heap->settings.pause_goal_ns, pause_goal(value));
        return BESOM_OK;
    case BESOM_OPTION_AVOID_FULL:
        STORE(heap->budget.avoid_full, value != 0);
        return BESOM_OK;
    case BESOM_OPTION_COMPACT_ONCE:
        STORE(heap->compact_once, value != 0);
        return BESOM_OK;
    }
    return BESOM_BAD_ARGUMENT;
}
