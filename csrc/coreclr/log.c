/* The log that BesomLog names. The collector's lock orders its writes. */
#include "../os/log.h"
#include "clr.h"

#include <errno.h>
#include <string.h>

static besom_os_log process_log;

bool clr_log_open(const char *path) {
    static const clr_setting limit = {"BesomLogLimit", "System.GC.BesomLogLimit",
                                      LEAST_LOG_LIMIT_BYTES, MOST_LOG_LIMIT_BYTES};
    uint64_t limit_bytes = 0;
    if (!clr_read_number(&limit, &limit_bytes))
        return false;
    const char *cause = besom_os_log_open(&process_log, path, limit_bytes, "dotnet");
    if (cause)
        clr_complain("BesomLog=%.512s: cannot open the log: %s", path, cause);
    return !cause;
}

void clr_log_write(const besom_collection *collection) {
    static bool complained;
    if (!process_log.is_open)
        return;
    besom_os_resources resources = {RUNTIME(count_cpus), clr.limits.physical_bytes};
    if (besom_os_log_write(&process_log, clr.heap, collection, resources) || complained)
        return;
    complained = true;
    clr_complain("BesomLog: records are being lost: %s", strerror(errno));
}
