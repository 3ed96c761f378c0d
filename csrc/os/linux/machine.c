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

static void read_memory(const char *root, const cgroup *group, besom_posix_machine *machine) {
    uint64_t total = machine->physical_bytes = meminfo_bytes(root, "MemTotal:", _SC_PHYS_PAGES);
    uint64_t limit = besom_os_cgroup_memory(group, &machine->used_bytes);
    if (limit < total) {
        total = machine->limit_bytes = limit;
    } else {
        uint64_t available = meminfo_bytes(root, "MemAvailable:", _SC_AVPHYS_PAGES);
        machine->used_bytes = total > available ? total - available : 0;
    }
    uint64_t used = machine->used_bytes < total ? machine->used_bytes : total;
    machine->memory_load = total ? (uint32_t)(used * PERCENT / total) : 0;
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
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the next three */
    static cgroup group;
    static uint64_t expiry_ns;
    static uint32_t load;

    pthread_mutex_lock(&lock);
    uint64_t now = besom_os_now_ns(self);
    if (!expiry_ns)
        besom_os_cgroup_find("", "memory", &group);
    if (now >= expiry_ns) {
        besom_posix_machine machine = {0};
        read_memory("", &group, &machine);
        load = machine.memory_load;
        expiry_ns = now + LOAD_LIFETIME_NS;
    }
    uint32_t result = load;
    pthread_mutex_unlock(&lock);
    return result;
}
