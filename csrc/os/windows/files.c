/* Writing to files and to standard error. A file is its handle, which always fits 32 bits. */
#include "port.h"

#include <errno.h>
#include <stdio.h>
#include <wchar.h>

#define LINE_BYTES 2048
#define LONG_PREFIX L"\\\\?\\"
#define LONG_NETWORK_PREFIX L"\\\\?\\UNC"
#define PREFIX_ROOM COUNT_OF(LONG_NETWORK_PREFIX)

/* Callers report failures in the C library's words. */
static void set_errno(void) {
    static const struct {
        DWORD error;
        int number;
    } meanings[] = {
        {ERROR_FILE_NOT_FOUND, ENOENT},
        {ERROR_PATH_NOT_FOUND, ENOENT},
        {ERROR_BAD_NETPATH, ENOENT},
        {ERROR_ACCESS_DENIED, EACCES},
        {ERROR_SHARING_VIOLATION, EBUSY},
        {ERROR_WRITE_PROTECT, EROFS},
        {ERROR_DISK_FULL, ENOSPC},
        {ERROR_HANDLE_DISK_FULL, ENOSPC},
        {ERROR_INVALID_NAME, EINVAL},
        {ERROR_NO_UNICODE_TRANSLATION, EILSEQ},
        {ERROR_FILENAME_EXCED_RANGE, ENAMETOOLONG},
        {ERROR_INSUFFICIENT_BUFFER, ENAMETOOLONG},
        {ERROR_BROKEN_PIPE, EPIPE},
        {ERROR_NO_DATA, EPIPE},
    };
    DWORD error = GetLastError();
    errno = EIO;
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if (meanings[i].error == error)
            errno = meanings[i].number;
}

/* A path of MAX_PATH characters or more opens only when it is absolute and has a prefix, for which
 * there must be room before it. Paths that begin \\? or \\. are already of that kind. */
static WCHAR *with_prefix(WCHAR *absolute) {
    bool network = absolute[0] == L'\\' && absolute[1] == L'\\';
    if (wcslen(absolute) < MAX_PATH || (network && (absolute[2] == L'?' || absolute[2] == L'.')))
        return absolute;
    const WCHAR *prefix = network ? LONG_NETWORK_PREFIX : LONG_PREFIX;
    return wmemcpy(absolute + network - wcslen(prefix), prefix, wcslen(prefix));
}

/* The path as the system takes it, somewhere in `room`, or NULL. */
static WCHAR *widen(const char *path, WCHAR room[PREFIX_ROOM + PATH_BYTES]) {
    WCHAR given[PATH_BYTES], *absolute = room + PREFIX_ROOM;
    if (!MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, given, COUNT_OF(given)))
        return NULL;
    DWORD chars = GetFullPathNameW(given, PATH_BYTES, absolute, NULL);
    if (chars >= PATH_BYTES)
        SetLastError(ERROR_FILENAME_EXCED_RANGE);
    return chars && chars < PATH_BYTES ? with_prefix(absolute) : NULL;
}

static HANDLE open_utf8(const char *path, DWORD access, DWORD disposition) {
    WCHAR room[PREFIX_ROOM + PATH_BYTES], *wide = widen(path, room);
    if (!wide)
        return INVALID_HANDLE_VALUE;
    /* Others may read, append to, rename and delete the file meanwhile, as on Linux. */
    return CreateFileW(wide, access | FILE_READ_ATTRIBUTES | SYNCHRONIZE,
                       FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, NULL, disposition,
                       FILE_ATTRIBUTE_NORMAL, NULL);
}

int besom_os_open_to_append(const char *path, bool create) {
    HANDLE file = open_utf8(path, FILE_APPEND_DATA, create ? OPEN_ALWAYS : OPEN_EXISTING);
    if (file != INVALID_HANDLE_VALUE)
        return HandleToLong(file);
    set_errno();
    return -1;
}

bool besom_os_write(int file, const char *text, size_t bytes) {
    for (DWORD written; bytes; text += written, bytes -= written)
        if (!WriteFile(LongToHandle(file), text, (DWORD)bytes, &written, NULL)) {
            set_errno();
            return false;
        }
    return true;
}

void besom_os_close(int file) {
    CloseHandle(LongToHandle(file));
}

static bool succeeded(bool success) {
    if (!success)
        set_errno();
    return success;
}

static bool examine(HANDLE file, besom_os_file *facts) {
    BY_HANDLE_FILE_INFORMATION found = {0};
    DWORD type = GetFileType(file);
    if (type == FILE_TYPE_UNKNOWN ||
        (type == FILE_TYPE_DISK && !GetFileInformationByHandle(file, &found)))
        return succeeded(false);
    ULARGE_INTEGER number = {.u = {found.nFileIndexLow, found.nFileIndexHigh}},
                   bytes = {.u = {found.nFileSizeLow, found.nFileSizeHigh}};
    *facts = (besom_os_file){found.dwVolumeSerialNumber, number.QuadPart, bytes.QuadPart,
                             .regular = type == FILE_TYPE_DISK};
    return true;
}

bool besom_os_file_of(int file, besom_os_file *facts) {
    return examine(LongToHandle(file), facts);
}

bool besom_os_file_at(const char *path, besom_os_file *facts) {
    HANDLE file = open_utf8(path, 0, OPEN_EXISTING);
    if (file == INVALID_HANDLE_VALUE)
        return succeeded(false);
    bool found = examine(file, facts);
    CloseHandle(file);
    WCHAR room[PREFIX_ROOM + PATH_BYTES];
    DWORD attributes = GetFileAttributesW(widen(path, room));
    facts->linked =
        attributes != INVALID_FILE_ATTRIBUTES && attributes & FILE_ATTRIBUTE_REPARSE_POINT;
    return found;
}

/* Nothing is locked, so of two processes that come at the same instant, both may rename. A file
 * that another process holds open cannot be replaced, but it can be deleted. */
bool besom_os_rename_open(int file, const char *path, const char *new_path) {
    besom_os_file open, named;
    if (!besom_os_file_of(file, &open) || !besom_os_file_at(path, &named) ||
        !is_same_file(&open, &named))
        return true;
    WCHAR rooms[2][PREFIX_ROOM + PATH_BYTES];
    const WCHAR *from = widen(path, rooms[0]), *to = widen(new_path, rooms[1]);
    if (to)
        DeleteFileW(to);
    return succeeded(from && to && MoveFileExW(from, to, MOVEFILE_REPLACE_EXISTING));
}

bool besom_os_base_directory(const char *path, char directory[PATH_BYTES]) {
    directory[0] = 0;
    if (path[0] == '/' || path[0] == '\\' || (path[0] && path[1] == ':'))
        return true;
    WCHAR wide[PATH_BYTES];
    DWORD chars = GetCurrentDirectoryW(PATH_BYTES, wide);
    if (!chars || chars >= PATH_BYTES)
        return succeeded(false);
    int bytes =
        WideCharToMultiByte(CP_UTF8, 0, wide, (int)chars, directory, PATH_BYTES - 2, NULL, NULL);
    directory[bytes] = '\\';
    directory[bytes + 1] = 0;
    return succeeded(bytes);
}

/* A console takes UTF-16 whatever its code page. A file or a pipe gets UTF-8. */
void besom_os_say(const char *prefix, const char *message) {
    char line[LINE_BYTES];
    WCHAR wide[LINE_BYTES];
    int bytes = snprintf(line, sizeof line, "%s%s\n", prefix, message);
    if (bytes >= LINE_BYTES) {
        bytes = LINE_BYTES;
        line[bytes - 1] = '\n';
    }
    HANDLE error = GetStdHandle(STD_ERROR_HANDLE);
    DWORD chars = (DWORD)MultiByteToWideChar(CP_UTF8, 0, line, bytes, wide, LINE_BYTES), written;
    if (!WriteConsoleW(error, wide, chars, &written, NULL))
        besom_os_write(HandleToLong(error), line, (size_t)bytes);
}
