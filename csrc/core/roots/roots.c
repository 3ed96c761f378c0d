/* The host's roots. They are listed before anything moves, because a pin may be reported last, and
 * the list then updates the slots, which spares the host a second stack walk. */
#include "roots.h"

#include "../base/shape.h"
#include "../space/starts.h"

#define PREFETCH_AHEAD 16

/* Exactly one of list, tracer and inspect is set. */
struct besom_visitor {
    Roots *roots;
    Vector *list;
    Tracer *tracer;
    RootVisit *inspect;
    void *argument;
};

static size_t lists_bytes(const Platform *platform) {
    return round_up(platform->settings.workers * sizeof(RootList), BESOM_PAGE_BYTES);
}

bool bs_roots_create(Roots *roots, Space *space, Gang *gang) {
    Platform *platform = space->platform;
    roots->space = roots->handles.space = roots->finalizers.space = space;
    roots->gang = gang;
    roots->lists = bs_pages_new(platform, lists_bytes(platform));
    return roots->lists && bs_vector_grow(platform, &roots->lists[0].entries, sizeof(Root));
}

void bs_roots_destroy(Roots *roots) {
    if (!roots->lists)
        return;
    Platform *platform = roots->space->platform;
    bs_handles_destroy(&roots->handles);
    bs_finalizers_destroy(&roots->finalizers);
    for (uint32_t index = 0; index < roots->gang->count; index++)
        bs_vector_free(platform, &roots->lists[index].entries);
    bs_pages_free(platform, roots->lists, lists_bytes(platform));
}

static void empty_lists(Roots *roots) {
    for (uint32_t index = 0; index < roots->gang->count; index++)
        roots->lists[index].entries.used = 0;
}

void bs_roots_shrink(Roots *roots) {
    empty_lists(roots);
    for (uint32_t index = 0; index < roots->gang->count; index++)
        bs_vector_shrink(roots->space->platform, &roots->lists[index].entries, sizeof(Root));
    bs_finalizers_shrink(&roots->finalizers);
}

static void note(besom_visitor *visitor, Root root) {
    if (visitor->tracer) {
        visitor->tracer->keep(visitor->tracer, root.object);
        return;
    }
    Root *entry = vector_add(visitor->roots->space->platform, visitor->list, sizeof root);
    if (entry)
        *entry = root;
    else
        STORE(visitor->roots->lost, true);
}

/* The condemned object that an address names, or NULL. */
static Object *resolve(const Roots *roots, Object *address, bool interior) {
    const Space *space = roots->space;
    if (!in_heap(space, address))
        return roots->generation == OLDEST ? find_foreign(space->platform, address) : NULL;
    if (interior) {
        if (segment_index(space, address) > space->frontier)
            return NULL;
        /* The word before, as a pointer past an object's end may lie in the next segment. */
        const char *inside = (char *)address - WORD;
        if (segment_index(space, inside) >= space->frontier ||
            segment_of(space, inside)->generation > roots->generation)
            return NULL;
        address = bs_object_holding(space, address);
    }
    return address && generation_of(space, address) <= roots->generation ? address : NULL;
}

INLINE void report(besom_visitor *visitor, Object **slot, Object *address, uint32_t flags) {
    if (visitor->inspect) {
        visitor->inspect(slot, address, flags, visitor->argument);
        return;
    }
    Object *object = resolve(visitor->roots, address, flags & BESOM_ROOT_INTERIOR);
    if (object)
        note(visitor, (Root){flags & BESOM_ROOT_PINNED ? NULL : slot, object,
                             (uintptr_t)*slot - (uintptr_t)object});
}

void besom_root(besom_visitor *visitor, besom_object **slot, uint32_t flags) {
    Object *address = *slot;
    if (UNLIKELY(flags & BESOM_ROOT_TAGGED))
        address = value_target(visitor->roots->space->platform, (besom_value)address);
    report(visitor, slot, address, flags);
}

void besom_root_values(besom_visitor *visitor, besom_value *start, const besom_value *end) {
    for (besom_value *slot = start; slot < end; slot++) {
        Object *address = value_target(visitor->roots->space->platform, *slot);
        if (address)
            report(visitor, (Object **)slot, address, BESOM_ROOT_TAGGED);
    }
}

READS_ANY_MEMORY void besom_root_range(besom_visitor *visitor, const void *start, const void *end) {
    const Space *space = visitor->roots->space;
    bool has_foreign = space->platform->host.find_foreign;
    uintptr_t bits = space->platform->guess_bits;
    Object *last = NULL;
    if (visitor->inspect)
        return;
    for (uintptr_t at = round_up((uintptr_t)start, WORD); at + WORD <= (uintptr_t)end; at += WORD) {
        /* Volatile, as sanitizers would see an atomic. */
        Object *guess = (Object *)(*(const volatile uintptr_t *)at & bits);
        if (!in_heap(space, guess) && !has_foreign)
            continue;
        Object *object = resolve(visitor->roots, guess, true);
        if (object && object != last)
            note(visitor, (Root){NULL, last = object, 0});
    }
}

void besom_weak_root(besom_visitor *visitor, besom_object **slot) {
    if (*slot)
        *slot = visitor->tracer->survivor(visitor->tracer, *slot);
}

static void pin_handle(besom_handle *handle, void *argument) {
    besom_visitor *visitor = argument;
    const besom_host *host = &visitor->roots->space->platform->host;
    Object *target = LOAD(handle->target);
    if (!resolve(visitor->roots, target, false))
        return;
    /* A strong ref-counted handle pins too: the host is asked only before anything moves. */
    if (besom_handle_type_of(handle) == BESOM_HANDLE_PINNED ||
        (host->is_referenced && host->is_referenced(host->self, target)))
        note(visitor, (Root){NULL, target, 0});
}

static void scan_pinning_handles(besom_visitor *visitor) {
    bs_handles_each(&visitor->roots->handles, visitor->roots->generation,
                    HANDLE_BIT(BESOM_HANDLE_PINNED) | HANDLE_BIT(BESOM_HANDLE_REF_COUNTED),
                    pin_handle, visitor);
}

static void scan_part(besom_visitor *visitor, int generation, size_t part, size_t parts) {
    const besom_host *host = &visitor->roots->space->platform->host;
    if (host->scan_roots)
        host->scan_roots(host->self, visitor, generation, (int)part, (int)parts);
}

static void scan_parts(Worker *worker, void *argument) {
    Roots *roots = argument;
    Gang *gang = worker->gang;
    besom_visitor visitor = {roots, .list = &roots->lists[worker->index].entries};
    size_t parts = worker->shares ? gang->wanted : 1;
    if (!bs_vector_grow(gang->platform, visitor.list, sizeof(Root))) /* the first has a page */
        return;
    uint64_t start = now_ns(gang->platform);
    for (size_t part; (part = ADD(gang->next_unit, 1)) < parts; worker->work.root_parts++)
        scan_part(&visitor, roots->generation, part, parts);
    ADD(roots->scan_ns, now_ns(gang->platform) - start);
}

void bs_roots_gather(Roots *roots, int generation, uint32_t workers) {
    empty_lists(roots);
    roots->generation = generation;
    roots->lost = false;
    roots->scan_ns = 0;
    bs_gang_run(roots->gang, scan_parts, roots, workers);
}

void bs_roots_gather_handles(Roots *roots) {
    scan_pinning_handles(&(besom_visitor){roots, .list = &roots->lists[0].entries});
}

void bs_roots_each(const Roots *roots, void (*visit)(Root *root, void *argument), void *argument) {
    for (uint32_t index = 0; index < roots->gang->count; index++) {
        const Vector *list = &roots->lists[index].entries;
        Root *entries = (Root *)list->data;
        for (size_t at = 0, count = list->used / sizeof(Root); at < count; at++) {
            if (at + PREFETCH_AHEAD < count)
                __builtin_prefetch(header_of(entries[at + PREFETCH_AHEAD].object));
            visit(&entries[at], argument);
        }
    }
}

void bs_roots_mark_unlisted(Roots *roots, Tracer *marker, bool with_handles) {
    besom_visitor visitor = {roots, .tracer = marker};
    scan_part(&visitor, roots->generation, 0, 1);
    if (with_handles)
        scan_pinning_handles(&visitor);
}

void bs_roots_keep_strong(Roots *roots, Tracer *tracer) {
    bs_handles_keep(&roots->handles, tracer, HANDLE_BIT(BESOM_HANDLE_STRONG));
    bs_finalizers_keep_ready(&roots->finalizers, tracer, tracer->generation);
}

void bs_roots_inspect(Roots *roots, RootVisit *visit, void *argument) {
    scan_part(&(besom_visitor){roots, .inspect = visit, .argument = argument}, OLDEST, 0, 1);
}

void bs_roots_scan_weak(Roots *roots, Tracer *tracer) {
    const besom_host *host = &roots->space->platform->host;
    if (host->scan_weak_roots)
        host->scan_weak_roots(host->self, &(besom_visitor){roots, .tracer = tracer},
                              tracer->generation);
}
