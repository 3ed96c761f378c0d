/* Runs one workload on one allocator, and prints a line of JSON about it. */
#include "adapter.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define NS_PER_SECOND 1000000000
#define KIB 1024
#define DECIMAL 10
#define MAX_SCALE 1000
#define STATUS_LINE_BYTES 256
#define WORD_BITS 64
#define SUB_BITS 4 /* 16 buckets for each power of two */
#define SUB_BUCKETS (1 << SUB_BITS)
#define BUCKETS (WORD_BITS * SUB_BUCKETS)

typedef struct bucket {
    uint64_t count, largest_ns;
} bucket;

static bucket *gaps; /* not static data, which the conservative collectors would have to scan */
static uint64_t last_tick_ns;

uint64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

void tick(void) {
    uint64_t now = now_ns(), gap = now - last_tick_ns;
    last_tick_ns = now;
    int shift = WORD_BITS - 1 - __builtin_clzll(gap | SUB_BUCKETS) - SUB_BITS;
    bucket *found = &gaps[(uint64_t)shift * SUB_BUCKETS + (gap >> shift)];
    found->count++;
    found->largest_ns = gap > found->largest_ns ? gap : found->largest_ns;
    adapter_sample();
}

void out_of_memory(void) {
    (void)fputs(ADAPTER_NAME ": out of memory\n", stderr);
    exit(EXIT_FAILURE);
}

static uint64_t peak_resident_bytes(void) {
    static const char key[] = "VmHWM:";
    uint64_t kibibytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    if (!status)
        return 0;
    for (char line[STATUS_LINE_BYTES]; fgets(line, sizeof line, status);)
        if (strncmp(line, key, strlen(key)) == 0)
            kibibytes = strtoull(line + strlen(key), NULL, DECIMAL);
    (void)fclose(status);
    return kibibytes * KIB;
}

static void report(uint64_t checksum) {
    usage used = adapter_usage();
    printf("{\"collector\": \"" ADAPTER_NAME "\", \"checksum\": \"%016" PRIx64
           "\", \"peak_rss_bytes\": %" PRIu64 ", \"heap_bytes\": %" PRIu64
           ", \"pause_ns\": %" PRIu64 ", \"collections\": %" PRIu64 ", \"gaps\": [",
           checksum, peak_resident_bytes(), used.heap_bytes, used.pause_ns, used.collections);
    const char *separator = "";
    for (int i = 0; i < BUCKETS; i++) {
        if (!gaps[i].count)
            continue;
        printf("%s[%" PRIu64 ", %" PRIu64 "]", separator, gaps[i].largest_ns, gaps[i].count);
        separator = ", ";
    }
    puts("]}");
}

static int usage_error(const char *cause) {
    (void)fprintf(stderr, "%s\nusage: " ADAPTER_NAME " gcbench|binary-trees SCALE [HEAP_BYTES]\n",
                  cause);
    return 2;
}

int main(int count, char **arguments) {
    if (count < 3 || count > 4)
        return usage_error("wrong number of arguments");
    bool trees = strcmp(arguments[1], "binary-trees") == 0;
    if (!trees && strcmp(arguments[1], "gcbench") != 0)
        return usage_error("unknown workload");
    char *end;
    double scale = strtod(arguments[2], &end);
    if (*end || !(scale > 0 && scale <= MAX_SCALE))
        return usage_error("SCALE must be above 0 and at most 1000");
    long long heap_bytes = count == 4 ? strtoll(arguments[3], &end, DECIMAL) : 0;
    if (*end || heap_bytes < 0)
        return usage_error("HEAP_BYTES must be a whole number");
    if (!adapter_start((size_t)heap_bytes)) {
        (void)fputs(ADAPTER_NAME ": this allocator is not the one in use\n", stderr);
        return EXIT_FAILURE;
    }
    gaps = checked(calloc((size_t)BUCKETS, sizeof *gaps));
    last_tick_ns = now_ns();
    uint64_t checksum = trees ? binary_trees(scale) : gcbench(scale);
    tick();
    report(checksum);
    return EXIT_SUCCESS;
}
