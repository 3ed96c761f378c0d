/* The collector's own threads, their processor groups, waiting, and mutexes. */
#include "port.h"

#include <stdlib.h>

#define STACK_BYTES (2 * MIB) /* reserved: room for a runtime's stack walker */
#define MOST_WAIT_MS (INFINITE - 1)

typedef struct os_thread {
    HANDLE handle;
    void (*run)(void *argument);
    void *argument;
} os_thread;

static uint32_t thread_count; /* atomic: started and not yet joined */

static DWORD WINAPI run_thread(void *argument) {
    os_thread *thread = argument;
    thread->run(thread->argument);
    return 0;
}

/* Before Windows 11 a thread stays in its process's group of at most 64 processors. So once that
 * group has a thread for each processor, the next group gets them, and so on round the machine. */
static void choose_group(HANDLE thread, uint32_t earlier_threads) {
    WORD groups = GetActiveProcessorGroupCount();
    DWORD all = GetActiveProcessorCount(ALL_PROCESSOR_GROUPS);
    GROUP_AFFINITY home;
    if (groups < 2 || !all || !GetThreadGroupAffinity(thread, &home))
        return;
    DWORD place = earlier_threads % all;
    for (WORD step = 0; step < groups; step++) {
        WORD group = (WORD)((home.Group + step) % groups);
        DWORD cpus = GetActiveProcessorCount(group);
        if (place < cpus) {
            KAFFINITY mask = ~(KAFFINITY)0 >> (MAXIMUM_PROC_PER_GROUP - cpus);
            if (step)
                SetThreadGroupAffinity(thread, &(GROUP_AFFINITY){.Mask = mask, .Group = group},
                                       NULL);
            return;
        }
        place -= cpus;
    }
}

/* The thread runs only once it gets the loader's lock, which a thread that waits for the end of a
 * pause may hold. The core never waits for a new thread. */
void *besom_os_start_thread(void *self, void (*run)(void *argument), void *argument) {
    (void)self;
    os_thread *thread = malloc(sizeof *thread);
    if (!thread)
        return NULL;
    *thread = (os_thread){.run = run, .argument = argument};
    thread->handle = CreateThread(NULL, STACK_BYTES, run_thread, thread,
                                  STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    if (!thread->handle) {
        free(thread);
        return NULL;
    }
    choose_group(thread->handle, __atomic_fetch_add(&thread_count, 1, __ATOMIC_RELAXED));
    return thread;
}

void besom_os_join_thread(void *self, void *thread) {
    (void)self;
    HANDLE handle = ((os_thread *)thread)->handle;
    WaitForSingleObject(handle, INFINITE);
    CloseHandle(handle);
    free(thread);
    __atomic_fetch_sub(&thread_count, 1, __ATOMIC_RELAXED);
}

/* The shortest sleep lasts until the clock's next tick, which may be 15 ms away. So a wait of under
 * a millisecond only gives way to other threads, and returns early. */
void besom_os_wait(void *self, uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
    (void)self;
    uint64_t ms = timeout_ns / NS_PER_MS;
    if (!ms)
        SwitchToThread();
    else if (timeout_ns == BESOM_FOREVER)
        WaitOnAddress(word, &expected, sizeof expected, INFINITE);
    else
        WaitOnAddress(word, &expected, sizeof expected, ms < MOST_WAIT_MS ? ms : MOST_WAIT_MS);
}

void besom_os_wake(void *self, uint32_t *word) {
    (void)self;
    WakeByAddressAll(word);
}

void besom_os_fence_threads(void *self) {
    (void)self;
    FlushProcessWriteBuffers();
}

_Static_assert(sizeof(SRWLOCK) <= sizeof(besom_os_mutex), "the system's lock fits");

void besom_os_lock(besom_os_mutex *mutex) {
    AcquireSRWLockExclusive((SRWLOCK *)mutex);
}

void besom_os_unlock(besom_os_mutex *mutex) {
    ReleaseSRWLockExclusive((SRWLOCK *)mutex);
}
