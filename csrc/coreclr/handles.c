/* IGCHandleManager and IGCHandleStore. The runtime numbers handle types as the core does. */
#include "clr.h"

/* The runtime would take a null handle of an unknown type for a lack of memory. */
static besom_handle *create_with_extra(void *self, besom_object *target, besom_handle_type type,
                                       void *extra) {
    if (type > BESOM_HANDLE_WEAK_INTERIOR)
        clr_too_new("type of handle");
    return besom_handle_new(clr.heap, type, target, extra);
}

static besom_handle *create(void *self, besom_object *target, besom_handle_type type) {
    return create_with_extra(self, target, type, NULL);
}

static besom_handle *create_dependent(void *self, besom_object *primary, besom_object *secondary) {
    return besom_handle_new(clr.heap, BESOM_HANDLE_DEPENDENT, primary, secondary);
}

static besom_handle *duplicate(void *self, besom_handle *handle) {
    return create(self, handle->target, besom_handle_type_of(handle));
}

static void destroy(void *self, besom_handle *handle) {
    besom_handle_free(clr.heap, handle);
}

static void set_extra(void *self, besom_handle *handle, besom_handle_type type, void *extra) {
    besom_handle_set_extra(clr.heap, handle, extra);
}

static void set_secondary(void *self, besom_handle *handle, besom_object *secondary) {
    besom_handle_set_extra(clr.heap, handle, secondary);
}

static void *get_extra(void *self, besom_handle *handle) {
    return besom_handle_extra(handle);
}

static void store(void *self, besom_handle *handle, besom_object *target) {
    besom_handle_set(clr.heap, handle, target);
}

static besom_object *exchange(void *self, besom_handle *handle, besom_object *target,
                              besom_object *expected) {
    return besom_handle_exchange(clr.heap, handle, target, expected);
}

static bool store_if_null(void *self, besom_handle *handle, besom_object *target) {
    return !exchange(self, handle, target, NULL);
}

static besom_handle_type fetch_type(void *self, besom_handle *handle) {
    return besom_handle_type_of(handle);
}

typedef struct counted_walk {
    weak_callback *report;
    void *first, *second;
} counted_walk;

static bool report_if_counted(besom_handle *handle, void *argument) {
    const counted_walk *walk = argument;
    if (besom_handle_type_of(handle) == BESOM_HANDLE_REF_COUNTED && handle->target)
        walk->report(&handle->target, NULL, walk->first, walk->second);
    return true;
}

static void trace_ref_counted(void *self, weak_callback *report, void *first, void *second) {
    besom_walk_handles(clr.heap, report_if_counted, &(counted_walk){report, first, second});
}

/* There is one store. It holds every handle and lasts as long as the process. */
static bool yes(void *self) {
    return true;
}

static void keep(void *self) {}

static clr_interface *refuse_another_store(void *self) {
    return NULL;
}

enum { STORE_SLOTS = 8, MANAGER_SLOTS = 18 };
#define METHOD(function) ((clr_method)(function))

static const clr_method store_methods[] = {
    METHOD(keep),              /* Uproot */
    METHOD(yes),               /* ContainsHandle */
    METHOD(create),            /* CreateHandleOfType */
    METHOD(create),            /* the same, with a preferred heap */
    METHOD(create_with_extra), /* CreateHandleWithExtraInfo */
    METHOD(create_dependent),  /* CreateDependentHandle */
    METHOD(keep),              /* complete destructor */
    METHOD(keep),              /* deleting destructor */
    SPARES_FROM(STORE_SLOTS),
};

static clr_interface *get_store(void *self) {
    static clr_interface only = {store_methods};
    return &only;
}

static const clr_method manager_methods[] = {
    METHOD(yes),                  /* Initialize */
    METHOD(keep),                 /* Shutdown */
    METHOD(get_store),            /* GetGlobalHandleStore */
    METHOD(refuse_another_store), /* CreateHandleStore */
    METHOD(keep),                 /* DestroyHandleStore */
    METHOD(create),               /* CreateGlobalHandleOfType */
    METHOD(duplicate),            /* CreateDuplicateHandle */
    METHOD(destroy),              /* DestroyHandleOfType */
    METHOD(destroy),              /* DestroyHandleOfUnknownType */
    METHOD(set_extra),            /* SetExtraInfoForHandle */
    METHOD(get_extra),            /* GetExtraInfoFromHandle */
    METHOD(store),                /* StoreObjectInHandle */
    METHOD(store_if_null),        /* StoreObjectInHandleIfNull */
    METHOD(set_secondary),        /* SetDependentHandleSecondary */
    METHOD(get_extra),            /* GetDependentHandleSecondary */
    METHOD(exchange),             /* InterlockedCompareExchangeObjectInHandle */
    METHOD(fetch_type),           /* HandleFetchType */
    METHOD(trace_ref_counted),    /* TraceRefCountedHandles */
    SPARES_FROM(MANAGER_SLOTS),
};

clr_interface clr_handle_manager = {manager_methods};

/* NativeAOT reads and writes a secondary without asking the collector, with code that expects the
 * stock handle table: 64 KiB segments of 512-byte blocks, after a page that gives each block's type
 * and the block that holds its extra words. The rest of that page must be zero. */
#define STOCK_BLOCK_BYTES 512
#define STOCK_BLOCKS ((BESOM_DEPENDENT_CHUNK_BYTES - BESOM_PAGE_BYTES) / STOCK_BLOCK_BYTES)
#define STOCK_BLOCK_TYPES 0x618 /* offsets in the page */
#define STOCK_EXTRA_BLOCKS 0x690

void clr_prepare_dependents(void *self, void *page) {
    uint8_t *bytes = page;
    for (int block = 0; block < STOCK_BLOCKS; block++) {
        bytes[STOCK_BLOCK_TYPES + block] = BESOM_HANDLE_DEPENDENT;
        bytes[STOCK_EXTRA_BLOCKS + block] =
            (uint8_t)(block + BESOM_SECONDARY_OFFSET / STOCK_BLOCK_BYTES);
    }
}
