/* A program that knows nothing of Besom:  plugin_loader PLUGIN ENDING
 * It loads, uses and unloads the plug-in again and again, and then ends with it loaded. */
#include "../check.h"

#include <dirent.h>
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

#define ROUNDS 12
#define SLACK_BYTES (1024 * MIB) /* for malloc's arenas; a heap reserves 64 GiB */

static void *plugin;
static sem_t worked, unloaded;

static void call(const char *name) {
    void (*function)(void) = (void (*)(void))dlsym(plugin, name);
    CHECK(function);
    function();
}

static void await(sem_t *semaphore) {
    while (sem_wait(semaphore)) {
    }
}

static size_t count_entries(const char *path) {
    DIR *directory = opendir(path);
    CHECK(directory);
    size_t count = 0;
    while (readdir(directory))
        count++;
    CHECK(!closedir(directory));
    return count;
}

static size_t mapped_bytes(void) {
    char text[KIB];
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fgets(text, sizeof text, file) && !fclose(file));
    return strtoull(text, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE);
}

/* Is attached when the plug-in is unloaded, and exits afterwards. */
static void *outlive_plugin(void *argument) {
    call("plugin_work");
    call("plugin_block_signals");
    CHECK(!sem_post(&worked));
    await(&unloaded);
    return argument;
}

static void load(const char *path) {
    CHECK((plugin = dlopen(path, RTLD_NOW)));
    call("plugin_start");
}

static void load_and_unload(const char *path) {
    load(path);
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, outlive_plugin, NULL));
    await(&worked);
    call("plugin_work");
    CHECK(!dlclose(plugin));
    CHECK(!dlopen(path, RTLD_NOW | RTLD_NOLOAD) &&
          !dlopen("libbesom.so.0", RTLD_NOW | RTLD_NOLOAD));
    CHECK(!sem_post(&unloaded) && !pthread_join(thread, NULL));
}

static void check_nothing_is_left(size_t threads, size_t files, size_t bytes) {
    while (count_entries("/proc/self/task") != threads) /* a joined thread lingers for a moment */
        usleep(200);
    CHECK(count_entries("/proc/self/fd") == files && mapped_bytes() < bytes + SLACK_BYTES);
    struct sigaction action;
    CHECK(!sigaction(SIGPWR, NULL, &action) && action.sa_handler == SIG_DFL);
    pid_t child = fork();
    if (!child)
        _exit(EXIT_SUCCESS);
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void *work_forever(void *argument) {
    void (*work)(void) = (void (*)(void))dlsym(plugin, "plugin_work");
    for (;;) {
        work();
        CHECK(!sem_post(&worked));
    }
    return argument;
}

/* Runs when exit flushes its streams, after every destructor: the other thread must still work. */
static ssize_t await_more_work(void *cookie, const char *text, size_t bytes) {
    (void)cookie, (void)text;
    while (!sem_trywait(&worked)) {
    }
    await(&worked);
    await(&worked);
    return (ssize_t)bytes;
}

static void exit_beside_thread(void) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, work_forever, NULL));
    await(&worked);
    FILE *last = fopencookie(NULL, "w", (cookie_io_functions_t){.write = await_more_work});
    CHECK(last && fputc('.', last) != EOF);
}

static void unload_at_exit(void) {
    CHECK(!dlclose(plugin));
}

int main(int count, char **arguments) {
    CHECK(count == 3 && !sem_init(&worked, 0, 0) && !sem_init(&unloaded, 0, 0));
    size_t threads = count_entries("/proc/self/task"), files = count_entries("/proc/self/fd");
    size_t bytes = mapped_bytes();
    for (int round = 0; round < ROUNDS; round++) {
        load_and_unload(arguments[1]);
        check_nothing_is_left(threads, files, bytes);
    }
    if (strcmp(arguments[2], "unload_at_exit") == 0)
        CHECK(!atexit(unload_at_exit));
    load(arguments[1]);
    if (strcmp(arguments[2], "exit_beside_thread") == 0)
        exit_beside_thread();
    return EXIT_SUCCESS;
}
