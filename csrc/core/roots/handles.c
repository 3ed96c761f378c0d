/* The handle table: page-sized blocks of one type each, which never move and are never freed.
 *
 * A block has a bit per handle for each young generation, and is listed while any is set, so a
 * young collection visits young handles alone. Blocked threads may free handles during a
 * collection, so it holds the lock for each pass that writes to them, and skips null targets. */
#include "handles.h"

#include "../base/layout.h"
#include "../space/segments.h"
#include "../work/worklist.h"

#define BLOCK_HANDLES 232
#define MASK_WORDS ((BLOCK_HANDLES + WORD_BITS - 1) / WORD_BITS)
#define MOST_BLOCKS_AT_ONCE 4096
#define ROOM_SHARE 16 /* of what the limit leaves, taken at once at most */

struct HandleBlock {
    HandleBlock *next, *next_open, *next_young[OLDEST];
    uint64_t used[MASK_WORDS];
    uint64_t proven[MASK_WORDS]; /* the running cycle has marked all that they refer to */
    uint64_t young[OLDEST][MASK_WORDS];
    uint32_t count;
    uint8_t type;
    bool listed[OLDEST];
    besom_handle handles[BLOCK_HANDLES];
    char unused[BESOM_SECONDARY_OFFSET - BLOCK_HANDLES * WORD];
    void *extra[BLOCK_HANDLES];
};

const LayoutEntry bs_handle_layout[] = {
    LAYOUT_FIELD(HandleBlock, next),
    LAYOUT_FIELD(HandleBlock, handles),
    LAYOUT_FIELD(HandleBlock, extra),
    END_OF_LAYOUT,
};

_Static_assert(sizeof(HandleBlock) <= BESOM_PAGE_BYTES, "a handle's page is its block");

_Static_assert(offsetof(HandleBlock, extra) - offsetof(HandleBlock, handles) ==
                   BESOM_SECONDARY_OFFSET,
               "NativeAOT finds a secondary by arithmetic");

static const uint32_t KNOWN_TYPES =
    HANDLE_BIT(BESOM_HANDLE_WEAK_SHORT) | HANDLE_BIT(BESOM_HANDLE_WEAK_LONG) |
    HANDLE_BIT(BESOM_HANDLE_STRONG) | HANDLE_BIT(BESOM_HANDLE_PINNED) |
    HANDLE_BIT(BESOM_HANDLE_REF_COUNTED) | HANDLE_BIT(BESOM_HANDLE_DEPENDENT) |
    HANDLE_BIT(BESOM_HANDLE_WEAK_INTERIOR);

static HandleBlock *block_of(const besom_handle *handle) {
    return (HandleBlock *)round_down((uintptr_t)handle, BESOM_PAGE_BYTES);
}

static size_t index_of(const besom_handle *handle) {
    return (size_t)(handle - block_of(handle)->handles);
}

static void **extra_of(const besom_handle *handle) {
    return &block_of(handle)->extra[index_of(handle)];
}

/* Pages come in runs that double, so a million handles cost the host few requests. */
static bool add_spare_blocks(Handles *handles, bool for_host) {
    Platform *platform = handles->space->platform;
    size_t blocks =
        smaller(handles->count / BLOCK_HANDLES / 2,
                bs_segments_room(handles->space, false) / ROOM_SHARE / BESOM_PAGE_BYTES);
    size_t bytes = for_host ? BESOM_DEPENDENT_CHUNK_BYTES
                            : clamp(blocks, 1, MOST_BLOCKS_AT_ONCE) * BESOM_PAGE_BYTES;
    if (!bs_vector_grow(platform, &handles->chunks, sizeof(Span)))
        return false;
    char *start = bs_pages_aligned(platform, bytes, for_host ? bytes : BESOM_PAGE_BYTES);
    if (!start && !for_host && bytes > BESOM_PAGE_BYTES)
        start = bs_pages_new(platform, bytes = BESOM_PAGE_BYTES);
    if (!start)
        return false;
    *(Span *)vector_add(platform, &handles->chunks, sizeof(Span)) = (Span){start, start + bytes};
    if (for_host)
        platform->host.prepare_dependents(platform->host.self, start);
    handles->spare[for_host] = (Span){start + (for_host ? BESOM_PAGE_BYTES : 0), start + bytes};
    return true;
}

static HandleBlock *open_block(Handles *handles, besom_handle_type type) {
    if (handles->open[type])
        return handles->open[type];
    bool for_host =
        type == BESOM_HANDLE_DEPENDENT && handles->space->platform->host.prepare_dependents;
    Span *spare = &handles->spare[for_host];
    if (spare->start == spare->end && !add_spare_blocks(handles, for_host))
        return NULL;
    HandleBlock *block = (HandleBlock *)spare->start;
    spare->start += BESOM_PAGE_BYTES;
    block->type = (uint8_t)type;
    block->next = handles->all[type];
    RELEASE(handles->all[type], block); /* pairs with bs_handles_prove and the walks */
    return handles->open[type] = block;
}

/* Notes that the handle now refers to the object. By a running thread, or in a pause. */
INLINE void note_age(Handles *handles, besom_handle *handle, const Object *object, bool in_pause) {
    int generation = generation_of(handles->space, object);
    HandleBlock *block = block_of(handle);
    if (generation == OLDEST || bit_test(block->young[generation], index_of(handle)))
        return;
    if (in_pause)
        bit_set(block->young[generation], index_of(handle));
    else
        bit_claim(block->young[generation], index_of(handle));
    /* The two swaps order nothing. */
    if (LOAD(block->listed[generation]) || SWAP(block->listed[generation], true))
        return;
    /* The list is read only in a pause, which this thread is not stopped for yet. */
    block->next_young[generation] = SWAP(handles->young[generation], block);
}

/* After a running thread's store into the handle. */
static void note_store(Handles *handles, besom_handle *handle, const Object *object) {
    if (object && is_watching(handles->space)) /* pairs with prove_block */
        __atomic_fetch_and(&block_of(handle)->proven[index_of(handle) / WORD_BITS],
                           ~bit_mask(index_of(handle)), __ATOMIC_SEQ_CST);
    note_age(handles, handle, object, false);
}

besom_handle *bs_handle_new(Handles *handles, besom_handle_type type, besom_object *target,
                            void *extra) {
    if ((unsigned)type >= HANDLE_TYPES || !(KNOWN_TYPES & HANDLE_BIT(type)))
        return NULL;
    besom_handle *handle = NULL;
    lock(handles->space->platform, &handles->lock);
    HandleBlock *block = open_block(handles, type);
    if (block) {
        size_t index = next_clear(block->used, 0, BLOCK_HANDLES);
        bit_set(block->used, index);
        if (++block->count == BLOCK_HANDLES)
            handles->open[type] = block->next_open;
        STORE(handles->count, handles->count + 1);
        handle = &block->handles[index];
    }
    unlock(handles->space->platform, &handles->lock);
    if (handle) {
        bs_handle_set_extra(handles, handle, extra);
        bs_handle_set(handles, handle, target);
    }
    return handle;
}

void bs_handle_free(Handles *handles, besom_handle *handle) {
    HandleBlock *block = block_of(handle);
    lock(handles->space->platform, &handles->lock);
    STORE(handle->target, NULL);
    STORE(*extra_of(handle), NULL);
    bit_clear(block->used, index_of(handle));
    if (block->count-- == BLOCK_HANDLES) {
        block->next_open = handles->open[block->type];
        handles->open[block->type] = block;
    }
    STORE(handles->count, handles->count - 1);
    unlock(handles->space->platform, &handles->lock);
}

void bs_handle_set(Handles *handles, besom_handle *handle, besom_object *target) {
    RELEASE(handle->target, target); /* pairs with the background marker's load */
    note_store(handles, handle, target);
}

besom_object *bs_handle_exchange(Handles *handles, besom_handle *handle, besom_object *target,
                                 besom_object *expected) {
    if (REPLACE(handle->target, &expected, target)) /* pairs with prove */
        note_store(handles, handle, target);
    return expected;
}

besom_handle_type besom_handle_type_of(const besom_handle *handle) {
    return (besom_handle_type)block_of(handle)->type;
}

void *besom_handle_extra(const besom_handle *handle) {
    return ACQUIRE(*extra_of(handle)); /* pairs with bs_handle_set_extra */
}

void bs_handle_set_extra(Handles *handles, besom_handle *handle, void *extra) {
    RELEASE(*extra_of(handle), extra); /* pairs with besom_handle_extra */
    if (block_of(handle)->type == BESOM_HANDLE_DEPENDENT)
        note_store(handles, handle, extra);
}

bool bs_handle_is_listed(const besom_handle *handle, int generation) {
    const HandleBlock *block = block_of(handle);
    for (; generation >= 0; generation--)
        if (block->listed[generation] && bit_test(block->young[generation], index_of(handle)))
            return true;
    return false;
}

/* Returns how many it visited. */
INLINE size_t visit_block(HandleBlock *block, const uint64_t *mask, bool with_null,
                          HandleVisit *visit, void *argument) {
    size_t visited = 0;
    for (size_t word = 0; word < MASK_WORDS; word++) {
        for (uint64_t bits = LOAD(mask[word]); bits; bits &= bits - 1, visited++) {
            besom_handle *handle = &block->handles[word * WORD_BITS + lowest_bit(bits)];
            if (with_null || LOAD(handle->target))
                visit(handle, argument);
        }
    }
    return visited;
}

INLINE void visit_all(Handles *handles, uint32_t types, bool with_null, HandleVisit *visit,
                      void *argument) {
    for (; types; types &= types - 1) /* the acquire pairs with open_block */
        for (HandleBlock *block = ACQUIRE(handles->all[lowest_bit(types)]); block;
             block = block->next) {
            uint64_t mask[MASK_WORDS];
            for (size_t word = 0; word < MASK_WORDS; word++)
                mask[word] = LOAD(block->used[word]) & ~block->proven[word];
            handles->visited += visit_block(block, mask, with_null, visit, argument);
        }
}

void bs_handles_each(Handles *handles, int generation, uint32_t types, HandleVisit *visit,
                     void *argument) {
    if (generation == OLDEST) {
        visit_all(handles, types, false, visit, argument);
        return;
    }
    for (; generation >= 0; generation--)
        for (HandleBlock *block = handles->young[generation]; block;
             block = block->next_young[generation])
            if (types & HANDLE_BIT(block->type))
                handles->visited +=
                    visit_block(block, block->young[generation], false, visit, argument);
}

static void keep_target(besom_handle *handle, void *argument) {
    Tracer *tracer = argument;
    tracer->keep(tracer, LOAD(handle->target)); /* settling updates the handle */
}

void bs_handles_keep(Handles *handles, Tracer *tracer, uint32_t types) {
    bs_handles_each(handles, tracer->generation, types, keep_target, tracer);
}

static void clear_if_dead(besom_handle *handle, void *argument) {
    Tracer *tracer = argument;
    Object *target = LOAD(handle->target);
    if (target && !tracer->survivor(tracer, target))
        STORE(handle->target, NULL);
}

void bs_handles_clear_short(Handles *handles, Tracer *tracer) {
    lock(handles->space->platform, &handles->lock);
    bs_handles_each(handles, tracer->generation, HANDLE_BIT(BESOM_HANDLE_WEAK_SHORT), clear_if_dead,
                    tracer);
    unlock(handles->space->platform, &handles->lock);
}

static bool is_settled(const Space *space, Tracer *marker, Object *object) {
    return !in_heap(space, object) ||
           (LOAD(*plan_at(space, object)) == PLAN_OLD && marker->survivor(marker, object));
}

/* Marks what the handle keeps alive. Returns whether the closing pause can pass it over. */
static bool prove(const Space *space, Tracer *marker, besom_handle *handle) {
    besom_handle_type type = besom_handle_type_of(handle);
    Object *target = ACQUIRE(handle->target); /* pairs with bs_handle_set */
    if (type == BESOM_HANDLE_STRONG)
        marker->keep(marker, target);
    if (!target || !is_settled(space, marker, target))
        return false;
    if (type != BESOM_HANDLE_DEPENDENT)
        return true;
    return is_settled(space, marker, marker->keep(marker, besom_handle_extra(handle))) &&
           !space->platform->host.prepare_dependents;
}

/* The bits are set before the handles are read, so a store that is not seen clears its bit. */
static void prove_block(const Space *space, Tracer *marker, HandleBlock *block) {
    for (size_t word = 0; word < MASK_WORDS; word++) {
        uint64_t bits = LOAD(block->used[word]) & ~LOAD(block->proven[word]), failed = 0;
        if (!bits)
            continue;
        __atomic_fetch_or(&block->proven[word], bits, __ATOMIC_SEQ_CST); /* pairs with note_store */
        for (; bits; bits &= bits - 1)
            if (!prove(space, marker, &block->handles[word * WORD_BITS + lowest_bit(bits)]))
                failed |= bit_mask(lowest_bit(bits));
        __atomic_fetch_and(&block->proven[word], ~failed, __ATOMIC_RELAXED);
    }
}

bool bs_handles_prove(Handles *handles, Tracer *marker, const Worker *worker) {
    static const besom_handle_type types[] = {BESOM_HANDLE_STRONG, BESOM_HANDLE_DEPENDENT,
                                              BESOM_HANDLE_WEAK_SHORT, BESOM_HANDLE_WEAK_LONG};
    handles->has_proofs = true;
    while (handles->proving || handles->proving_type < COUNT(types)) {
        if (!handles->proving) { /* the acquire pairs with open_block */
            handles->proving = ACQUIRE(handles->all[types[handles->proving_type++]]);
            continue;
        }
        prove_block(handles->space, marker, handles->proving);
        handles->proving = handles->proving->next;
        if (!bs_work_allowed(worker))
            return false;
    }
    handles->proving_type = 0;
    return true;
}

void bs_handles_forget_proofs(Handles *handles) {
    /* The acquire pairs with open_block. */
    for (size_t type = 0; handles->has_proofs && type < HANDLE_TYPES; type++)
        for (HandleBlock *block = ACQUIRE(handles->all[type]); block; block = block->next)
            zero_bytes(block->proven, sizeof block->proven);
    handles->has_proofs = false;
    handles->proving = NULL;
    handles->proving_type = 0;
}

static void note_secondary(besom_handle *handle, void *handles) {
    note_age(handles, handle, besom_handle_extra(handle), true);
}

void bs_handles_notice_secondaries(Handles *handles) {
    if (handles->space->platform->host.prepare_dependents)
        visit_all(handles, HANDLE_BIT(BESOM_HANDLE_DEPENDENT), true, note_secondary, handles);
}

typedef struct {
    Handles *handles;
    Resolve *resolve;
    Tracer *tracer;
} Settling;

/* Resolving an address that is already resolved changes nothing, so a handle may come twice. */
INLINE Object *settle_slot(const Settling *settling, besom_handle *handle, Object **slot,
                           Object *before, bool clears) {
    Object *after = before && !clears ? settling->resolve(settling->tracer, before) : NULL;
    if (after != before)
        STORE(*slot, after);
    note_age(settling->handles, handle, after, true);
    return after;
}

INLINE void settle(besom_handle *handle, void *argument) {
    const Settling *settling = argument;
    Object *before = LOAD(handle->target);
    if (block_of(handle)->type == BESOM_HANDLE_PINNED) { /* its target lives, and has not moved */
        note_age(settling->handles, handle, before, true);
        return;
    }
    Object *after = settle_slot(settling, handle, &handle->target, before, false);
    if (block_of(handle)->type == BESOM_HANDLE_DEPENDENT) {
        Object **secondary = (Object **)extra_of(handle);
        settle_slot(settling, handle, secondary, LOAD(*secondary), !after);
    } else if (block_of(handle)->type == BESOM_HANDLE_WEAK_INTERIOR && after && after != before) {
        char **interior = LOAD(*extra_of(handle));
        if (interior)
            *interior += (char *)after - (char *)before;
    }
}

void bs_handles_settle(Handles *handles, int generation, Resolve *resolve, Tracer *tracer) {
    Settling settling = {handles, resolve, tracer};
    lock(handles->space->platform, &handles->lock);
    if (generation == OLDEST)
        visit_all(handles, KNOWN_TYPES, true, settle, &settling);
    for (; generation >= 0 && generation < OLDEST; generation--) {
        HandleBlock *block = handles->young[generation], *next;
        for (handles->young[generation] = NULL; block; block = next) {
            uint64_t mask[MASK_WORDS];
            next = block->next_young[generation];
            __builtin_memcpy(mask, block->young[generation], sizeof mask);
            zero_bytes(block->young[generation], sizeof mask);
            block->listed[generation] = false;
            handles->visited += visit_block(block, mask, true, settle, &settling);
        }
    }
    unlock(handles->space->platform, &handles->lock);
}

void bs_handles_walk(const Handles *handles, bool (*visit)(besom_handle *handle, void *argument),
                     void *argument) {
    for (size_t type = 0; type < HANDLE_TYPES; type++) /* the acquire pairs with open_block */
        for (HandleBlock *block = ACQUIRE(handles->all[type]); block; block = block->next)
            for (size_t index = 0; index < BLOCK_HANDLES; index++)
                if (bit_test(block->used, index) && !visit(&block->handles[index], argument))
                    return;
}

void bs_handles_destroy(Handles *handles) {
    Vector *chunks = &handles->chunks;
    for (size_t at = 0; at < chunks->used; at += sizeof(Span)) {
        const Span *chunk = (Span *)(chunks->data + at);
        bs_pages_free(handles->space->platform, chunk->start, (size_t)(chunk->end - chunk->start));
    }
    bs_vector_free(handles->space->platform, chunks);
}
