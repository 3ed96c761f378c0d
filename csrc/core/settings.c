/* A heap's settings: their defaults, their checks, and those that change while it runs. */
#include "heap.h"

#include "collect/pause.h"
#include "space/segments.h"

#define DEFAULT_RANGE_BYTES (64 * GIB)
#define MOST_RANGE_BYTES (16384 * GIB)
#define RANGE_PER_LIMIT 4 /* leaves room for runs of large pages in a full heap */
#define LEAST_SEGMENT_BYTES (32 * KIB)
#define DEFAULT_SEGMENT_BYTES MIB
#define SEGMENTS_PER_LIMIT 256 /* so that partly filled segments waste little of a limit */
#define DEFAULT_LARGE_BYTES 85000
#define DEFAULT_PAUSE_GOAL_NS (5 * MILLISECOND_NS)
#define LONGEST_PAUSE_GOAL_NS (100 * SECOND_NS) /* keeps doubled deadlines from overflowing */
#define DEFAULT_HIGH_LOAD_PERCENT 90
#define MOST_CONSERVE 9
#define TAGGABLE_BITS 0xFFFF800000000007 /* that no address of user space needs */
#define MOST_TAG 63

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
    size_t usual =
        settings->base_bytes ? smaller(settings->base_bytes, PROCESS_BYTES) : PROCESS_BYTES;
    usual = larger(usual / (PROCESS_BYTES / DEFAULT_SEGMENT_BYTES), LEAST_SEGMENT_BYTES);
    if (!settings->segment_bytes)
        settings->segment_bytes =
            (size_t)1 << floor_log2(clamp(room / SEGMENTS_PER_LIMIT, LEAST_SEGMENT_BYTES, usual));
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

static bool resolve_tagging(besom_tagging *tagging) {
    uint64_t mask = tagging->tag_mask, last_tag = mask ? mask >> lowest_bit(mask) : 0;
    if (!mask)
        DEFAULT_TO(tagging->reference_tags, 1);
    return !((mask | tagging->box_mask) & ~TAGGABLE_BITS) && !(mask & tagging->box_mask) &&
           !(tagging->box & ~tagging->box_mask) && last_tag <= MOST_TAG &&
           !(last_tag & (last_tag + 1)) && tagging->reference_tags &&
           tagging->reference_tags >> last_tag <= 1;
}

void bs_settings_derive(Platform *platform) {
    const besom_settings *settings = &platform->settings;
    platform->shaped_flag = settings->shaped_types ? BESOM_TYPE_SHAPED : 0;
    platform->rare_flags = settings->collectible_flag | platform->shaped_flag;
    platform->address_bits = ~(settings->tagging.box_mask | settings->tagging.tag_mask);
    platform->guess_bits = platform->address_bits | (WORD - 1);
}

besom_status bs_settings_resolve(const besom_host *host, besom_settings *settings) {
    if (!is_whole(host))
        return BESOM_BAD_HOST;
    if ((unsigned)settings->mode > BESOM_GENERATIONAL ||
        (unsigned)settings->background > BESOM_BACKGROUND_STEPPED ||
        settings->conserve > MOST_CONSERVE || settings->high_load_percent > 100 ||
        !resolve_tagging(&settings->tagging))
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

void besom_heap_settings(besom_heap *heap, besom_settings *settings) {
    const Platform *platform = &heap->platform;
    besom_settings now = platform->settings;
    now.limit_bytes = LOAD(platform->limit_bytes);
    now.background = LOAD(platform->background);
    now.pause_goal_ns = LOAD(platform->pause_goal_ns);
    now.collect_when_idle &= !LOAD(heap->collector.background.refused);
    bs_copy_sized(settings, settings->size, &now, sizeof now);
}

static besom_status set_limit(Heap *heap, size_t limit) {
    Space *space = &heap->space;
    bool token = bs_enter(&heap->collector);
    space_lock(space);
    size_t idle = space->idle_count * space->segment_bytes;
    bool fits = !limit || space->committed_bytes + LOAD(heap->platform.table_bytes) - idle <= limit;
    if (fits) {
        STORE(heap->platform.limit_bytes, limit);
        while (limit && space->committed_bytes + LOAD(heap->platform.table_bytes) > limit &&
               bs_segment_release_one(space)) {
        }
    }
    space_unlock(space);
    bs_leave(&heap->collector, token);
    return fits ? BESOM_OK : BESOM_BAD_HEAP_SIZE;
}

besom_status besom_heap_set(besom_heap *heap, besom_option option, uint64_t value) {
    Platform *platform = &heap->platform;
    switch (option) {
    case BESOM_OPTION_LIMIT_BYTES:
        return set_limit(heap, value);
    case BESOM_OPTION_BACKGROUND:
        if (value > BESOM_BACKGROUND_STEPPED)
            break;
        STORE(heap->collector.background.refused, false); /* it may be granted this time */
        STORE(platform->background, possible_background(&platform->host, platform->settings.mode,
                                                        (besom_background)value));
        return BESOM_OK;
    case BESOM_OPTION_PAUSE_GOAL_NS:
        STORE(platform->pause_goal_ns, pause_goal(value));
        return BESOM_OK;
    case BESOM_OPTION_AVOID_FULL:
        STORE(heap->collector.avoid_full, value != 0);
        return BESOM_OK;
    case BESOM_OPTION_COMPACT_ONCE:
        STORE(heap->collector.compact_once, value != 0);
        return BESOM_OK;
    }
    return BESOM_BAD_ARGUMENT;
}
