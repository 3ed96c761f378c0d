/* Roots. They are listed before anything moves, because a pin may be reported last, and the list
 * then updates the slots, which spares the host a second stack walk. */
#include "trace.h"

#define SHARED_SCAN_NS (300 * MICROSECOND_NS) /* a root scan that long is worth dividing */
#define PREFETCH_AHEAD 16

struct besom_visitor {
    Worker *worker;
    bool marks_at_once;
    RootVisit *inspect;
    void *argument;
};

static void note(besom_visitor *visitor, Root root) {
    Heap *heap = visitor->worker->heap;
    if (visitor->marks_at_once) {
        bs_marker.keep(heap, root.object);
        return;
    }
    Root *entry = vector_add(heap, &visitor->worker->roots, sizeof root);
    if (entry)
        *entry = root;
    else
        STORE(heap->pause.roots_lost, true);
}

/* The condemned object that an address names, or NULL. */
static Object *resolve(Heap *heap, Object *address, bool interior) {
    if (!in_heap(heap, address)) {
        bool foreign = address && heap->host.find_foreign && heap->pause.generation == OLDEST;
        return foreign ? heap->host.find_foreign(heap->host.self, address) : NULL;
    }
    if (interior) {
        if (segment_index(heap, address) > heap->frontier)
            return NULL;
        /* The word before, as a pointer past an object's end may lie in the next segment. */
        const char *inside = (char *)address - WORD;
        if (segment_index(heap, inside) >= heap->frontier ||
            segment_of(heap, inside)->generation > heap->pause.generation)
            return NULL;
        address = bs_object_holding(heap, address);
    }
    return address && generation_of(heap, address) <= heap->pause.generation ? address : NULL;
}

void besom_root(besom_visitor *visitor, besom_object **slot, uint32_t flags) {
    if (visitor->inspect) {
        visitor->inspect(slot, flags, visitor->argument);
        return;
    }
    Object *value = *slot;
    Object *object = resolve(visitor->worker->heap, value, flags & BESOM_ROOT_INTERIOR);
    if (object)
        note(visitor, (Root){flags & BESOM_ROOT_PINNED ? NULL : slot, object,
                             (size_t)((char *)value - (char *)object)});
}

READS_ANY_MEMORY void besom_root_range(besom_visitor *visitor, const void *start, const void *end) {
    Heap *heap = visitor->worker->heap;
    Object *last = NULL;
    if (visitor->inspect)
        return;
    for (uintptr_t at = round_up((uintptr_t)start, WORD); at + WORD <= (uintptr_t)end; at += WORD) {
        Object *guess = *(Object *const volatile *)at; /* sanitizers would see an atomic */
        if (!in_heap(heap, guess) && !heap->host.find_foreign)
            continue;
        Object *object = resolve(heap, guess, true);
        if (object && object != last)
            note(visitor, (Root){NULL, last = object, 0});
    }
}

static void pin_handle(Heap *heap, besom_handle *handle, void *visitor) {
    Object *target = LOAD(handle->target);
    if (!resolve(heap, target, false))
        return;
    /* A strong ref-counted handle pins too: the host is asked only before anything moves. */
    if (besom_handle_type_of(handle) == BESOM_HANDLE_PINNED ||
        (heap->host.is_referenced && heap->host.is_referenced(heap->host.self, target)))
        note(visitor, (Root){NULL, target, 0});
}

static void scan_pinning_handles(Heap *heap, besom_visitor *visitor) {
    bs_handles_each(heap, heap->pause.generation,
                    HANDLE_BIT(BESOM_HANDLE_PINNED) | HANDLE_BIT(BESOM_HANDLE_REF_COUNTED),
                    pin_handle, visitor);
}

static void scan_part(Heap *heap, besom_visitor *visitor, size_t part, size_t parts) {
    if (heap->host.scan_roots)
        heap->host.scan_roots(heap->host.self, visitor, heap->pause.generation, (int)part,
                              (int)parts);
}

static void scan_parts(Worker *worker) {
    Heap *heap = worker->heap;
    besom_visitor visitor = {.worker = worker};
    size_t parts = worker->shares ? heap->gang.wanted : 1;
    uint64_t start = now_ns(heap);
    for (size_t part; (part = ADD(heap->gang.next_unit, 1)) < parts;)
        scan_part(heap, &visitor, part, parts);
    ADD(heap->pause.roots_ns, now_ns(heap) - start);
}

void bs_roots_gather(Heap *heap) {
    heap->pause.roots_lost = false;
    for (uint32_t index = 0; index < heap->gang.count; index++)
        heap->gang.workers[index].roots.used = 0;
    bool shared = heap->settings.always_parallel || heap->pause.roots_ns > SHARED_SCAN_NS;
    heap->pause.roots_ns = 0;
    bs_gang_run(heap, scan_parts, shared ? heap->gang.count : 1);
}

void bs_roots_gather_handles(Heap *heap) {
    scan_pinning_handles(heap, &(besom_visitor){.worker = first_worker(heap)});
}

void bs_roots_mark_unlisted(Heap *heap) {
    besom_visitor visitor = {.worker = first_worker(heap), .marks_at_once = true};
    scan_part(heap, &visitor, 0, 1);
    if (heap->pause.record->kind != BESOM_KIND_SLICE)
        scan_pinning_handles(heap, &visitor);
}

void bs_roots_inspect(Heap *heap, RootVisit *visit, void *argument) {
    besom_visitor visitor = {.worker = first_worker(heap), .inspect = visit, .argument = argument};
    if (heap->host.scan_roots)
        heap->host.scan_roots(heap->host.self, &visitor, OLDEST, 0, 1);
}

void bs_roots_each(Heap *heap, void (*visit)(Heap *heap, Root *root)) {
    for (uint32_t index = 0; index < heap->gang.count; index++) {
        const Vector *roots = &heap->gang.workers[index].roots;
        Root *end = (Root *)(roots->data + roots->used);
        for (Root *root = (Root *)roots->data; root < end; root++) {
            if (end - root > PREFETCH_AHEAD)
                __builtin_prefetch(header_of(root[PREFETCH_AHEAD].object));
            visit(heap, root);
        }
    }
}

void besom_weak_root(besom_visitor *visitor, besom_object **slot) {
    Heap *heap = visitor->worker->heap;
    if (*slot)
        *slot = heap->pause.tracer->survivor(heap, *slot);
}

void bs_roots_scan_weak(Heap *heap) {
    if (heap->host.scan_weak_roots)
        heap->host.scan_weak_roots(heap->host.self, &(besom_visitor){.worker = first_worker(heap)},
                                   heap->pause.generation);
}
