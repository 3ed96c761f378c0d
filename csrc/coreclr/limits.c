/* The memory limit, from the settings or the container, and the memory load. */
#include "clr.h"

#include <string.h>

#define CONTAINER_PERCENT 75
#define LEAST_CONTAINER_LIMIT_BYTES (20 * MIB)
#define LEAST_RANGE_BYTES (64 * KIB * MIB)
#define RANGE_PER_HEAP_BYTE 2
/* Under `ulimit -v`, the runtime needs the rest for code, stacks and malloc's arenas. */
#define ADDRESS_SPACE_SHARE 4
#define NOT_SET UINT64_MAX

enum { REFRESHED, REFRESH_TOO_LOW, REFRESH_INVALID };

#define BYTES(suffix)                                                                              \
    { "GCHeapHardLimit" suffix, "System.GC.HeapHardLimit" suffix, 0, MAX_BYTES }
#define SHARE(suffix)                                                                              \
    { "GCHeapHardLimit" suffix "Percent", "System.GC.HeapHardLimit" suffix "Percent", 0, PERCENT }
static const clr_setting byte_limits[LIMIT_PARTS] = {BYTES(""), BYTES("SOH"), BYTES("LOH"),
                                                     BYTES("POH")};
static const clr_setting share_limits[LIMIT_PARTS] = {SHARE(""), SHARE("SOH"), SHARE("LOH"),
                                                      SHARE("POH")};
static const clr_setting stated_memory = {"GCTotalPhysicalMemory", "System.GC.TotalPhysicalMemory",
                                          0, MAX_BYTES};
static const clr_setting machine_root = {"BesomMachineRoot", "System.GC.BesomMachineRoot"};

/* Written at start-up only. */
static char root[PATH_BYTES];
static clr_stated_limits stated_at_start;
static uint64_t own_limit_bytes = NOT_SET; /* BESOM_LIMIT */

/* Guards changes of clr.limits. No call into the core or the runtime is made under it. */
static besom_os_mutex limits_lock;
static bool refreshing; /* the core has a limit that clr.limits may not have yet */

static bool read_limit(const clr_setting *setting, bool refresh, uint64_t *value) {
    *value = 0;
    if (!refresh)
        return clr_read_number(setting, value);
    /* Only the runtime knows what the program has since set through AppContext. */
    return !RUNTIME(get_number, setting->name, setting->key, value) || *value <= setting->most;
}

/* Free memory of one space serves every other, so limits by space add up to one limit. */
static uint64_t sum_of_spaces(const uint64_t parts[LIMIT_PARTS]) {
    return parts[LIMIT_SMALL] + parts[LIMIT_LARGE] + parts[LIMIT_PINNED];
}

static bool read_stated_limits(bool refresh, clr_stated_limits *stated) {
    for (int part = 0; part < LIMIT_PARTS; part++)
        if (!read_limit(&byte_limits[part], refresh, &stated->bytes[part]) ||
            !read_limit(&share_limits[part], refresh, &stated->percent[part]))
            return false;
    if (sum_of_spaces(stated->percent) <= PERCENT)
        return true;
    if (!refresh)
        clr_complain("GCHeapHardLimitSOHPercent, LOHPercent and POHPercent add up to over 100");
    return false;
}

static bool read_own_limit(void) {
    char message[BESOM_POSIX_MESSAGE_BYTES];
    if (besom_os_read_number("BESOM_LIMIT", 0, MAX_BYTES, &own_limit_bytes, message,
                             sizeof message))
        return true;
    clr_complain("%s", message);
    return false;
}

/* All of memory is no limit, since it leaves the rest of the process nothing. */
static uint64_t share_of(uint64_t physical_bytes, uint64_t percent) {
    return percent < PERCENT ? physical_bytes * percent / PERCENT : 0;
}

/* In the stock collector's order of precedence. 0: none. */
static uint64_t stated_limit(const clr_stated_limits *stated, uint64_t physical_bytes) {
    const uint64_t candidates[] = {
        sum_of_spaces(stated->bytes), share_of(physical_bytes, sum_of_spaces(stated->percent)),
        stated->bytes[LIMIT_WHOLE], share_of(physical_bytes, stated->percent[LIMIT_WHOLE])};
    for (size_t i = 0; i < COUNT_OF(candidates); i++)
        if (candidates[i])
            return candidates[i];
    return 0;
}

/* BESOM_LIMIT beats the settings of start-up, but not a limit that the program has set since.
 * Either replaces the default share of a container, but cannot exceed the container. */
static void choose_limit(clr_limits *limits, const besom_posix_machine *machine) {
    uint64_t container_bytes = limits->stated_bytes ? limits->stated_bytes : machine->limit_bytes;
    limits->physical_bytes = container_bytes ? container_bytes : machine->physical_bytes;
    bool own = own_limit_bytes != NOT_SET &&
               !memcmp(&limits->stated, &stated_at_start, sizeof stated_at_start);
    limits->hard_bytes =
        own ? own_limit_bytes : stated_limit(&limits->stated, limits->physical_bytes);
    limits->from_setting = limits->hard_bytes != 0;
    if (!own && !limits->from_setting && container_bytes) {
        uint64_t share = share_of(container_bytes, CONTAINER_PERCENT);
        limits->hard_bytes =
            share > LEAST_CONTAINER_LIMIT_BYTES ? share : LEAST_CONTAINER_LIMIT_BYTES;
    }
    if (machine->limit_bytes && machine->limit_bytes < limits->hard_bytes)
        limits->hard_bytes = machine->limit_bytes;
}

bool clr_read_limits(bool refresh, clr_limits *limits, besom_posix_machine *machine) {
    *limits = (clr_limits){0};
    if ((!refresh && (!clr_read_text(&machine_root, root) || !read_own_limit())) ||
        !read_limit(&stated_memory, refresh, &limits->stated_bytes) ||
        !read_stated_limits(refresh, &limits->stated))
        return false;
    if (!refresh)
        stated_at_start = limits->stated;
    *machine = (besom_posix_machine){.size = sizeof *machine};
    besom_posix_read_machine(root, machine);
    choose_limit(limits, machine);
    return true;
}

uint64_t clr_memory_limit(void *self, uint64_t limit_bytes) {
    besom_posix_machine machine;
    besom_os_read_memory(root, &machine);
    besom_os_lock(&limits_lock);
    clr_limits now = clr.limits;
    choose_limit(&now, &machine);
    if (!refreshing) {
        __atomic_store_n(&clr.limits.physical_bytes, now.physical_bytes, __ATOMIC_RELAXED);
        __atomic_store_n(&clr.limits.hard_bytes, limit_bytes = now.hard_bytes, __ATOMIC_RELAXED);
    }
    besom_os_unlock(&limits_lock);
    return limit_bytes;
}

void clr_report_limits(void *context, value_callback *report) {
    const clr_stated_limits *stated = &clr.limits.stated;
    for (int part = 0; part < LIMIT_PARTS; part++) {
        report(context, byte_limits[part].name, byte_limits[part].key, VALUE_NUMBER,
               part == LIMIT_WHOLE ? clr.limits.hard_bytes : stated->bytes[part]);
        report(context, share_limits[part].name, share_limits[part].key, VALUE_NUMBER,
               stated->percent[part]);
    }
}

/* Not by the limit alone, which a resized container can raise at any time. */
uint64_t clr_range_bytes(const clr_limits *limits, const besom_posix_machine *machine) {
    uint64_t most = machine->physical_bytes;
    uint64_t bytes = RANGE_PER_HEAP_BYTE * (limits->hard_bytes > most ? limits->hard_bytes : most);
    bytes = bytes > LEAST_RANGE_BYTES ? bytes : LEAST_RANGE_BYTES;
    uint64_t share = besom_os_address_space_bytes() / ADDRESS_SPACE_SHARE;
    return bytes < share ? bytes : share;
}

uint32_t clr_memory_load(void *self) {
    uint64_t stated = clr.limits.stated_bytes, resident;
    if (stated && besom_os_resident_bytes(&resident)) {
        uint64_t load = resident * PERCENT / stated;
        return (uint32_t)(load < PERCENT ? load : PERCENT);
    }
    if (!*root)
        return besom_os_memory_load(self);
    besom_posix_machine machine;
    besom_os_read_memory(root, &machine);
    return machine.memory_load;
}

static int refresh_memory_limit(void *self) {
    clr_limits limits;
    besom_posix_machine machine;
    if (!clr_read_limits(true, &limits, &machine))
        return REFRESH_INVALID;
    besom_os_lock(&limits_lock);
    refreshing = true;
    besom_os_unlock(&limits_lock);
    bool fits = besom_heap_set(clr.heap, BESOM_OPTION_LIMIT_BYTES, limits.hard_bytes) == BESOM_OK;
    besom_os_lock(&limits_lock);
    refreshing = false;
    if (fits)
        clr.limits = limits;
    besom_os_unlock(&limits_lock);
    return fits ? REFRESHED : REFRESH_TOO_LOW;
}

const clr_slot clr_limit_slots[] = {SLOT(REFRESH_MEMORY_LIMIT, refresh_memory_limit), END_OF_SLOTS};
