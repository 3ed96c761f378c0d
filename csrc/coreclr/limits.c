/* The memory limit, from the settings or the container, and the memory load. */
#include "clr.h"

#include <sys/resource.h>

#define CONTAINER_PERCENT 75
#define LEAST_CONTAINER_LIMIT_BYTES (20 * MIB)
#define LEAST_RANGE_BYTES (64 * KIB * MIB)
#define RANGE_PER_HEAP_BYTE 2
/* Under `ulimit -v`, the runtime needs the rest for code, stacks and malloc's arenas. */
#define ADDRESS_SPACE_SHARE 4

enum { REFRESHED, REFRESH_TOO_LOW, REFRESH_INVALID };

#define BYTES(suffix)                                                                              \
    { "GCHeapHardLimit" suffix, "System.GC.HeapHardLimit" suffix, 0, MAX_BYTES }
#define SHARE(suffix)                                                                              \
    { "GCHeapHardLimit" suffix "Percent", "System.GC.HeapHardLimit" suffix "Percent", 0, PERCENT }
static const clr_setting whole_bytes = BYTES(""), whole_share = SHARE("");
static const clr_setting space_bytes[] = {BYTES("SOH"), BYTES("LOH"), BYTES("POH")};
static const clr_setting space_shares[] = {SHARE("SOH"), SHARE("LOH"), SHARE("POH")};
static const clr_setting stated_memory = {"GCTotalPhysicalMemory", "System.GC.TotalPhysicalMemory",
                                          0, MAX_BYTES};
static const clr_setting machine_root = {"BesomMachineRoot", "System.GC.BesomMachineRoot"};

static char root[PATH_MAX]; /* written at start-up only */

static bool read_limit(const clr_setting *setting, bool refresh, uint64_t *value) {
    *value = 0;
    if (!refresh)
        return clr_read_number(setting, value);
    /* Only the runtime knows what the program has since set through AppContext. */
    return !RUNTIME(get_number, setting->name, setting->key, value) || *value <= setting->most;
}

/* Free memory of one space serves every other, so limits by space add up to one limit. */
static bool read_sum(const clr_setting *settings, size_t count, bool refresh, uint64_t *sum) {
    *sum = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t value;
        if (!read_limit(&settings[i], refresh, &value))
            return false;
        *sum += value;
    }
    return true;
}

static bool read_stated_limit(bool refresh, clr_limits *limits) {
    uint64_t bytes, by_space, share_by_space;
    if (!read_limit(&whole_bytes, refresh, &bytes) ||
        !read_limit(&whole_share, refresh, &limits->percent) ||
        !read_sum(space_bytes, COUNT_OF(space_bytes), refresh, &by_space) ||
        !read_sum(space_shares, COUNT_OF(space_shares), refresh, &share_by_space))
        return false;
    if (share_by_space > PERCENT) {
        if (!refresh)
            clr_complain("GCHeapHardLimitSOHPercent, LOHPercent and POHPercent add up to over 100");
        return false;
    }
    /* In the stock collector's order of precedence. */
    const uint64_t candidates[] = {by_space, limits->physical_bytes * share_by_space / PERCENT,
                                   bytes, limits->physical_bytes * limits->percent / PERCENT};
    for (size_t i = 0; i < COUNT_OF(candidates) && !limits->hard_bytes; i++)
        limits->hard_bytes = candidates[i];
    return true;
}

bool clr_read_limits(bool refresh, clr_limits *limits, besom_posix_machine *machine) {
    *limits = (clr_limits){0};
    if ((!refresh && !clr_read_text(&machine_root, root)) ||
        !read_limit(&stated_memory, refresh, &limits->stated_bytes))
        return false;
    *machine = (besom_posix_machine){.size = sizeof *machine};
    besom_posix_read_machine(root, machine);
    uint64_t container = limits->stated_bytes ? limits->stated_bytes : machine->limit_bytes;
    limits->physical_bytes = container ? container : machine->physical_bytes;
    if (!read_stated_limit(refresh, limits))
        return false;
    limits->from_setting = limits->hard_bytes != 0;
    if (container && !limits->from_setting) {
        uint64_t share = container * CONTAINER_PERCENT / PERCENT;
        limits->hard_bytes =
            share > LEAST_CONTAINER_LIMIT_BYTES ? share : LEAST_CONTAINER_LIMIT_BYTES;
    }
    return true;
}

/* Not by the limit alone, which a resized container can raise at any time. */
uint64_t clr_range_bytes(const clr_limits *limits, const besom_posix_machine *machine) {
    uint64_t most = machine->physical_bytes;
    uint64_t bytes = RANGE_PER_HEAP_BYTE * (limits->hard_bytes > most ? limits->hard_bytes : most);
    bytes = bytes > LEAST_RANGE_BYTES ? bytes : LEAST_RANGE_BYTES;
    struct rlimit space;
    if (!getrlimit(RLIMIT_AS, &space) && bytes > space.rlim_cur / ADDRESS_SPACE_SHARE)
        bytes = space.rlim_cur / ADDRESS_SPACE_SHARE;
    return bytes;
}

uint32_t clr_memory_load(void *self) {
    uint64_t stated = clr.limits.stated_bytes, pages;
    if (stated && besom_os_read_field("", "proc/self/statm", NULL, 1, &pages)) {
        uint64_t load = pages * BESOM_PAGE_BYTES * PERCENT / stated;
        return (uint32_t)(load < PERCENT ? load : PERCENT);
    }
    if (!*root)
        return besom_os_memory_load(self);
    besom_posix_machine machine = {.size = sizeof machine};
    besom_posix_read_machine(root, &machine);
    return machine.memory_load;
}

static int refresh_memory_limit(void *self) {
    clr_limits limits;
    besom_posix_machine machine;
    if (!clr_read_limits(true, &limits, &machine))
        return REFRESH_INVALID;
    if (besom_heap_set(clr.heap, BESOM_OPTION_LIMIT_BYTES, limits.hard_bytes) != BESOM_OK)
        return REFRESH_TOO_LOW;
    clr.limits = limits;
    return REFRESHED;
}

const clr_slot clr_limit_slots[] = {SLOT(REFRESH_MEMORY_LIMIT, refresh_memory_limit), END_OF_SLOTS};
