/* The native side of Tracking.cs: COM objects that each hold one managed object, and tell the
 * runtime's reference tracking about it, as a XAML element does. They are never freed. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define NO_INTERFACE 0x80004002U
/* Slots in the tables of IUnknown, IReferenceTrackerTarget and IFindReferenceTargetsCallback. */
enum { QUERY = 0, RELEASE = 2, ADD_TRACKED = 3, FOUND_TARGET = 3 };

typedef struct guid {
    uint32_t first;
    uint16_t second, third;
    uint8_t rest[8];
} guid;
static const guid unknown_id = {0, 0, 0, {0xc0, 0, 0, 0, 0, 0, 0, 0x46}};
static const guid tracker_id = {
    0x11d3b13a, 0x180e, 0x4789, {0xa8, 0xbe, 0x77, 0x12, 0x88, 0x28, 0x93, 0xe6}};
static const guid target_id = {
    0x64bd43f8, 0xbfee, 0x4ec4, {0xb7, 0xeb, 0x29, 0x35, 0x15, 0x8d, 0xae, 0x21}};

typedef void (*method)(void);
typedef struct com_object {
    const method *methods;
} com_object;

typedef struct tracker {
    com_object base;
    com_object *target;
} tracker;

#define METHOD(function) ((method)(function))
#define UNKNOWN_METHODS METHOD(query), METHOD(count_one), METHOD(count_one)

static void call(com_object *object, int slot) {
    ((uint32_t(*)(com_object *))object->methods[slot])(object);
}

static uint32_t succeed(com_object *self) {
    (void)self;
    return 0;
}

static uint32_t count_one(com_object *self) {
    (void)self;
    return 1;
}

static uint32_t query(com_object *self, const guid *id, com_object **found) {
    int known = !memcmp(id, &unknown_id, sizeof *id) || !memcmp(id, &tracker_id, sizeof *id);
    *found = known ? self : NULL;
    return known ? 0 : NO_INTERFACE;
}

/* The manager pegs nothing, so only the paths that the trackers report keep their targets. */
static uint32_t get_manager(com_object *self, com_object **found) {
    static const method methods[] = {
        UNKNOWN_METHODS, METHOD(succeed), /* ReferenceTrackingStarted */
        METHOD(succeed),                  /* FindTrackerTargetsCompleted */
        METHOD(succeed),                  /* ReferenceTrackingCompleted */
        METHOD(succeed),                  /* SetReferenceTrackerHost */
    };
    static com_object manager = {methods};
    (void)self;
    *found = &manager;
    return 0;
}

static uint32_t find_targets(tracker *self, com_object *callback) {
    /* Acquire: pairs with the store in tracker_hold, whose thread a pause does not stop. */
    com_object *target = __atomic_load_n(&self->target, __ATOMIC_ACQUIRE);
    if (!target)
        return 0;
    return ((uint32_t(*)(com_object *, com_object *))callback->methods[FOUND_TARGET])(callback,
                                                                                      target);
}

tracker *tracker_new(void) {
    static const method methods[] = {
        UNKNOWN_METHODS,      METHOD(succeed), /* ConnectFromTrackerSource */
        METHOD(succeed),                       /* DisconnectFromTrackerSource */
        METHOD(find_targets),                  /* FindTrackerTargets */
        METHOD(get_manager),                   /* GetReferenceTrackerManager */
        METHOD(succeed),                       /* AddRefFromTrackerSource */
        METHOD(succeed),                       /* ReleaseFromTrackerSource */
        METHOD(succeed),                       /* PegFromTrackerSource */
    };
    tracker *made = malloc(sizeof *made);
    if (!made)
        abort();
    *made = (tracker){{methods}, NULL};
    return made;
}

/* Takes over the caller's reference to a managed object's wrapper, as a tracked reference. The one
 * held before keeps its count, which tracking must see through. */
void tracker_hold(tracker *self, com_object *wrapper) {
    com_object *target = NULL;
    if (((uint32_t(*)(com_object *, const guid *, com_object **))wrapper->methods[QUERY])(
            wrapper, &target_id, &target))
        abort();
    call(target, ADD_TRACKED);
    /* Release: pairs with the load in find_targets. */
    __atomic_store_n(&self->target, target, __ATOMIC_RELEASE);
    call(target, RELEASE);
    call(wrapper, RELEASE);
}
