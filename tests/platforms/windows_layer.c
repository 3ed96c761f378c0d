/* Checks of csrc/os/windows. The first argument names one. Wine has no job limits and one processor
 * group, so the system's answers about those are replaced here. */
#include "../../csrc/os/windows/port.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                           \
    ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))
/* The program's own entry for an import is used instead of the system's. */
#define REPLACE(function, stand_in) __typeof__(&(function)) __imp_##function = (stand_in)

#define PAGE ((size_t)BESOM_PAGE_BYTES)
#define RACE_BYTES (256 * KIB)
#define RACE_ROUNDS 3000
#define COMPUTED_NS (200 * NS_PER_MS)

static JOBOBJECT_EXTENDED_LIMIT_INFORMATION job_limits;
static JOBOBJECT_CPU_RATE_CONTROL_INFORMATION job_rate;
static DWORD group_cpus[] = {4, 0, 0};
static WORD group_count = 1, home_group;
static GROUP_AFFINITY last_placement;
static uint64_t commit_room = UINT64_MAX;

static BOOL WINAPI query_job(HANDLE job, JOBOBJECTINFOCLASS kind, void *out, DWORD bytes,
                             DWORD *returned) {
    bool limits = kind == JobObjectExtendedLimitInformation;
    CHECK(!job && !returned && bytes == (limits ? sizeof job_limits : sizeof job_rate));
    memcpy(out, limits ? (void *)&job_limits : (void *)&job_rate, bytes);
    return TRUE;
}
REPLACE(QueryInformationJobObject, query_job);

static WORD WINAPI count_groups(void) {
    return group_count;
}
REPLACE(GetActiveProcessorGroupCount, count_groups);

static DWORD WINAPI count_in_group(WORD group) {
    return group == ALL_PROCESSOR_GROUPS ? group_cpus[0] + group_cpus[1] + group_cpus[2]
                                         : group_cpus[group];
}
REPLACE(GetActiveProcessorCount, count_in_group);

static DWORD_PTR present_cpus = 0xF, allowed_cpus = 0xF;

static BOOL WINAPI get_affinity(HANDLE process, DWORD_PTR *allowed, DWORD_PTR *present) {
    *allowed = allowed_cpus;
    *present = present_cpus;
    return process != NULL;
}
REPLACE(GetProcessAffinityMask, get_affinity);

static BOOL WINAPI get_group(HANDLE thread, GROUP_AFFINITY *affinity) {
    *affinity = (GROUP_AFFINITY){.Mask = 1, .Group = home_group};
    return thread != NULL;
}
REPLACE(GetThreadGroupAffinity, get_group);

static BOOL WINAPI set_group(HANDLE thread, const GROUP_AFFINITY *affinity, GROUP_AFFINITY *old) {
    last_placement = *affinity;
    return thread && !old;
}
REPLACE(SetThreadGroupAffinity, set_group);

static void *WINAPI allocate(void *start, SIZE_T bytes, DWORD kind, DWORD protection) {
    if (kind == MEM_COMMIT && bytes > commit_room)
        return NULL;
    commit_room -= kind == MEM_COMMIT ? bytes : 0;
    return VirtualAllocEx(GetCurrentProcess(), start, bytes, kind, protection);
}
REPLACE(VirtualAlloc, allocate);

static DWORD state_of(const void *address) {
    MEMORY_BASIC_INFORMATION region;
    CHECK(VirtualQuery(address, &region, sizeof region));
    return region.State;
}

static char *committed(size_t bytes) {
    char *start = besom_os_reserve(NULL, bytes, PAGE);
    CHECK(start && besom_os_commit(NULL, start, bytes));
    return memset(start, 1, bytes);
}

static void a_reservation_is_aligned_and_is_released_whole(void) {
    for (size_t alignment = PAGE; alignment <= 64 * MIB; alignment *= 2) {
        char *start = besom_os_reserve(NULL, 3 * MIB, alignment), *last = start + 3 * MIB - 1;
        CHECK(start && (uintptr_t)start % alignment == 0);
        CHECK(state_of(start) == MEM_RESERVE && state_of(last) == MEM_RESERVE);
        besom_os_release(NULL, start, 3 * MIB);
        CHECK(state_of(start) == MEM_FREE && state_of(last) == MEM_FREE);
    }
    CHECK(!besom_os_reserve(NULL, SIZE_MAX - PAGE + 1, 2 * MIB));
    CHECK(!besom_os_reserve(NULL, (size_t)1 << 47, 2 * MIB));
}

static void decommitted_pages_come_back_as_zeros_and_their_neighbours_stay(void) {
    char *start = committed(3 * PAGE);
    besom_os_decommit(NULL, start, 0);
    besom_os_decommit(NULL, start + PAGE, PAGE);
    CHECK(state_of(start + PAGE) == MEM_RESERVE && besom_os_commit(NULL, start + PAGE, PAGE));
    CHECK(start[PAGE - 1] == 1 && !start[PAGE] && !start[2 * PAGE - 1] && start[2 * PAGE] == 1);
}

static void discarded_pages_stay_usable(void) {
    volatile char *start = committed(3 * PAGE);
    besom_os_discard(NULL, (char *)start + PAGE, PAGE);
    start[PAGE] = 2;
    CHECK(start[PAGE - 1] == 1 && start[PAGE] == 2 && start[2 * PAGE] == 1);
}

static void touching_ahead_changes_no_byte_and_commits_nothing(void) {
    char *start = committed(2 * PAGE);
    besom_os_prefault(NULL, start, 2 * PAGE);
    besom_os_decommit(NULL, start + PAGE, PAGE);
    besom_os_prefault(NULL, start, 2 * PAGE);
    CHECK(start[0] == 1 && state_of(start + PAGE) == MEM_RESERVE);
}

static uint32_t touches, race_is_over;

static void touch_until_over(void *start) {
    while (!__atomic_load_n(&race_is_over, __ATOMIC_RELAXED)) {
        besom_os_prefault(NULL, start, RACE_BYTES);
        __atomic_fetch_add(&touches, 1, __ATOMIC_RELAXED);
    }
}

static void pages_may_be_decommitted_while_they_are_touched_ahead(void) {
    char *start = committed(RACE_BYTES);
    void *toucher = besom_os_start_thread(NULL, touch_until_over, start);
    for (int round = 0;
         round < RACE_ROUNDS || __atomic_load_n(&touches, __ATOMIC_RELAXED) < RACE_ROUNDS;
         round++) {
        besom_os_decommit(NULL, start, RACE_BYTES);
        CHECK(besom_os_commit(NULL, start, RACE_BYTES) && !start[RACE_BYTES - 1]);
    }
    __atomic_store_n(&race_is_over, 1, __ATOMIC_RELAXED);
    besom_os_join_thread(NULL, toucher);
}

static void a_refused_commit_fails_the_heap_cleanly_at_every_step(void) {
    besom_host host = {.size = sizeof host};
    besom_posix_host(&host);
    besom_settings settings = {.size = sizeof settings, .range_bytes = 256 * MIB};
    besom_heap *heap;
    besom_status status = BESOM_OUT_OF_MEMORY;
    uint64_t room = 0;
    for (; status == BESOM_OUT_OF_MEMORY && room < 64 * MIB; room += PAGE) {
        commit_room = room;
        status = besom_heap_create(&host, &settings, &heap);
    }
    CHECK(status == BESOM_OK && room > PAGE);
    besom_heap_destroy(heap);
}

static besom_posix_machine machine_now(void) {
    besom_posix_machine machine = {.size = sizeof machine};
    besom_posix_read_machine(NULL, &machine);
    return machine;
}

static void the_tightest_memory_limit_of_the_job_counts(void) {
    DWORD *flags = &job_limits.BasicLimitInformation.LimitFlags;
    job_limits.JobMemoryLimit = 300 * MIB;
    job_limits.ProcessMemoryLimit = 200 * MIB;
    job_limits.BasicLimitInformation.MaximumWorkingSetSize = 100 * MIB;
    CHECK(!machine_now().limit_bytes);
    *flags = JOB_OBJECT_LIMIT_JOB_MEMORY;
    CHECK(machine_now().limit_bytes == 300 * MIB);
    *flags |= JOB_OBJECT_LIMIT_PROCESS_MEMORY;
    CHECK(machine_now().limit_bytes == 200 * MIB);
    *flags |= JOB_OBJECT_LIMIT_WORKINGSET;
    CHECK(machine_now().limit_bytes == 100 * MIB);
    job_limits.JobMemoryLimit = 50 * MIB;
    CHECK(machine_now().limit_bytes == 50 * MIB);
    *flags = JOB_OBJECT_LIMIT_JOB_MEMORY;
    job_limits.JobMemoryLimit = machine_now().physical_bytes + MIB;
    CHECK(!machine_now().limit_bytes);
}

static void the_load_in_a_job_is_the_share_of_its_limit_in_use(void) {
    job_limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_PROCESS_MEMORY;
    job_limits.ProcessMemoryLimit = 100 * MIB;
    uint32_t before = besom_os_memory_load(NULL);
    committed(40 * MIB);
    uint32_t rise = besom_os_memory_load(NULL) - before;
    CHECK(rise >= 39 && rise <= 45);
    job_limits.ProcessMemoryLimit = MIB;
    CHECK(besom_os_memory_load(NULL) == PERCENT);
}

static void processors_follow_groups_affinity_and_the_cap_of_the_job(void) {
    group_cpus[1] = 6;
    CHECK(machine_now().cpus == 10);
    job_rate.CpuRate = 2500;
    job_rate.ControlFlags = JOB_OBJECT_CPU_RATE_CONTROL_ENABLE; /* a share, but no cap */
    CHECK(machine_now().cpus == 10);
    job_rate.ControlFlags |= JOB_OBJECT_CPU_RATE_CONTROL_HARD_CAP;
    CHECK(machine_now().cpus == 3);
    allowed_cpus = 0x5;
    CHECK(machine_now().cpus == 2);
}

static void do_nothing(void *argument) {
    (void)argument;
}

static void threads_fill_the_group_of_the_process_and_then_the_others(void) {
    static const GROUP_AFFINITY stays = {0}, third = {0x1, 2, {0}}, first = {~0ULL, 0, {0}};
    group_count = 3;
    home_group = 1;
    memcpy(group_cpus, (DWORD[]){64, 2, 1}, sizeof group_cpus);
    for (int index = 0; index < 68; index++) {
        last_placement = stays;
        CHECK(besom_os_start_thread(NULL, do_nothing, NULL));
        const GROUP_AFFINITY *expected = index % 67 < 2 ? &stays : index == 2 ? &third : &first;
        CHECK(last_placement.Mask == expected->Mask && last_placement.Group == expected->Group);
    }
}

static void set_and_wake(void *word) {
    __atomic_store_n((uint32_t *)word, 1, __ATOMIC_RELAXED);
    besom_os_wake(NULL, word);
}

static void a_wait_ends_at_a_wake_at_its_timeout_or_if_the_word_differs(void) {
    uint32_t word = 0;
    besom_os_wait(NULL, &word, 1, BESOM_FOREVER);
    besom_os_wait(NULL, &word, 0, 1);
    besom_os_wait(NULL, &word, 0, 2 * NS_PER_MS);
    void *waker = besom_os_start_thread(NULL, set_and_wake, &word);
    CHECK(waker);
    while (!__atomic_load_n(&word, __ATOMIC_RELAXED))
        besom_os_wait(NULL, &word, 0, BESOM_FOREVER);
    besom_os_join_thread(NULL, waker);
}

static void compute_until_counted(void *rise_ns) {
    FILETIME born, ended, kernel, user;
    uint64_t before = besom_os_program_cpu_ns(NULL);
    do
        CHECK(GetThreadTimes(GetCurrentThread(), &born, &ended, &kernel, &user));
    while ((kernel.dwLowDateTime + user.dwLowDateTime) * 100ULL < COMPUTED_NS);
    *(int64_t *)rise_ns = (int64_t)(besom_os_program_cpu_ns(NULL) - before);
}

static void processor_time_counts_every_thread_but_the_caller(void) {
    int64_t seen_by_computer;
    besom_os_join_thread(NULL,
                         besom_os_start_thread(NULL, compute_until_counted, &seen_by_computer));
    /* Half, since each figure is rounded down to a tick. */
    CHECK(besom_os_program_cpu_ns(NULL) > COMPUTED_NS / 2);
    CHECK(seen_by_computer < (int64_t)COMPUTED_NS / 2);
}

#define CASE(function)                                                                             \
    { #function, function }
static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {
    CASE(a_reservation_is_aligned_and_is_released_whole),
    CASE(decommitted_pages_come_back_as_zeros_and_their_neighbours_stay),
    CASE(discarded_pages_stay_usable),
    CASE(touching_ahead_changes_no_byte_and_commits_nothing),
    CASE(pages_may_be_decommitted_while_they_are_touched_ahead),
    CASE(a_refused_commit_fails_the_heap_cleanly_at_every_step),
    CASE(the_tightest_memory_limit_of_the_job_counts),
    CASE(the_load_in_a_job_is_the_share_of_its_limit_in_use),
    CASE(processors_follow_groups_affinity_and_the_cap_of_the_job),
    CASE(threads_fill_the_group_of_the_process_and_then_the_others),
    CASE(processor_time_counts_every_thread_but_the_caller),
    CASE(a_wait_ends_at_a_wake_at_its_timeout_or_if_the_word_differs),
};

int main(int count, char **arguments) {
    CHECK(count == 2);
    if (!strcmp(arguments[1], "fatal"))
        besom_os_fatal(NULL, "on purpose");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        if (!strcmp(arguments[1], cases[i].name)) {
            cases[i].run();
            return puts("ok") < 0;
        }
    return 1;
}
