/* The attached heap, and the collection and statistics exports. */
#include "runtime.h"

enum { NS_PER_TICK = 100, PERCENT = 100, HUNDREDTHS_OF_PERCENT = 10000 };

besom_heap *besom_aot_heap;
const besom_barrier *besom_aot_barrier;

static besom_aot_memory_info latest[BESOM_AOT_BACKGROUND + 1]; /* by GCKind */
static uint64_t first_start_ns;

static besom_settings read_settings(void) {
    besom_settings settings = {.size = sizeof settings};
    besom_heap_settings(besom_aot_heap, &settings);
    return settings;
}

static besom_stats read_stats(void) {
    besom_stats stats = {.size = sizeof stats};
    uintptr_t token = besom_aot_host_enter();
    besom_heap_stats(besom_aot_heap, &stats);
    besom_aot_host_leave(token);
    return stats;
}

void besom_aot_attach(besom_heap *heap) {
    besom_aot_heap = heap;
    besom_aot_barrier =
        read_settings().mode == BESOM_GENERATIONAL ? besom_heap_barrier(heap) : NULL;
    __builtin_memset(latest, 0, sizeof latest);
}

struct collect_call {
    int generation;
    uint32_t flags;
};

static void collect(void *argument) {
    const struct collect_call *call = argument;
    besom_collect(besom_aot_heap, call->generation, call->flags);
}

void RhpCollect(int generation, int mode, int low_memory) {
    struct collect_call call = {generation < 0 || generation > BESOM_GEN2 ? BESOM_GEN2 : generation,
                                0};
    if (mode & BESOM_AOT_COLLECT_OPTIMIZED)
        call.flags |= BESOM_COLLECT_IF_DUE;
    if (mode & BESOM_AOT_COLLECT_COMPACTING)
        call.flags |= BESOM_COLLECT_COMPACT;
    if (mode & BESOM_AOT_COLLECT_AGGRESSIVE || low_memory)
        call.flags |= BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE | BESOM_COLLECT_RELEASE;
    besom_aot_host_call(collect, &call);
}

WEAK void RhCollect(int generation, int mode, int low_memory) ALIAS_OF(RhpCollect);

/* Compacting comes second: it costs more, and needs the room that the first collection makes. */
bool besom_aot_make_room(unsigned *tries) {
    static const uint32_t flags[] = {0, BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE};
    if (*tries == sizeof flags / sizeof *flags)
        return false;
    struct collect_call call = {BESOM_GEN2, BESOM_COLLECT_RELEASE | flags[(*tries)++]};
    besom_aot_host_call(collect, &call);
    return true;
}

int RhGetMaxGcGeneration(void) {
    return BESOM_GEN2;
}

int RhGetGeneration(besom_object *object) {
    uintptr_t token = besom_aot_host_enter();
    int space = besom_space_of(besom_aot_heap, object);
    bool frozen = space < 0 && besom_is_frozen(besom_aot_heap, object);
    besom_aot_host_leave(token);
    if (frozen)
        return INT32_MAX; /* as the stock collector answers */
    return space < 0 || space > BESOM_GEN2 ? BESOM_GEN2 : space;
}

int RhGetGcCollectionCount(int generation, bool background_only) {
    if (generation < 0 || generation > BESOM_GEN2)
        return 0;
    besom_stats stats = read_stats();
    return (int)(background_only ? stats.background_collections : stats.collections[generation]);
}

int64_t RhpGetGcTotalMemory(void) {
    return (int64_t)read_stats().heap_bytes;
}

WEAK int64_t RhGetGcTotalMemory(void) ALIAS_OF(RhpGetGcTotalMemory);

int64_t RhGetTotalAllocatedBytes(void) {
    return (int64_t)read_stats().allocated_bytes;
}

static void read_allocated(void *bytes) {
    *(int64_t *)bytes = RhGetTotalAllocatedBytes();
}

/* Stopping the world retires every context, which settles the count. */
static void read_allocated_stopped(void *bytes) {
    besom_inspect(besom_aot_heap, read_allocated, bytes);
}

int64_t RhGetTotalAllocatedBytesPrecise(void) {
    int64_t bytes = 0;
    besom_aot_host_call(read_allocated_stopped, &bytes);
    return bytes;
}

int64_t RhGetAllocatedBytesForCurrentThread(void) {
    uintptr_t token = besom_aot_host_enter();
    const besom_context *context = besom_aot_host_context();
    int64_t bytes = context->bytes + context->large_bytes - (context->limit - context->next);
    besom_aot_host_leave(token);
    return bytes;
}

int64_t RhGetTotalPauseDuration(void) {
    return (int64_t)(read_stats().pause_ns / NS_PER_TICK);
}

static void describe_spaces(besom_aot_memory_info *info, const besom_collection *collection) {
    for (int space = 0; space < BESOM_SPACES; space++) {
        int64_t gaps_before = (int64_t)collection->gaps_before[space];
        int64_t gaps_after = (int64_t)collection->gaps_after[space];
        /* .NET counts the gaps as part of a size. */
        info->spaces[space].bytes_before = (int64_t)collection->bytes_before[space] + gaps_before;
        info->spaces[space].gaps_before = gaps_before;
        info->spaces[space].bytes_after = (int64_t)collection->bytes_after[space] + gaps_after;
        info->spaces[space].gaps_after = gaps_after;
        info->heap_bytes += info->spaces[space].bytes_after;
        info->fragmented_bytes += gaps_after;
    }
}

/* The share of the time since the first collection began that was spent paused. */
static int32_t pause_share(const besom_collection *collection, uint64_t total_pause_ns) {
    if (collection->index == 1)
        first_start_ns = collection->start_ns;
    uint64_t elapsed_ns = collection->start_ns + collection->pause_ns - first_start_ns;
    return elapsed_ns ? (int32_t)(total_pause_ns * HUNDREDTHS_OF_PERCENT / elapsed_ns) : 0;
}

void besom_aot_record(const besom_collection *collection) {
    if (collection->kind == BESOM_KIND_SLICE)
        return;
    besom_settings settings = read_settings();
    besom_stats stats = read_stats();
    int64_t available =
        (int64_t)(settings.limit_bytes ? settings.limit_bytes : settings.range_bytes);
    besom_aot_memory_info info = {
        .high_load_bytes = available / PERCENT * settings.high_load_percent,
        .available_bytes = available,
        .load_bytes = available / PERCENT * stats.memory_load,
        .committed_bytes = (int64_t)collection->committed_bytes,
        .promoted_bytes = (int64_t)collection->survived_bytes,
        .pinned_objects = (int64_t)collection->pinned_objects,
        .finalizers_ready = (int64_t)collection->finalizers_ready,
        .index = (int64_t)collection->index,
        .generation = collection->generation,
        .pause_hundredths_of_percent = pause_share(collection, stats.pause_ns),
        .compacted = collection->moved,
        .concurrent = collection->kind == BESOM_KIND_BACKGROUND,
        .pause_ticks = {(int64_t)(collection->pause_ns / NS_PER_TICK)}};
    describe_spaces(&info, collection);

    int kind = collection->kind == BESOM_KIND_FULL ? BESOM_AOT_FULL_BLOCKING : BESOM_AOT_EPHEMERAL;
    latest[BESOM_AOT_ANY] = latest[info.concurrent ? BESOM_AOT_BACKGROUND : kind] = info;
}

void RhGetMemoryInfo(besom_aot_memory_info *info, int kind) {
    uintptr_t token = besom_aot_host_enter();
    *info = latest[kind >= 0 && kind <= BESOM_AOT_BACKGROUND ? kind : BESOM_AOT_ANY];
    besom_aot_host_leave(token);
}
