/* What the machine and the container offer: CPUs, cache, memory and its load. */
#include "../os.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <unistd.h>

/* Reading the load costs tens of microseconds, as much as a whole young collection. */
#define LOAD_LIFETIME_NS (20 * NS_PER_MS)

static uint32_t count_cpus(const char *root) {
    cpu_set_t allowed[MAX_CPUS / CPU_SETSIZE];
    long cpus = sched_getaffinity(0, sizeof allowed, allowed)
                    ? sysconf(_SC_NPROCESSORS_ONLN)
                    : CPU_COUNT_S(sizeof allowed, allowed);
    if (cpus <= 1)
        return 1;
    cgroup group;
    besom_os_cgroup_find(root, "cpu", &group);
    uint64_t quota = besom_os_cgroup_cpus(&group);
    return (uint32_t)(quota < (uint64_t)cpus ? quota : (uint64_t)cpus);
}

static uint64_t largest_cache(void) {
#ifdef _SC_LEVEL3_CACHE_SIZE
    static const int levels[] = {_SC_LEVEL3_CACHE_SIZE, _SC_LEVEL2_CACHE_SIZE};
    for (size_t i = 0; i < COUNT_OF(levels); i++) {
        long bytes = sysconf(levels[i]);
        if (bytes > 0)
            return (uint64_t)bytes;
    }
#endif
    return 0;
}

static uint64_t meminfo_bytes(const char *root, const char *key, int fallback_pages) {
    uint64_t kibibytes;
    if (besom_os_read_field(root, "proc/meminfo", key, 1, &kibibytes))
        return kibibytes * KIB;
    long pages = sysconf(fallback_pages);
    return pages > 0 ? (uint64_t)pages * besom_os_page_bytes() : 0;
}

/* The load follows whichever has the least left: a level of the cgroup, or the machine. Under lxcfs
 * the machine's memory is given as the cgroup's limit, in whole KiB. */
static void read_memory(const char *root, const cgroup *group, besom_posix_machine *machine) {
    uint64_t total = machine->physical_bytes = meminfo_bytes(root, "MemTotal:", _SC_PHYS_PAGES);
    uint64_t room, limit = besom_os_cgroup_memory(group, &room);
    uint64_t available = meminfo_bytes(root, "MemAvailable:", _SC_AVPHYS_PAGES);
    machine->limit_bytes = limit / KIB <= total / KIB ? limit : 0;
    total = machine->limit_bytes ? limit : total;
    room = available < room ? available : room;
    machine->used_bytes = total > room ? total - room : 0;
    machine->memory_load = total ? (uint32_t)(machine->used_bytes * PERCENT / total) : 0;
}

/* Found once, since the list of mounts can be very long. */
static const cgroup *own_group(void) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the next two */
    static cgroup group;
    static bool found;
    pthread_mutex_lock(&lock);
    if (!found)
        besom_os_cgroup_find("", "memory", &group);
    found = true;
    pthread_mutex_unlock(&lock);
    return &group;
}

void besom_os_read_memory(const char *root, besom_posix_machine *machine) {
    cgroup group;
    if (*root)
        besom_os_cgroup_find(root, "memory", &group);
    read_memory(root, *root ? &group : own_group(), machine);
}

void besom_posix_read_machine(const char *root, besom_posix_machine *machine) {
    root = root ? root : "";
    besom_posix_machine read = {
        .size = machine->size, .cpus = count_cpus(root), .cache_bytes = largest_cache()};
    cgroup group;
    besom_os_cgroup_find(root, "memory", &group);
    read_memory(root, &group, &read);
    memcpy(machine, &read, read.size < sizeof read ? read.size : sizeof read);
}

uint32_t besom_os_memory_load(void *self) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the next two */
    static uint64_t expiry_ns;
    static uint32_t load;

    pthread_mutex_lock(&lock);
    uint64_t now = besom_os_now_ns(self);
    if (now >= expiry_ns) {
        besom_posix_machine machine = {0};
        besom_os_read_memory("", &machine);
        load = machine.memory_load;
        expiry_ns = now + LOAD_LIFETIME_NS;
    }
    uint32_t result = load;
    pthread_mutex_unlock(&lock);
    return result;
}
