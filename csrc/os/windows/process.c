/* The process itself: its id, its environment, its size and its end. */
#include "port.h"

#include <psapi.h>
#include <stdlib.h>
#include <string.h>

uint32_t besom_os_process_id(void) {
    return GetCurrentProcessId();
}

/* "NAME=value" strings up to an empty one, or NULL. The C library's copy is in the ANSI code page,
 * which cannot spell every path. */
static char *environment_as_utf8(void) {
    WCHAR *block = GetEnvironmentStringsW(), *end = block;
    if (!block)
        return NULL;
    while (*end)
        end += wcslen(end) + 1;
    int chars = (int)(end + 1 - block);
    int bytes = WideCharToMultiByte(CP_UTF8, 0, block, chars, NULL, 0, NULL, NULL);
    char *text = bytes ? malloc((size_t)bytes) : NULL;
    if (text)
        WideCharToMultiByte(CP_UTF8, 0, block, chars, text, bytes, NULL, NULL);
    FreeEnvironmentStringsW(block);
    return text;
}

/* As they were at the first call. Names ignore case, as everywhere on Windows. */
const char *besom_os_variable(const char *name) {
    static besom_os_mutex lock; /* guards the making of the next */
    static const char *environment;
    besom_os_lock(&lock);
    if (!environment)
        environment = environment_as_utf8();
    const char *entry = environment;
    besom_os_unlock(&lock);
    size_t chars = strlen(name);
    for (; entry && *entry; entry += strlen(entry) + 1)
        if (!_strnicmp(entry, name, chars) && entry[chars] == '=')
            return entry + chars + 1;
    return NULL;
}

uint64_t besom_os_address_space_bytes(void) {
    MEMORYSTATUSEX status = {.dwLength = sizeof status};
    return GlobalMemoryStatusEx(&status) ? status.ullTotalVirtual : UINT64_MAX;
}

bool besom_os_resident_bytes(uint64_t *bytes) {
    PROCESS_MEMORY_COUNTERS use;
    if (!GetProcessMemoryInfo(GetCurrentProcess(), &use, sizeof use))
        return false;
    *bytes = use.WorkingSetSize;
    return true;
}

/* Straight to Windows Error Reporting, past the runtime's handlers, which would wait for the end of
 * the collection. */
void besom_os_abort(void) {
    RaiseFailFastException(NULL, NULL, FAIL_FAST_GENERATE_EXCEPTION_ADDRESS);
    for (;;)
        TerminateProcess(GetCurrentProcess(), STATUS_FATAL_APP_EXIT);
}
