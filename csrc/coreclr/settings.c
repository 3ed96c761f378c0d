/* Turns the runtime's settings and Besom's own into the core's, and reports those in force. */
#include "clr.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#define MAX_WORKERS 256
#define MAX_CONSERVE 9
#define MAX_PAUSE_GOAL_MS 60000
#define LEAST_LARGE_BYTES 85000 /* the runtime treats nothing smaller as large */
#define QUOTE(number) #number
#define VERSION_TEXT(major, minor, patch) QUOTE(major) "." QUOTE(minor) "." QUOTE(patch)

#define OWN(name) "Besom" name, "System.GC.Besom" name
static const clr_setting mode = {OWN("Mode")}, log_path = {OWN("Log")}, verify = {OWN("Verify")},
                         stress = {OWN("Stress"), 0, UINT32_MAX},
                         pause_goal = {OWN("PauseGoal"), 1, MAX_PAUSE_GOAL_MS *NS_PER_MS,
                                       NS_PER_MS};
static const clr_setting huge_pages = {OWN("HugePages")};
static const clr_setting concurrent = {"gcConcurrent", "System.GC.Concurrent"};
static const clr_setting server = {"gcServer", "System.GC.Server"};
static const clr_setting retain = {"GCRetainVM", "System.GC.RetainVM"};
static const clr_setting no_affinity = {"GCNoAffinitize", "System.GC.NoAffinitize"};
static const clr_setting heap_count = {"GCHeapCount", "System.GC.HeapCount", 0, UINT16_MAX};
static const clr_setting conserve = {"GCConserveMemory", "System.GC.ConserveMemory", 0,
                                     MAX_CONSERVE};
static const clr_setting gen0_size = {"GCgen0size", "System.GC.Gen0Size", 0, MAX_BYTES};
static const clr_setting high_load = {"GCHighMemPercent", "System.GC.HighMemoryPercent", 0,
                                      PERCENT};
static const clr_setting large_size = {"GCLOHThreshold", "System.GC.LOHThreshold", 0, MAX_BYTES};
static const clr_setting range = {"GCRegionRange", "System.GC.RegionRange", 0, MAX_BYTES};

static const char *const mode_names[] = {
    [BESOM_MARK_SWEEP] = "marksweep", [BESOM_GENERATIONAL] = "generational"};

/* As they were set; 0 or empty if they were not. */
static uint64_t stated_gen0_bytes, stated_high_load;
static char stated_log[PATH_BYTES];

static bool read_mode(besom_settings *settings) {
    char name[PATH_BYTES] = "generational";
    if (!clr_read_text(&mode, name))
        return false;
    for (size_t i = 0; i < COUNT_OF(mode_names); i++)
        if (!strcasecmp(name, mode_names[i])) {
            settings->mode = (besom_mode)i;
            return true;
        }
    clr_complain("%s=%.64s: expected generational or marksweep", mode.name, name);
    return false;
}

static bool open_log(void) {
    return clr_read_text(&log_path, stated_log) && (!*stated_log || clr_log_open(stated_log));
}

static bool read_stock_settings(besom_settings *settings) {
    uint64_t workers = 0, conserve_level = 0;
    bool background = true;
    if (!clr_read_flag(&concurrent, &background) ||
        !clr_read_flag(&retain, &settings->retain_memory) ||
        !clr_read_flag(&no_affinity, &clr.no_affinity) || !clr_read_number(&heap_count, &workers) ||
        !clr_read_number(&conserve, &conserve_level) ||
        !clr_read_number(&gen0_size, &stated_gen0_bytes) ||
        !clr_read_number(&high_load, &stated_high_load) ||
        !clr_read_number(&large_size, &settings->large_bytes) ||
        !clr_read_number(&range, &settings->range_bytes))
        return false;
    /* The runtime's count follows affinity, the cgroup's quota and DOTNET_PROCESSOR_COUNT. */
    uint64_t cpus = RUNTIME(count_cpus);
    workers = workers && workers < cpus ? workers : cpus;
    settings->workers = (uint32_t)(workers < MAX_WORKERS ? workers : MAX_WORKERS);
    settings->collect_when_idle = true;
    settings->background = background ? BESOM_BACKGROUND_THREAD : BESOM_BACKGROUND_OFF;
    settings->conserve = (uint32_t)conserve_level;
    settings->nursery_bytes = stated_gen0_bytes;
    settings->high_load_percent = (uint32_t)stated_high_load;
    if (settings->large_bytes < LEAST_LARGE_BYTES)
        settings->large_bytes = LEAST_LARGE_BYTES;
    return true;
}

bool clr_configure(void) {
    besom_settings *settings = &clr.settings;
    besom_posix_machine machine;
    bool huge = true;
    *settings = (besom_settings){.size = sizeof *settings};
    if (!read_stock_settings(settings) || !clr_read_limits(false, &clr.limits, &machine) ||
        !read_mode(settings) || !clr_read_flag(&verify, &settings->verify) ||
        !clr_read_flag(&huge_pages, &huge) || !clr_read_number(&stress, &settings->stress) ||
        !clr_read_number(&pause_goal, &settings->pause_goal_ns))
        return false;
    settings->no_huge_pages = !huge;
    settings->cache_bytes = machine.cache_bytes;
    if (!settings->range_bytes)
        settings->range_bytes = clr_range_bytes(&clr.limits, &machine);

    char message[BESOM_POSIX_MESSAGE_BYTES];
    if (besom_posix_read_settings(settings, message, sizeof message) != BESOM_OK) {
        clr_complain("%s", message);
        return false;
    }
    settings->limit_bytes = clr.limits.hard_bytes; /* which has BESOM_LIMIT in it */
    return open_log();
}

/* GC.GetConfigurationVariables. The stock settings go by the names that stock reports. */
static void enumerate_configuration_values(void *self, void *context, value_callback *report) {
    const besom_settings *now = &clr.settings;
    bool server_asked = false;
    RUNTIME(get_flag, server.name, server.key, &server_asked);
    const struct {
        const char *name, *key;
        value_type type;
        uint64_t value;
    } values[] = {
        {OWN("Version"), VALUE_TEXT,
         (uintptr_t)VERSION_TEXT(BESOM_VERSION_MAJOR, BESOM_VERSION_MINOR, BESOM_VERSION_PATCH)},
        {OWN("Mode"), VALUE_TEXT, (uintptr_t)mode_names[now->mode]},
        {OWN("Log"), VALUE_TEXT, (uintptr_t)stated_log},
        {OWN("Verify"), VALUE_FLAG, now->verify},
        {OWN("HugePages"), VALUE_FLAG, !now->no_huge_pages},
        {OWN("Stress"), VALUE_NUMBER, now->stress},
        {OWN("PauseGoalNs"), VALUE_NUMBER, now->pause_goal_ns},
        {"ServerGC", server.key, VALUE_FLAG, server_asked},
        {"ConcurrentGC", concurrent.key, VALUE_FLAG, now->background != BESOM_BACKGROUND_OFF},
        {"RetainVM", retain.key, VALUE_FLAG, now->retain_memory},
        {"HeapCount", heap_count.key, VALUE_NUMBER, now->workers},
        {"LOHThreshold", large_size.key, VALUE_NUMBER, now->large_bytes},
        {"Gen0Size", gen0_size.key, VALUE_NUMBER, now->nursery_bytes},
        {"GCConserveMem", conserve.key, VALUE_NUMBER, now->conserve},
        {"GCHighMemPercent", high_load.key, VALUE_NUMBER, now->high_load_percent},
        {"GCRegionRange", range.key, VALUE_NUMBER, now->range_bytes},
        {"GCRegionSize", "System.GC.RegionSize", VALUE_NUMBER, now->segment_bytes},
        {"NoAffinitize", no_affinity.key, VALUE_FLAG, clr.no_affinity},
    };
    for (size_t i = 0; i < COUNT_OF(values); i++)
        report(context, values[i].name, values[i].key, values[i].type, values[i].value);
    clr_report_limits(context, report);
    clr_report_unused_settings(context, report);
}

typedef struct traced_settings { /* EtwGCSettingsInfo */
    size_t limit_bytes, large_bytes, stated_memory_bytes, least_gen0_bytes, most_gen0_bytes;
    uint32_t high_load_percent;
    bool concurrent, large_pages, frozen_segments, limit_from_setting, no_affinity;
} traced_settings;

static void diag_get_gc_settings(void *self, traced_settings *traced) {
    *traced = (traced_settings){.limit_bytes = clr.limits.hard_bytes,
                                .large_bytes = clr.settings.large_bytes,
                                .stated_memory_bytes = clr.limits.stated_bytes,
                                .least_gen0_bytes = stated_gen0_bytes,
                                .most_gen0_bytes = stated_gen0_bytes,
                                .high_load_percent = (uint32_t)stated_high_load,
                                .concurrent = clr.settings.background != BESOM_BACKGROUND_OFF,
                                .frozen_segments = true,
                                .limit_from_setting = clr.limits.from_setting,
                                .no_affinity = clr.no_affinity};
}

static size_t get_loh_threshold(void *self) {
    return clr.settings.large_bytes;
}

static size_t get_valid_segment_size(void *self, bool large) {
    return clr.settings.segment_bytes;
}

static bool is_valid_segment_size(void *self, size_t bytes) {
    return bytes == clr.settings.segment_bytes;
}

static bool is_valid_gen0_max_size(void *self, size_t bytes) {
    return bytes <= gen0_size.most;
}

const clr_slot clr_setting_slots[] = {
    SLOT(ENUMERATE_CONFIGURATION_VALUES, enumerate_configuration_values),
    SLOT(DIAG_GET_GC_SETTINGS, diag_get_gc_settings),
    SLOT(GET_LOH_THRESHOLD, get_loh_threshold),
    SLOT(GET_VALID_SEGMENT_SIZE, get_valid_segment_size),
    SLOT(IS_VALID_SEGMENT_SIZE, is_valid_segment_size),
    SLOT(IS_VALID_GEN0_MAX_SIZE, is_valid_gen0_max_size),
    END_OF_SLOTS,
};
