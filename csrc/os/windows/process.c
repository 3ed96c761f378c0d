/* The process itself: its id, its environment, its size and its end. */
#include "port.h"

#include <psapi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NS_PER_TICK 100
#define TICKS_BEFORE_1970 116444736000000000U /* a FILETIME counts from 1601 */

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

/* As they were at the first call. */
static const char *first_entry(void) {
    static besom_os_mutex lock; /* guards the making of the next */
    static const char *environment;
    besom_os_lock(&lock);
    if (!environment)
        environment = environment_as_utf8();
    const char *entry = environment;
    besom_os_unlock(&lock);
    return entry;
}

/* Names ignore case, as everywhere on Windows. */
const char *besom_os_variable(const char *name) {
    size_t chars = strlen(name);
    for (const char *entry = first_entry(); entry && *entry; entry += strlen(entry) + 1)
        if (!_strnicmp(entry, name, chars) && entry[chars] == '=')
            return entry + chars + 1;
    return NULL;
}

void besom_os_each_variable(void (*visit)(const char *entry, void *argument), void *argument) {
    for (const char *entry = first_entry(); entry && *entry; entry += strlen(entry) + 1)
        visit(entry, argument);
}

/* Ends the first word of a command line, and returns where the next may start. */
static char *end_word(char **word) {
    *word += strspn(*word, " \t");
    bool quoted = **word == '"';
    *word += quoted;
    char *end = *word + strcspn(*word, quoted ? "\"" : " \t");
    if (*end)
        *end++ = 0;
    return end;
}

void besom_os_program_name(char *name, size_t capacity) {
    char line[PATH_BYTES] = "";
    WideCharToMultiByte(CP_UTF8, 0, GetCommandLineW(), -1, line, sizeof line - 1, NULL, NULL);
    const char *program = NULL;
    for (char *word = line, *next; *word; word = next) {
        next = end_word(&word);
        const char *suffix = strrchr(word, '.');
        bool assembly = suffix && !_stricmp(suffix, ".dll");
        program = assembly || !program ? word : program;
        if (assembly)
            break;
    }
    while (program && strpbrk(program, "/\\"))
        program = strpbrk(program, "/\\") + 1;
    (void)snprintf(name, capacity, "%s", program ? program : "");
}

void besom_os_machine_name(char *name, size_t capacity) {
    const char *machine = besom_os_variable("COMPUTERNAME");
    (void)snprintf(name, capacity, "%s", machine ? machine : "");
}

uint64_t besom_os_unix_ns(void) {
    FILETIME now;
    GetSystemTimePreciseAsFileTime(&now);
    ULARGE_INTEGER ticks = {.u = {now.dwLowDateTime, now.dwHighDateTime}};
    return (ticks.QuadPart - TICKS_BEFORE_1970) * NS_PER_TICK;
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
