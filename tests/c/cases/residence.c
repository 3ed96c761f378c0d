/* Which of the heap's pages are resident, ask for huge pages, or would be dumped. Each case takes
 * the mode as arguments[0], and prints what the kernel says of the process as JSON. */
#include "cases.h"

#include <string.h>
#include <sys/resource.h>

#define LINE_BYTES 512
#define MOST_KEPT 8192
#define BUFFER_BYTES (200 * KIB)
#define AGGRESSIVE (BESOM_COLLECT_COMPACT | BESOM_COLLECT_COMPACT_LARGE | BESOM_COLLECT_RELEASE)

static const besom_gc_type *bytes_type, *references_type;
static besom_handle *kept[MOST_KEPT];
static size_t kept_count;

static void begin(char **arguments) {
    start(arguments);
    bytes_type = besom_gc_array_of(1, NULL, 0);
    references_type = besom_gc_array_of(sizeof(void *), (size_t[]){0}, 1);
}

static size_t number(const char *text) {
    return strtoull(text, NULL, 0);
}

static char *elements(void *array) {
    return (char *)((besom_gc_array *)array + 1);
}

static void *keep(besom_handle_type type, void *object) {
    CHECK(object && kept_count < MOST_KEPT);
    kept[kept_count++] = besom_gc_handle_new(type, object, NULL);
    return object;
}

static void drop_all(void) {
    while (kept_count)
        besom_gc_handle_free(kept[--kept_count]);
    scrub_stack();
}

static void *filled(size_t bytes, uint32_t flags) {
    void *array = besom_gc_alloc(bytes_type, bytes, flags);
    CHECK(array);
    for (size_t at = 0; at < bytes; at += KIB)
        CHECK(!elements(array)[at]);
    memset(elements(array), 1, bytes);
    return array;
}

static void check_filled(size_t bytes) {
    for (size_t index = 0; index < kept_count; index++) {
        besom_gc_array *array = besom_gc_handle_get(kept[index]);
        CHECK(array->type == bytes_type && array->length == bytes);
        CHECK(elements(array)[0] == 1 && !memcmp(elements(array), elements(array) + 1, bytes - 1));
    }
}

static bool starts_with(const char *line, const char *prefix) {
    return strncmp(line, prefix, strlen(prefix)) == 0;
}

/* "refillable" is what asks for huge pages and is not resident. */
static void report(void) {
    size_t resident = 0, huge = 0, refillable = 0, dumped = 0, bytes = 0, own = 0;
    bool writable = false;
    FILE *maps = fopen("/proc/self/smaps", "r");
    CHECK(maps);
    for (char line[LINE_BYTES]; fgets(line, sizeof line, maps);) {
        char *rest;
        uintptr_t low = strtoull(line, &rest, 16);
        if (*rest == '-') {
            bytes = strtoull(rest + 1, &rest, 16) - low;
            writable = rest[2] == 'w';
        } else if (starts_with(line, "Anonymous:")) {
            resident += own = strtoull(line + strlen("Anonymous:"), NULL, 10) * KIB;
        } else if (starts_with(line, "VmFlags:")) {
            huge += strstr(line, " hg") ? bytes : 0;
            refillable += strstr(line, " hg") ? bytes - own : 0;
            dumped += writable && !strstr(line, " dd") ? bytes : 0;
        }
    }
    CHECK(!fclose(maps));
    printf("{\"resident\": %zu, \"huge\": %zu, \"refillable\": %zu, \"dumped\": %zu, "
           "\"committed\": %zu}\n",
           resident, huge, refillable, dumped, (size_t)statistics().committed_bytes);
}

/* Writes once in each MiB after the first. */
static NOINLINE void make_sparse_arrays(bool references, size_t count, size_t bytes) {
    for (size_t index = 0; index < count; index++) {
        void *array = keep(BESOM_HANDLE_STRONG,
                           references ? besom_gc_alloc(references_type, bytes / sizeof(void *), 0)
                                      : besom_gc_alloc(bytes_type, bytes, 0));
        for (size_t at = MIB; at < bytes; at += MIB) {
            CHECK(!elements(array)[at]);
            if (references)
                besom_gc_write((void **)(elements(array) + at), besom_gc_new(box_type));
            else
                elements(array)[at] = 1;
        }
    }
}

static NOINLINE void check_sparse_arrays(size_t bytes) {
    for (size_t index = 0; index < kept_count; index++)
        for (size_t at = MIB; at < bytes; at += MIB)
            CHECK(*(uintptr_t *)(elements(besom_gc_handle_get(kept[index])) + at));
}

/* Arguments: "bytes" or "references", how many, and the bytes of each. */
CASE(sparse_arrays) {
    begin(arguments);
    make_sparse_arrays(strcmp(arguments[1], "bytes") != 0, number(arguments[2]),
                       number(arguments[3]));
    besom_gc_collect(0, 0);
    besom_gc_collect(2, BESOM_COLLECT_BACKGROUND);
    besom_gc_collect(2, 0);
    check_sparse_arrays(number(arguments[3]));
    report();
}

/* Each array takes the place of a dead one, and the last is then moved. Argument: its bytes. */
CASE(sparse_arrays_reused) {
    begin(arguments);
    size_t bytes = number(arguments[1]);
    for (int round = 0; round < 3; round++) {
        drop_all();
        besom_gc_collect(2, 0);
        make_sparse_arrays(false, 2, bytes);
    }
    besom_gc_handle_free(kept[0]);
    kept[0] = kept[--kept_count];
    scrub_stack();
    for (int round = 0; round < 3; round++)
        besom_gc_collect(2, AGGRESSIVE);
    check_sparse_arrays(bytes);
    report();
}

static NOINLINE void make_list_of(size_t bytes) {
    keep(BESOM_HANDLE_STRONG, make_list(bytes / (sizeof(box) + BESOM_HEADER_BYTES)));
}

/* Arguments: "small" or "large", and the bytes to fill. Reports before, with them, and after. */
CASE(built_and_dropped) {
    begin(arguments);
    besom_gc_collect(2, 0);
    report();
    size_t bytes = number(arguments[2]);
    if (strcmp(arguments[1], "small") == 0)
        for (size_t made = 0; made < bytes; made += MIB)
            make_list_of(MIB);
    else
        for (size_t made = 0; made < bytes; made += BUFFER_BYTES)
            keep(BESOM_HANDLE_STRONG, filled(BUFFER_BYTES, 0));
    report();
    drop_all();
    besom_gc_collect(2, AGGRESSIVE);
    report();
}

/* Replaces buffers of many sizes at random. Prints the faults taken once the heap has settled. */
CASE(churned_buffers) {
    enum { POOL = 64, TURNS = 1500, MULTIPLIER = 1103515245, HIGH_BITS = 8 };
    begin(arguments);
    while (kept_count < POOL)
        keep(BESOM_HANDLE_STRONG, filled(MIB, 0));
    struct rusage usage[2];
    uint32_t dice = 1;
    for (size_t round = 0; round < COUNT_OF(usage); round++) {
        for (int turn = 0; turn < TURNS; turn++) {
            void *buffer =
                filled(BUFFER_BYTES + ((dice = dice * MULTIPLIER + 1) >> HIGH_BITS) % (2 * MIB), 0);
            besom_gc_handle_set(kept[((dice = dice * MULTIPLIER + 1) >> HIGH_BITS) % POOL], buffer);
        }
        CHECK(!getrusage(RUSAGE_SELF, &usage[round]));
    }
    printf("%ld\n", usage[1].ru_minflt - usage[0].ru_minflt);
}

static NOINLINE void make_scattered(const char *how, size_t bytes, size_t count, size_t one_in) {
    void **all = (void **)elements(besom_gc_alloc(references_type, count, 0));
    for (size_t index = 0; index < count; index++) {
        void *array = filled(bytes, strcmp(how, "pinned_space") == 0 ? BESOM_ALLOC_PINNED : 0);
        besom_gc_write(&all[index], array);
        if (index % one_in == 0)
            keep(BESOM_HANDLE_PINNED, array);
    }
    memset(all, 0, count * sizeof *all);
}

/* Pins few of many buffers, and lets the rest die. Arguments: "handle" or "pinned_space", the
 * bytes of each, how many, one in how many is kept, the generation to collect, and the flags. */
CASE(scattered_pins) {
    begin(arguments);
    size_t bytes = number(arguments[2]);
    make_scattered(arguments[1], bytes, number(arguments[3]), number(arguments[4]));
    scrub_stack();
    besom_gc_collect((int)number(arguments[5]), (uint32_t)number(arguments[6]));
    check_filled(bytes);
    report();
    make_scattered(arguments[1], bytes, number(arguments[3]) / 4, number(arguments[4]));
    besom_gc_collect(2, AGGRESSIVE);
    check_filled(bytes);
}
