/* The table of OS callbacks, and the clock. */
#include "../os.h"

#include <time.h>

static uint64_t read_clock_ns(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

uint64_t besom_os_now_ns(void *self) {
    (void)self;
    return read_clock_ns(CLOCK_MONOTONIC);
}

uint64_t besom_os_program_cpu_ns(void *self) {
    (void)self;
    uint64_t own = read_clock_ns(CLOCK_THREAD_CPUTIME_ID);
    return read_clock_ns(CLOCK_PROCESS_CPUTIME_ID) - own;
}

void besom_posix_host(besom_host *host) {
    /* A caller that gives no size may have the first release's struct, which ends at keep_apart. */
    if (!host->size)
        host->size = offsetof(besom_host, keep_apart) + sizeof host->keep_apart;
    if (host->size >= offsetof(besom_host, page_bytes) + sizeof host->page_bytes)
        host->page_bytes = besom_os_page_bytes();
    if (host->size >= offsetof(besom_host, program_cpu_ns) + sizeof host->program_cpu_ns) {
        host->program_cpu_ns = besom_os_program_cpu_ns;
        host->expect_dense = besom_os_expect_dense;
        host->written_bytes = besom_os_written_bytes;
        host->clear = besom_os_clear;
    }
    host->reserve = besom_os_reserve;
    host->release = besom_os_release;
    host->commit = besom_os_commit;
    host->decommit = besom_os_decommit;
    host->prefault = besom_os_prefault;
    host->discard = besom_os_discard;
    host->start_thread = besom_os_start_thread;
    host->join_thread = besom_os_join_thread;
    host->keep_apart = besom_os_keep_apart;
    host->wait = besom_os_wait;
    host->wake = besom_os_wake;
    host->fence_threads = besom_os_fence_threads;
    host->now_ns = besom_os_now_ns;
    host->memory_load = besom_os_memory_load;
    host->fatal = besom_os_fatal;
}
