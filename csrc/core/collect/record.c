/* The record of what each pause did. */
#include "record.h"

#include "../space/starts.h"

#define RECORDED_FLAGS (BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE | BESOM_COLLECT_RELEASE)

void bs_announce(Collector *collector, besom_event event) {
    const besom_host *host = &collector->platform->host;
    if (host->event)
        host->event(host->self, event, event <= BESOM_EVENT_END ? collector->pause.record : NULL);
}

void bs_phase_done(Collector *collector, besom_phase phase) {
    Pause *pause = &collector->pause;
    uint64_t now = now_ns(collector->platform);
    pause->record->phase_ns[phase] += now - pause->phase_start_ns;
    pause->phase_start_ns = now;
}

void bs_die_of(const Collector *collector, const char *fault) {
    const besom_host *host = &collector->platform->host;
    if (!fault)
        return;
    if (host->fatal)
        host->fatal(host->self, fault);
    __builtin_trap();
}

static void verify_or_die(Collector *collector) {
    if (collector->platform->settings.verify)
        bs_die_of(collector, bs_check_structure(collector->roots, &collector->fault));
}

/* Fills in the sizes by space, and returns their sum. */
static uint64_t measure(const Space *space, uint64_t *bytes, uint64_t *gaps) {
    uint64_t total = 0, occupied = 0, explained = 0;
    for (besom_space area = 0; area < BESOM_SPACES; area++) {
        bytes[area] = space->bytes[area];
        gaps[area] = excess(segments_bytes(space, area), bytes[area]);
        total += bytes[area];
        occupied += segments_bytes(space, area);
        explained += area == BESOM_LARGE ? 0 : gaps[area];
    }
    /* Large segments also hold objects that count for other spaces. */
    gaps[BESOM_LARGE] = excess(occupied, total + explained);
    return total;
}

void bs_record_open(Collector *collector, int generation, besom_reason reason) {
    Pause *pause = &collector->pause;
    besom_collection *record = pause->record = &pause->records[pause->count++];
    *record = (besom_collection){.size = sizeof *record,
                                 .index = collector->totals.collections[BESOM_GEN0],
                                 .kind = BESOM_KIND_SLICE,
                                 .reason = reason,
                                 .generation = generation,
                                 .workers = 1,
                                 .start_ns = pause->phase_start_ns,
                                 .lock_wait_ns = pause->lock_wait_ns,
                                 .threads = pause->threads,
                                 .flags = BESOM_COLLECT_BACKGROUND};
    pause->lock_wait_ns = pause->foreign_freed_bytes = 0;
    /* What was done beside the program is not this pause's. */
    bs_gang_new_spell(collector->gang);
    collector->roots->handles.visited = collector->roots->finalizers.visited = 0;
    bs_phase_done(collector, BESOM_PHASE_STOP);
    measure(collector->space, record->bytes_before, record->gaps_before);
    if (pause->count == 1 && collector->platform->settings.verify) {
        verify_or_die(collector);
        bs_phase_done(collector, BESOM_PHASE_VERIFY);
    }
}

void bs_record_begin(Collector *collector, besom_kind kind, uint32_t flags) {
    besom_collection *record = collector->pause.record;
    record->kind = kind;
    record->flags =
        (flags & RECORDED_FLAGS) | (kind == BESOM_KIND_BACKGROUND ? BESOM_COLLECT_BACKGROUND : 0);
    record->index++;
    for (int generation = 0; generation <= record->generation; generation++)
        ADD(collector->totals.collections[generation], 1);
    ADD(collector->totals.background_collections, kind == BESOM_KIND_BACKGROUND);
    STORE(collector->space->quota.hold, 0);
    if (collector->platform->settings.count_objects) {
        collector->pause.objects_before = bs_count_objects(collector->space, record->generation);
        bs_phase_done(collector, BESOM_PHASE_VERIFY);
    }
    bs_announce(collector, BESOM_EVENT_BEGIN);
}

static void count_segments(const Collector *collector, besom_collection *record) {
    const Space *space = collector->space;
    size_t in_use = space->committed_bytes / space->segment_bytes - space->idle_count;
    size_t being_filled = 0;
    for (uint32_t index = 0; index < collector->gang->count; index++)
        for (size_t to = 0; to < COUNT(space->survivor_blocks[index].of); to++)
            being_filled += space->survivor_blocks[index].of[to].filled != 0;
    record->partial_segments = smaller(space->partial_count + being_filled, in_use);
    record->full_segments = in_use - record->partial_segments;
    record->free_segments = space->idle_count;
    record->committed_bytes = space->committed_bytes + LOAD(space->platform->table_bytes);
}

static void count_work(const Collector *collector, besom_collection *record, const Tally *tally) {
    const Roots *roots = collector->roots;
    record->workers = (int)tally->woken;
    record->busy_workers = tally->busy;
    record->objects_visited = tally->sum.objects;
    record->cards_visited = tally->sum.cards;
    record->handles_visited = roots->handles.visited;
    record->finalizers_visited = roots->finalizers.visited;
    record->finalizers_ready = roots->finalizers.ready_count;
    uint64_t copied = tally->sum.copied_bytes[BESOM_GEN1] + tally->sum.copied_bytes[BESOM_GEN2];
    record->survived_bytes += record->kind == BESOM_KIND_YOUNG ? copied : 0;
    record->moved_bytes += copied;
    record->moved = record->moved_bytes != 0;
}

static void count_freed(Collector *collector, besom_collection *record) {
    Space *space = collector->space;
    bool counts = collector->platform->settings.count_objects;
    uint64_t before = collector->pause.foreign_freed_bytes;
    for (int area = 0; area < BESOM_SPACES; area++)
        before += record->bytes_before[area];
    record->freed_bytes = excess(before, measure(space, record->bytes_after, record->gaps_after));
    if (counts && record->kind == BESOM_KIND_YOUNG)
        record->freed_objects = collector->pause.objects_before - record->objects_visited;
    else if (counts && record->kind != BESOM_KIND_SLICE && record->generation == OLDEST)
        record->freed_objects = collector->pause.objects_before - bs_count_objects(space, OLDEST);
    ADD(collector->totals.freed_bytes, record->freed_bytes);
    ADD(collector->totals.freed_objects, record->freed_objects);
}

void bs_record_close(Collector *collector) {
    const besom_settings *settings = &collector->platform->settings;
    Pause *pause = &collector->pause;
    besom_collection *record = pause->record;
    Tally tally = bs_gang_tally(collector->gang);
    bs_gang_new_spell(collector->gang);
    pause->tracer = NULL;
    count_work(collector, record, &tally);
    count_segments(collector, record);
    count_freed(collector, record);
    verify_or_die(collector);
    bs_phase_done(collector, settings->verify || settings->count_objects ? BESOM_PHASE_VERIFY
                                                                         : BESOM_PHASE_SWEEP);
    record->pause_ns = pause->phase_start_ns - record->start_ns;
    ADD(collector->totals.pause_ns, record->pause_ns);
    if (record->kind != BESOM_KIND_SLICE)
        bs_announce(collector, BESOM_EVENT_END);
    pause->record = NULL;
}
