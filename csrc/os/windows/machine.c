/* What the machine and the process's job offer: processors, memory and its load. A job is a set of
 * processes with common limits, and a Windows container is one. */
#include "port.h"

#include <psapi.h>
#include <string.h>

#define WHOLE_RATE 10000     /* a job's share of the machine is in hundredths of a percent */
#define RATE_HAS_BOUNDS 0x10 /* JOB_OBJECT_CPU_RATE_CONTROL_MIN_MAX_RATE, which MinGW lacks */

/* The processors that the job's share amounts to, rounded up. */
static uint32_t job_cpus(uint32_t all) {
    JOBOBJECT_CPU_RATE_CONTROL_INFORMATION control;
    if (!QueryInformationJobObject(NULL, JobObjectCpuRateControlInformation, &control,
                                   sizeof control, NULL) ||
        !(control.ControlFlags & JOB_OBJECT_CPU_RATE_CONTROL_ENABLE))
        return all;
    DWORD rate = control.ControlFlags & JOB_OBJECT_CPU_RATE_CONTROL_HARD_CAP ? control.CpuRate
                 : control.ControlFlags & RATE_HAS_BOUNDS ? HIWORD(control.CpuRate) /* MaxRate */
                                                          : 0;
    return rate ? (rate * all + WHOLE_RATE - 1) / WHOLE_RATE : all;
}

/* A process that is not confined within its group may use every group. */
static uint32_t count_cpus(void) {
    uint32_t all = GetActiveProcessorCount(ALL_PROCESSOR_GROUPS), cpus = all;
    DWORD_PTR allowed, present;
    if (GetProcessAffinityMask(GetCurrentProcess(), &allowed, &present) && allowed != present)
        cpus = (uint32_t)__builtin_popcountll(allowed);
    uint32_t share = job_cpus(all);
    cpus = share < cpus ? share : cpus;
    return cpus ? cpus : 1;
}

static void tighten(besom_posix_machine *machine, uint64_t limit_bytes, uint64_t used_bytes) {
    if (limit_bytes &&
        limit_bytes < (machine->limit_bytes ? machine->limit_bytes : machine->physical_bytes)) {
        machine->limit_bytes = limit_bytes;
        machine->used_bytes = used_bytes;
    }
}

/* Two of a job's limits count committed pages, and one counts resident pages. */
static void apply_job(besom_posix_machine *machine) {
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION job;
    PROCESS_MEMORY_COUNTERS use;
    if (!QueryInformationJobObject(NULL, JobObjectExtendedLimitInformation, &job, sizeof job,
                                   NULL) ||
        !job.BasicLimitInformation.LimitFlags ||
        !GetProcessMemoryInfo(GetCurrentProcess(), &use, sizeof use))
        return;
    DWORD limits = job.BasicLimitInformation.LimitFlags;
    if (limits & JOB_OBJECT_LIMIT_JOB_MEMORY)
        tighten(machine, job.JobMemoryLimit, use.PagefileUsage);
    if (limits & JOB_OBJECT_LIMIT_PROCESS_MEMORY)
        tighten(machine, job.ProcessMemoryLimit, use.PagefileUsage);
    if (limits & JOB_OBJECT_LIMIT_WORKINGSET)
        tighten(machine, job.BasicLimitInformation.MaximumWorkingSetSize, use.WorkingSetSize);
}

/* No files describe the machine, so there is nothing for `root` to stand in for. */
void besom_os_read_memory(const char *root, besom_posix_machine *machine) {
    (void)root;
    *machine = (besom_posix_machine){.size = sizeof *machine};
    MEMORYSTATUSEX status = {.dwLength = sizeof status};
    if (!GlobalMemoryStatusEx(&status) || !status.ullTotalPhys)
        return;
    machine->physical_bytes = status.ullTotalPhys;
    machine->used_bytes = status.ullTotalPhys - status.ullAvailPhys;
    apply_job(machine);
    uint64_t total = machine->limit_bytes ? machine->limit_bytes : machine->physical_bytes;
    machine->memory_load =
        machine->used_bytes < total ? (uint32_t)(machine->used_bytes * PERCENT / total) : PERCENT;
}

void besom_posix_read_machine(const char *root, besom_posix_machine *machine) {
    besom_posix_machine read;
    besom_os_read_memory(root, &read);
    read.size = machine->size;
    read.cpus = count_cpus();
    memcpy(machine, &read, read.size < sizeof read ? read.size : sizeof read);
}

uint32_t besom_os_memory_load(void *self) {
    (void)self;
    besom_posix_machine machine;
    besom_os_read_memory("", &machine);
    return machine.memory_load;
}
