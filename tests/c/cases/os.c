/* The OS layer of besom_posix.h, with no heap. */
#include "cases.h"

#include <errno.h>
#include <inttypes.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define GIB (KIB * MIB)
#define LINE_BYTES 512

static besom_host os(void) {
    besom_host host = {.size = sizeof host};
    besom_posix_host(&host);
    return host;
}

/* Prints the figures read below the root directory in arguments[0], if there is one. */
CASE(machine) {
    besom_posix_machine read = {.size = sizeof read};
    besom_posix_read_machine(arguments[0], &read);
    printf("{\"cpus\": %u, \"load\": %u, \"physical\": %" PRIu64 ", \"limit\": %" PRIu64
           ", \"used\": %" PRIu64 "}\n",
           read.cpus, read.memory_load, read.physical_bytes, read.limit_bytes, read.used_bytes);
}

typedef struct mappings {
    size_t count, accessible_bytes, huge_bytes, dumped_bytes;
} mappings;

static mappings mappings_in(const char *start, size_t bytes) {
    mappings found = {0};
    FILE *maps = fopen("/proc/self/smaps", "r");
    CHECK(maps);
    size_t overlap = 0;
    for (char line[LINE_BYTES]; fgets(line, sizeof line, maps);) {
        char *rest, *low = (char *)strtoull(line, &rest, 16);
        if (*rest == '-') {
            char *high = (char *)strtoull(rest + 1, &rest, 16);
            overlap = low >= start && low < start + bytes ? (size_t)(high - low) : 0;
            found.count += overlap > 0;
            found.accessible_bytes += rest[1] == 'r' ? overlap : 0;
        } else if (strncmp(line, "VmFlags:", strlen("VmFlags:")) == 0) {
            found.huge_bytes += strstr(line, " hg") ? overlap : 0;
            found.dumped_bytes += strstr(line, " dd") ? 0 : overlap;
        }
    }
    CHECK(!fclose(maps));
    return found;
}

CASE(rising_commits) {
    besom_host host = os();
    char *start = host.reserve(NULL, 8 * GIB, 64 * MIB);
    CHECK(start && (uintptr_t)start % (64 * MIB) == 0);
    CHECK(mappings_in(start, 8 * GIB).accessible_bytes == 0);
    for (size_t offset = 0; offset < 63 * MIB; offset += 16 * KIB) {
        CHECK(host.commit(NULL, start + offset, 16 * KIB));
        host.expect_dense(NULL, start + offset, 16 * KIB);
        if (offset % (8 * MIB) == 0)
            start[offset] = 1;
    }
    mappings found = mappings_in(start, 8 * GIB);
    size_t open = found.accessible_bytes;
    CHECK(found.count <= 5 && open > 64 * MIB && open <= 128 * MIB);
    CHECK(found.huge_bytes >= 58 * MIB || access("/sys/kernel/mm/transparent_hugepage", F_OK));
    for (size_t offset = 0; offset < 64 * MIB; offset += 2 * MIB)
        host.decommit(NULL, start + offset, MIB);
    found = mappings_in(start, 8 * GIB);
    CHECK(found.count <= 3 && found.huge_bytes == 0 && found.dumped_bytes == 62 * MIB);

    CHECK(host.commit(NULL, start + 4 * GIB, BESOM_PAGE_BYTES));
    CHECK(mappings_in(start, 8 * GIB).accessible_bytes == open + 2 * MIB + GIB);
    host.release(NULL, start, 8 * GIB);
    CHECK(msync(start, BESOM_PAGE_BYTES, MS_ASYNC) && errno == ENOMEM);
}

/* Gives back every other chunk of a big heap, and then takes some again. */
CASE(chequered_chunks) {
    const size_t bytes = 32 * GIB, chunk = 2 * MIB;
    besom_host host = os();
    char *start = host.reserve(NULL, bytes, chunk);
    CHECK(start && host.commit(NULL, start, bytes));
    host.expect_dense(NULL, start, bytes);
    for (size_t offset = 0; offset < bytes; offset += 2 * chunk)
        host.decommit(NULL, start + offset, chunk);
    mappings found = mappings_in(start, bytes);
    CHECK(found.count < 4200 && found.huge_bytes <= bytes / 2);
    CHECK(found.dumped_bytes >= bytes / 2 && found.dumped_bytes < bytes);
    CHECK(host.commit(NULL, start, bytes) && mappings_in(start, bytes).dumped_bytes == bytes);
}

/* arguments[0] names the reason. */
CASE(costly_opening) {
    besom_host host = os();
    char *start = host.reserve(NULL, GIB, 2 * MIB);
    CHECK(start && host.commit(NULL, start, 4 * MIB));
    if (strcmp(arguments[0], "locked") == 0)
        CHECK(!mlock2(start + 4 * MIB, BESOM_PAGE_BYTES, MLOCK_ONFAULT));
    else
        CHECK(!setrlimit(RLIMIT_DATA, &(struct rlimit){GIB, GIB}));
    CHECK(host.commit(NULL, start + 4 * MIB, BESOM_PAGE_BYTES));
    CHECK(mappings_in(start, GIB).accessible_bytes == 6 * MIB);
}

CASE(recommitted_pages) {
    static const size_t sizes[] = {4 * KIB, 2 * MIB, 2 * MIB + 4 * KIB, 9 * MIB};
    besom_host host = os();
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        char *start = host.reserve(NULL, sizes[i], BESOM_PAGE_BYTES);
        char *last = start + sizes[i] - BESOM_PAGE_BYTES;
        for (int round = 0; round < 2; round++) {
            CHECK(host.commit(NULL, start, sizes[i]) && !start[0] && !last[1]);
            start[0] = last[1] = 1;
            host.decommit(NULL, start, sizes[i]);
            unsigned char resident;
            CHECK(!mincore(last, BESOM_PAGE_BYTES, &resident) && !(resident & 1));
        }
        host.release(NULL, start, sizes[i]);
    }
    CHECK(!host.reserve(NULL, SIZE_MAX - BESOM_PAGE_BYTES + 1, 2 * MIB));
}

/* Gives back ranges that cut through the system's pages. Prints the size of those. */
CASE(parts_of_pages) {
    besom_host host = {.size = sizeof host};
    besom_posix_host(&host);
    char *start = host.reserve(NULL, MIB, MIB);
    CHECK(start && host.commit(NULL, start, MIB));
    for (size_t low = 0; low <= 4 * KIB; low += 4 * KIB) {
        for (size_t bytes = 4 * KIB; bytes < MIB / 2; bytes *= 3) {
            memset(start, 1, MIB);
            host.discard(NULL, start + low, bytes);
            host.decommit(NULL, start + low, bytes);
            for (size_t at = 0; at < MIB; at += KIB)
                CHECK(start[at] == (at < low || at >= low + bytes));
        }
    }
    printf("%zu\n", host.page_bytes);
}

#define SPIN_NS 20000000

static void *spin(void *unused) {
    struct timespec used;
    while (!clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used) && !used.tv_sec &&
           used.tv_nsec < SPIN_NS) {
    }
    return unused;
}

CASE(program_time) {
    spin(NULL);
    CHECK(os().program_cpu_ns(NULL) < SPIN_NS / 2);
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, spin, NULL) && !pthread_join(thread, NULL));
    CHECK(os().program_cpu_ns(NULL) > SPIN_NS / 2);
}

static void wake_with_signals_blocked(void *word) {
    sigset_t mask;
    CHECK(!pthread_sigmask(SIG_BLOCK, NULL, &mask));
    CHECK(sigismember(&mask, SIGINT) && sigismember(&mask, SIGRTMIN) &&
          !sigismember(&mask, SIGSEGV));
    __atomic_store_n((uint32_t *)word, 1, __ATOMIC_RELEASE);
    os().wake(NULL, word);
}

CASE(collector_thread) {
    besom_host host = os();
    uint32_t word = 0;
    const uint64_t timeout_ns = 2000000, before = host.now_ns(NULL);
    host.wait(NULL, &word, 0, timeout_ns);
    CHECK(host.now_ns(NULL) - before >= timeout_ns);
    host.wait(NULL, &word, 1, BESOM_FOREVER);

    void *thread = host.start_thread(NULL, wake_with_signals_blocked, &word);
    CHECK(thread);
    host.fence_threads(NULL);
    while (!__atomic_load_n(&word, __ATOMIC_ACQUIRE))
        host.wait(NULL, &word, 0, BESOM_FOREVER);
    host.join_thread(NULL, thread);
    sigset_t mask;
    CHECK(!pthread_sigmask(SIG_BLOCK, NULL, &mask) && !sigismember(&mask, SIGINT));
    CHECK(host.memory_load(NULL) <= 100);
}

typedef struct {
    uint32_t word;
    cpu_set_t cpus; /* of the collector's thread, once the word is set */
    void *thread;
    int waker_cpu;
} placement;

static void read_affinity_when_woken(void *argument) {
    placement *place = argument;
    while (!__atomic_load_n(&place->word, __ATOMIC_ACQUIRE))
        os().wait(NULL, &place->word, 0, BESOM_FOREVER);
    CHECK(!sched_getaffinity(0, sizeof place->cpus, &place->cpus));
}

static void *wake_from_one_cpu(void *argument) {
    placement *place = argument;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(place->waker_cpu, &one);
    CHECK(!sched_setaffinity(0, sizeof one, &one));
    os().keep_apart(NULL, place->thread);
    __atomic_store_n(&place->word, 1, __ATOMIC_RELEASE);
    os().wake(NULL, &place->word);
    return NULL;
}

/* Confines the process to as many CPUs as arguments[0] says, and wakes a thread from each: from
 * the main thread, if there is an arguments[1]. */
CASE(threads_kept_apart) {
    cpu_set_t allowed;
    CHECK(!sched_getaffinity(0, sizeof allowed, &allowed));
    for (int cpu = 0; CPU_COUNT(&allowed) > strtol(arguments[0], NULL, 0); cpu++)
        CPU_CLR(cpu, &allowed);
    CHECK(!sched_setaffinity(0, sizeof allowed, &allowed));
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, &allowed))
            continue;
        placement place = {.waker_cpu = cpu};
        place.thread = os().start_thread(NULL, read_affinity_when_woken, &place);
        pthread_t waker;
        CHECK(place.thread);
        if (arguments[1])
            wake_from_one_cpu(&place);
        else
            CHECK(!pthread_create(&waker, NULL, wake_from_one_cpu, &place) &&
                  !pthread_join(waker, NULL));
        CHECK(!sched_setaffinity(0, sizeof allowed, &allowed));
        os().join_thread(NULL, place.thread);
        cpu_set_t expected = allowed;
        if (CPU_COUNT(&allowed) > 1)
            CPU_CLR(cpu, &expected);
        CHECK(CPU_EQUAL(&place.cpus, &expected));
    }
}

/* Makes a system call fail in this process, as on an old kernel. */
static void do_without(unsigned number) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    struct sock_fprog filter = {COUNT_OF(code), code};
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
}

/* Fences while membarrier and the system calls that the arguments name are refused. */
CASE(fence_without_membarrier) {
    cpu_set_t before, after;
    CHECK(!sched_getaffinity(0, sizeof before, &before));
    do_without(SYS_membarrier);
    for (char **name = arguments; *name; name++)
        do_without(strcmp(*name, "mlock") == 0      ? SYS_mlock
                   : strcmp(*name, "mprotect") == 0 ? SYS_mprotect
                                                    : SYS_sched_setaffinity);
    os().fence_threads(NULL);
    CHECK(!sched_getaffinity(0, sizeof after, &after) && CPU_EQUAL(&before, &after));
}
