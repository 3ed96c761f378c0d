/* Collections that the program asks for, and holding them off. */
#include "heap.h"

#include "collect/causes.h"
#include "collect/cycle.h"
#include "collect/pause.h"
#include "work/worklist.h"

uint64_t besom_collect(besom_heap *heap, int generation, uint32_t flags) {
    Collector *collector = &heap->collector;
    if (generation < 0 || generation > OLDEST || !heap->space.generational)
        generation = OLDEST;
    bool token = bs_enter(collector);
    uint64_t freed = collector->totals.freed_bytes;
    bs_pause_on_request(collector, generation, flags);
    freed = collector->totals.freed_bytes - freed;
    bs_leave(collector, token);
    return freed;
}

bool besom_background_step(besom_heap *heap, uint64_t objects) {
    Collector *collector = &heap->collector;
    bool token = bs_enter(collector);
    uint64_t effort = bs_work_effort(first_worker(&heap->gang)) + clamp(objects, 1, UINT32_MAX);
    if (is_ripe(collector))
        bs_pause_for_cycle(collector, collector->cycle.reason);
    else if (is_watching(&heap->space))
        bs_cycle_work(collector, (Allowance){.effort = effort});
    else if (collector->batches.moving && !LOAD(heap->space.quota.hold))
        bs_pause_for_compaction(collector);
    bool running = is_watching(&heap->space);
    bs_leave(collector, token);
    return running;
}

besom_status besom_hold(besom_heap *heap, uint64_t bytes, bool may_collect_all) {
    if (bytes > heap->space.barrier.bytes)
        return BESOM_OUT_OF_MEMORY;
    bool token = bs_enter(&heap->collector);
    STORE(heap->space.quota.hold, 0);
    bool held = !bytes || bs_pause_for_hold(&heap->collector, bytes, may_collect_all);
    bs_leave(&heap->collector, token);
    return held ? BESOM_OK : BESOM_OUT_OF_MEMORY;
}

void besom_report_external(besom_heap *heap, int64_t bytes) {
    Collector *collector = &heap->collector;
    uint64_t pauses = LOAD(collector->pauses);
    ADD(collector->external_bytes, bytes);
    if (bytes <= 0 || heap->platform.settings.manual || LOAD(heap->space.quota.hold) ||
        ADD(collector->external_claimed, (uint64_t)bytes) + (uint64_t)bytes <=
            LOAD(collector->external_quota))
        return;
    bool token = bs_enter(collector);
    if (collector->pauses == pauses) /* or another thread was first */
        bs_pause_for_budget(collector, 0);
    bs_leave(collector, token);
}
