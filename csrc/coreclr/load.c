/* The two exports, the version check, and the making of the heap. */
#include "clr.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define MARKER_LINE_BYTES 16
#define WAY_BACK                                                                                   \
    "or unset DOTNET_GCPath, DOTNET_GCName and System.GC.Path to run on the stock collector."

clr_state clr;

static void fatal(void *self, const char *message) {
    clr_fatal("%s", message);
}

/* Tells whoever started the process that the collector is loaded. The file is never created. */
static void leave_marker(void) {
    static const clr_setting marker = {"BesomMarker", "System.GC.BesomMarker"};
    char path[PATH_BYTES] = "";
    if (!clr_read_text(&marker, path) || !*path)
        return;
    int file = besom_os_open_to_append(path, false);
    if (file < 0)
        return;
    char line[MARKER_LINE_BYTES];
    int chars = snprintf(line, sizeof line, "%" PRIu32 "\n", besom_os_process_id());
    besom_os_write(file, line, (size_t)chars);
    besom_os_close(file);
}

/* NativeAOT always answers yes to this setting. On CoreCLR a yes only costs time. */
static bool may_be_native_aot(void) {
    bool conservative = false;
    return RUNTIME(get_flag, "gcConservative", "System.GC.Conservative", &conservative) &&
           conservative;
}

static hresult create_heap(void) {
    besom_host host = {.size = sizeof host};
    besom_posix_host(&host);
    clr_world_callbacks(&host);
    host.event = clr_event;
    host.memory_load = clr_memory_load;
    host.memory_limit = clr_memory_limit;
    host.fatal = fatal;
    if (clr.no_affinity)
        host.keep_apart = NULL;
    if (may_be_native_aot())
        host.prepare_dependents = clr_prepare_dependents;
    if (clr.runtime_interface == RUNTIME_INTERFACE_NET8) {
        clr.settings.collectible_flag = NET8_TYPE_COLLECTIBLE;
        clr.settings.critical_flag = NET8_TYPE_CRITICAL_FINALIZER;
    }
    besom_status status = besom_heap_create(&host, &clr.settings, &clr.heap);
    if (status != BESOM_OK) {
        clr_complain("cannot make the heap: %s (GCHeapHardLimit is %" PRIu64
                     " bytes and GCRegionRange %" PRIu64 ", with 0 for the default)",
                     besom_status_text(status), clr.settings.limit_bytes, clr.settings.range_bytes);
        return status == BESOM_OUT_OF_MEMORY ? RESULT_OUT_OF_MEMORY : RESULT_BAD_ARGUMENT;
    }
    besom_heap_settings(clr.heap, &clr.settings);
    return RESULT_OK;
}

static hresult initialize(void *self) {
    clr_set_barrier(BARRIER_INITIALIZE);
    leave_marker();
    return RESULT_OK;
}

void clr_too_new(const char *what) {
    clr_fatal("the runtime asked for a %s that is newer than GC interface %d.%d. "
              "Update Besom, " WAY_BACK,
              what, GC_INTERFACE_MAJOR, GC_INTERFACE_MINOR);
}

void clr_unknown_method(void) {
    clr_too_new("method");
}

static clr_interface *gather_heap_methods(void) {
    static clr_method methods[] = {[INITIALIZE] = (clr_method)initialize, SPARES_FROM(HEAP_SLOTS)};
    static clr_interface heap = {methods};
    const clr_slot *const lists[] = {clr_object_slots, clr_world_slots,        clr_mode_slots,
                                     clr_region_slots, clr_notification_slots, clr_statistics_slots,
                                     clr_trace_slots,  clr_walk_slots,         clr_profiler_slots,
                                     clr_frozen_slots, clr_setting_slots,      clr_limit_slots};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (const clr_slot *each = lists[i]; each->method; each++)
            methods[each->slot] = each->method;
    return &heap;
}

static void refuse(bool newer) {
    clr_complain("this runtime is %s than this version supports, which is .NET 8 and later with "
                 "GC interface %d.x (the runtime's own interface is %u). %s, " WAY_BACK,
                 newer ? "newer" : "older", GC_INTERFACE_MAJOR, clr.runtime_interface,
                 newer ? "Update Besom" : "Update .NET");
}

/* Only a new major version of the collector's interface breaks a collector. The other two numbers
 * rise with most releases, as methods are appended. NativeAOT leaves `major` at 0. */
static bool check_versions(const debugger_variables *expected) {
    bool newer = expected->major > GC_INTERFACE_MAJOR;
    bool older = clr.runtime_interface < RUNTIME_INTERFACE_NET8;
    if (newer || older)
        refuse(newer);
    return !newer && !older;
}

/* A runtime that needs a newer major version gives up between the two exports, and prints only an
 * error number. So the reason is given as the process exits. */
static bool awaits_initialize;

__attribute__((destructor)) static void explain_being_turned_down(void) {
    if (awaits_initialize)
        refuse(true);
}

EXPORT void GC_VersionInfo(version_info *version) {
    clr.runtime_interface = version->major;
    *version = (version_info){GC_INTERFACE_MAJOR, GC_INTERFACE_MINOR, 0, "Besom"};
    awaits_initialize = true;
}

EXPORT hresult GC_Initialize(clr_runtime *runtime, clr_interface **heap, clr_interface **handles,
                             debugger_variables *variables) {
    awaits_initialize = false;
    if (!check_versions(variables))
        return RESULT_FAILED;
    clr.runtime = runtime;
    clr.start_ns = clr_now_ns();
    besom_os_check_spelling(true);
    /* Now, because .NET 8 makes a handle before it calls Initialize. */
    hresult result = clr_configure() ? create_heap() : RESULT_BAD_ARGUMENT;
    if (result != RESULT_OK)
        return result;
    clr_modes_start();
    *heap = gather_heap_methods();
    *handles = &clr_handle_manager;
    clr_describe_to_dumps(variables);
    return RESULT_OK;
}
