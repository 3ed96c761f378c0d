/* Handles of every type: made, stored into, read and freed, by blocked threads too. */
#include "actions.h"
#include "chance.h"
#include "pages.h"
#include "report.h"
#include "world.h"

/* Most are of one type, so that they share a block of the table. */
static besom_handle_type pick_type(void) {
    static const besom_handle_type types[] = {BESOM_HANDLE_WEAK_SHORT,  BESOM_HANDLE_WEAK_LONG,
                                              BESOM_HANDLE_STRONG,      BESOM_HANDLE_STRONG,
                                              BESOM_HANDLE_STRONG,      BESOM_HANDLE_PINNED,
                                              BESOM_HANDLE_DEPENDENT,   BESOM_HANDLE_DEPENDENT,
                                              BESOM_HANDLE_REF_COUNTED, BESOM_HANDLE_WEAK_INTERIOR};
    if (!model.usual_type || one_in(4)) {
        besom_handle_type type = types[below(COUNT(types))];
        model.usual_type = model.usual_type ? model.usual_type : type;
        return type;
    }
    return model.usual_type;
}

/* An entry that is now busy for the caller, or NULL. */
static Handle *claim(bool used) {
    for (size_t step = 0, first = below(HANDLES); step < HANDLES; step++) {
        Handle *entry = &model.handles[(first + step) % HANDLES];
        if (!entry->busy && used == (entry->handle != NULL)) {
            entry->busy = true;
            return entry;
        }
    }
    return NULL;
}

/* Gives the entry new targets, of which the handle is often the only holder. */
static void retarget(Handle *entry, Id fresh) {
    bool dependent = entry->type == BESOM_HANDLE_DEPENDENT;
    Id own = fresh ? fresh : take_object();
    Id target = dependent || (!fresh && one_in(4)) ? pick_object() : own;
    entry->target = shadows[target].frozen ? 0 : target;
    entry->secondary = dependent && entry->target ? own : 0;
    entry->interior = (char *)((uintptr_t)shadows[entry->target].address + INTERIOR_OFFSET);
    TRACE("points a handle of type %d at object %d, with secondary %d", entry->type, entry->target,
          entry->secondary);
}

static Id perhaps_allocate(void) {
    return model.young_targets && !one_in(4) ? allocate(NODE, NODE_SLOTS, 0) : 0;
}

static void create(Handle *entry) {
    void *extra = entry->type == BESOM_HANDLE_WEAK_INTERIOR
                      ? (void *)&entry->interior
                      : (void *)shadows[entry->secondary].address;
    besom_handle *made = besom_handle_new(heap, entry->type, shadows[entry->target].address, extra);
    EXPECT(made || refusal_odds, "no handle was made, with memory to spare");
    for (const Handle *other = model.handles; made && other < model.handles + HANDLES; other++)
        EXPECT(other->handle != made, "a handle was handed out twice");
    entry->handle = made;
    entry->busy = false;
    if (!made)
        *entry = (Handle){0};
}

void new_handle(void) {
    Id fresh = perhaps_allocate();
    Handle *entry = claim(false);
    if (!entry)
        return;
    entry->type = pick_type();
    retarget(entry, fresh);
    create(entry);
}

void set_handle(void) {
    Id fresh = perhaps_allocate();
    Handle *entry = claim(true);
    if (!entry)
        return;
    besom_object *last = shadows[entry->target].address;
    retarget(entry, fresh);
    besom_object *target = shadows[entry->target].address;
    if (one_in(2))
        besom_handle_set(heap, entry->handle, target);
    else
        EXPECT(besom_handle_exchange(heap, entry->handle, target, last) == last,
               "a handle changed by itself");
    if (entry->type == BESOM_HANDLE_DEPENDENT)
        besom_handle_set_extra(heap, entry->handle, shadows[entry->secondary].address);
    entry->busy = false;
}

/* A weak handle's target may come back to life this way, in the middle of marking. */
void read_handle(void) {
    Handle *entry = claim(true);
    if (!entry)
        return;
    EXPECT(entry->handle->target == shadows[entry->target].address, "a handle changed by itself");
    entry->busy = false;
    link_object(entry->secondary ? entry->secondary : entry->target);
}

static void free_entry(Handle *entry, bool blocked) {
    besom_handle *handle = entry->handle;
    TRACE("frees a handle of object %d%s", entry->target, blocked ? ", blocked" : "");
    *entry = (Handle){.busy = true};
    if (blocked)
        block_into_pause();
    besom_handle_free(heap, handle);
    if (blocked)
        unblock();
    entry->busy = false;
}

void free_handle(void) {
    Handle *entry = claim(true);
    if (entry)
        free_entry(entry, false);
}

void free_handle_blocked(void) {
    Handle *entry = claim(true);
    if (entry)
        free_entry(entry, true);
}

void new_handle_blocked(void) {
    Handle *entry = claim(false);
    if (!entry)
        return;
    entry->type = pick_type();
    TRACE("makes a handle of type %d, blocked", entry->type);
    block_into_pause();
    create(entry);
    unblock();
}

/* The host keeps a collectible type's loader in a long weak handle. */
void make_loader(void) {
    model.loader = allocate(NODE, NODE_SLOTS, 0);
    model.loader_handle =
        besom_handle_new(heap, BESOM_HANDLE_WEAK_LONG, shadows[model.loader].address, NULL);
    link_object(model.loader);
}

/* The new object may be all that keeps the loader alive. */
void add_collectible(void) {
    Root *own = own_root();
    if (!model.loader_handle->target)
        return;
    root_set(own, model.loader, ROOT_EXACT);
    Id id = allocate(COLLECTIBLE, NODE_SLOTS, one_in(3) ? BESOM_ALLOC_PINNED : 0);
    root_set(own, 0, ROOT_EXACT);
    link_object(id);
}

void free_all_handles(void) {
    besom_handle *loader = model.loader_handle;
    model.loader_handle = NULL;
    if (loader)
        besom_handle_free(heap, loader);
    for (Handle *entry; (entry = claim(true));)
        free_entry(entry, false);
}
