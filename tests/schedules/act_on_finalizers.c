/* Finalization: each registration comes due once, and only for an object that was unreachable. */
#include "actions.h"
#include "chance.h"
#include "pages.h"
#include "report.h"
#include "world.h"

void add_finalizable(void) {
    Id id = allocate(one_in(4) ? CRITICAL : FINALIZABLE, NODE_SLOTS, 0);
    if (one_in(2))
        link_object(id);
}

/* A reachable object with a finalizer, or 0. */
static Id pick_finalizable(void) {
    Id id = pick_object();
    return shadows[id].shape == FINALIZABLE || shadows[id].shape == CRITICAL ? id : 0;
}

void register_again(void) {
    Id id = pick_finalizable();
    if (!id)
        return;
    TRACE("registers object %d again", id);
    shadows[id].finalizers_owed++;
    if (besom_finalizer_register(heap, shadows[id].address) != BESOM_OK)
        shadows[id].finalizers_owed--;
}

void suppress_finalizer(void) {
    Id id = pick_finalizable();
    if (!id)
        return;
    TRACE("suppresses the finalizer of object %d", id);
    shadows[id].was_suppressed = true;
    besom_finalizer_suppress(shadows[id].address);
}

static Id next_due(void) {
    besom_object *object = besom_finalizer_next(heap);
    Id id = pages_lack(object) ? 0 : id_of(object);
    if (!object)
        return 0;
    TRACE("finalizes object %d", id);
    EXPECT(id < model.object_count && shadows[id].address == object,
           "a finalizer is due for %p, which is no object", (void *)object);
    EXPECT(shadows[id].was_unreachable, "the finalizer of the live object %d is due", id);
    EXPECT(shadows[id].finalizers_owed-- > 0, "object %d is finalized once too often", id);
    return id;
}

/* Some finalizers bring their object back to life. */
void run_finalizer(void) {
    Id id = next_due();
    if (id && one_in(2))
        link_object(id);
}

static bool run_all_due(void) {
    bool any = false;
    while (next_due())
        any = true;
    return any;
}

bool run_last_finalizers(void) {
    bool any = run_all_due();
    if (any) { /* the objects that were due kept others alive */
        besom_collect(heap, BESOM_GEN2, 0);
        run_all_due();
    }
    for (Id id = 1; id < model.object_count; id++)
        EXPECT(!shadows[id].finalizers_owed || shadows[id].was_suppressed,
               "the finalizer of object %d never came due", id);
    return any;
}
