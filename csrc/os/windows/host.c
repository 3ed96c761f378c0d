/* The table of OS callbacks, and the clocks. */
#include "port.h"

#define NS_PER_FILE_TICK 100

uint64_t besom_os_now_ns(void *self) {
    (void)self;
    LARGE_INTEGER now, frequency;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&frequency);
    uint64_t ticks = (uint64_t)now.QuadPart, per_second = (uint64_t)frequency.QuadPart;
    /* In two parts, since the plain product overflows after half an hour. */
    return ticks / per_second * NS_PER_SECOND + ticks % per_second * NS_PER_SECOND / per_second;
}

static uint64_t ns_in(FILETIME time) {
    ULARGE_INTEGER ticks = {.LowPart = time.dwLowDateTime, .HighPart = time.dwHighDateTime};
    return ticks.QuadPart * NS_PER_FILE_TICK;
}

uint64_t besom_os_program_cpu_ns(void *self) {
    (void)self;
    FILETIME born, ended, own_kernel, own_user, kernel, user;
    if (!GetThreadTimes(GetCurrentThread(), &born, &ended, &own_kernel, &own_user) ||
        !GetProcessTimes(GetCurrentProcess(), &born, &ended, &kernel, &user))
        return 0;
    uint64_t own = ns_in(own_kernel) + ns_in(own_user), all = ns_in(kernel) + ns_in(user);
    return all > own ? all - own : 0;
}

/* Windows wakes a thread on an idle processor by itself, so there is no keep_apart. It gives no
 * huge pages unasked and charges a page whether or not it is touched, so nothing here tells those
 * apart. */
void besom_posix_host(besom_host *host) {
    host->reserve = besom_os_reserve;
    host->commit = besom_os_commit;
    host->prefault = besom_os_prefault;
    host->discard = besom_os_discard;
    host->decommit = besom_os_decommit;
    host->release = besom_os_release;
    host->start_thread = besom_os_start_thread;
    host->join_thread = besom_os_join_thread;
    host->wait = besom_os_wait;
    host->wake = besom_os_wake;
    host->fence_threads = besom_os_fence_threads;
    host->now_ns = besom_os_now_ns;
    host->program_cpu_ns = besom_os_program_cpu_ns;
    host->memory_load = besom_os_memory_load;
    host->fatal = besom_os_fatal;
}
