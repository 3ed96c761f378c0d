/* The stock collector's settings that Besom does not read. Programs look them up by name in
 * GC.GetConfigurationVariables, so each is there, with the value that it was set to. */
#include "clr.h"

typedef struct unused_setting {
    const char *reported_name, *name, *key;
    value_type type;
    uint64_t otherwise;
} unused_setting;

#define UNUSED(suffix) "GC" suffix, "GC" suffix, "System.GC." suffix
static const unused_setting unused_settings[] = {
    {UNUSED("Name"), VALUE_TEXT},
    {UNUSED("Path"), VALUE_TEXT},
    {UNUSED("CpuGroup"), VALUE_FLAG},
    {UNUSED("HeapAffinitizeMask"), VALUE_NUMBER},
    {UNUSED("HeapAffinitizeRanges"), VALUE_TEXT},
    {UNUSED("Gen0MaxBudget"), VALUE_NUMBER},
    {UNUSED("DynamicAdaptationMode"), VALUE_NUMBER, 1},
    {UNUSED("DTargetTCP"), VALUE_NUMBER},
    {UNUSED("DGen0GrowthPercent"), VALUE_NUMBER},
    {UNUSED("DGen0GrowthMinFactor"), VALUE_NUMBER},
    {UNUSED("DGen0GrowthMaxFactor"), VALUE_NUMBER},
    {"MaxHeapCount", "GCMaxHeapCount", "System.GC.MaxHeapCount", VALUE_NUMBER},
    {"UOHWaitBGCSizeIncPercent", "UOHWaitBGCSizeIncPercent", "System.GC.UOHWaitBGCSizeIncPercent",
     VALUE_NUMBER},
};

static void report_setting(const unused_setting *setting, void *context, value_callback *report) {
    uint64_t value = setting->otherwise, number;
    const char *text = NULL;
    bool flag;
    if (setting->type == VALUE_TEXT)
        value = (uintptr_t)(RUNTIME(get_text, setting->name, setting->key, &text) ? text : "");
    else if (setting->type == VALUE_FLAG && RUNTIME(get_flag, setting->name, setting->key, &flag))
        value = flag;
    else if (setting->type == VALUE_NUMBER &&
             RUNTIME(get_number, setting->name, setting->key, &number))
        value = number;
    report(context, setting->reported_name, setting->key, setting->type, value);
    if (text)
        RUNTIME(free_text, text);
}

void clr_report_unused_settings(void *context, value_callback *report) {
    for (size_t i = 0; i < COUNT_OF(unused_settings); i++)
        report_setting(&unused_settings[i], context, report);
    value_type type = clr.runtime_interface >= RUNTIME_INTERFACE_NET11 ? VALUE_NUMBER : VALUE_FLAG;
    report_setting(&(unused_setting){UNUSED("LargePages"), type}, context, report);
}
