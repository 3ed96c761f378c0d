/* Puts a NativeAOT program on the libbesom_clr.so beside it. Its runtime takes a collector only
 * from the environment, so the linker sends the program's calls of getenv here. The environment
 * itself does not change, and child processes inherit nothing. */
#include <dlfcn.h>
#include <limits.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#define LIBRARY "libbesom_clr.so"

char *__real_getenv(const char *name);

/* The runtime ends the process without a word if its collector does not load, so that is tried
 * first. */
static char *find_library(void) {
    static char path[PATH_MAX];
    ssize_t chars = readlink("/proc/self/exe", path, sizeof path - sizeof LIBRARY);
    char *slash = chars > 0 ? strrchr(path, '/') : NULL;
    if (slash)
        memcpy(slash + 1, LIBRARY, sizeof LIBRARY);
    if (slash && dlopen(path, RTLD_NOW))
        return path;
    static const char complaint[] =
        "Besom: cannot load " LIBRARY " from beside the program, so it keeps the stock collector\n";
    (void)!write(STDERR_FILENO, complaint, sizeof complaint - 1);
    return NULL;
}

/* A collector that the user names comes first. Only the runtime's own question, which is the first,
 * gets the answer: the program sees its true environment. */
char *__wrap_getenv(const char *name) {
    char *value = __real_getenv(name);
    static bool asked;
    if (strcmp(name, "DOTNET_GCPath") != 0 || asked)
        return value;
    asked = true;
    return value || __real_getenv("DOTNET_GCName") ? value : find_library();
}
