// Settings as a program sees them, and limits that change while it runs.
using System;
using System.Runtime;
using static Heap;

static class Configuration
{
    static object Variable(string name) => GC.GetConfigurationVariables()[name];

    [Scenario]
    static void the_default_is_a_concurrent_workstation_without_a_limit_of_its_own()
    {
        Check.That(!GCSettings.IsServerGC);
        Check.Equal(false, Variable("ServerGC"));
        Check.Equal(true, Variable("ConcurrentGC"));
        Check.Equal(false, Variable("RetainVM"));
    }

    [Scenario(Settings = "gcConcurrent=0 GCRetainVM=1 GCConserveMemory=5 GCHeapHardLimit=0x10000000")]
    static void configuration_variables_show_the_settings()
    {
        Check.Equal(false, Variable("ConcurrentGC"));
        Check.Equal(true, Variable("RetainVM"));
        Check.Equal(5L, Variable("GCConserveMem"));
        Check.Equal(256L * MB, Variable("GCHeapHardLimit"));
        Check.Equal(256L * MB, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
    }

    /// <summary>The Python side compares the names and types of the two collectors.</summary>
    [Scenario]
    static void every_configuration_variable_is_a_number_a_switch_or_a_text()
    {
        foreach (var (name, value) in GC.GetConfigurationVariables())
        {
            Check.That(value is long or bool or string);
            Scenario.Report($"variable:{name}:{value.GetType().Name}", 1);
        }
    }

    [Scenario(Settings = "GCTotalPhysicalMemory=0x40000000 GCHeapHardLimitPercent=100")]
    static void a_limit_of_all_memory_is_ignored() =>
        Check.Equal(768 * MB, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);

    [Scenario(Settings = "GCLOHThreshold=0x30000")]
    static void the_large_object_threshold_can_be_raised()
    {
        if (Environment.Version.Major >= 9)
            Check.Equal(0x30000L, Variable("LOHThreshold"));
        Check.Equal(0, GC.GetGeneration(new byte[0x2F000]));
        Check.Equal(2, GC.GetGeneration(new byte[0x30000]));
    }

    [Scenario(Settings = "GCHighMemPercent=40")]
    static void the_high_load_threshold_can_be_lowered()
    {
        GC.Collect();
        GCMemoryInfo info = GC.GetGCMemoryInfo();
        // In a container the available memory is three quarters of what the percentage is taken of.
        Check.Between(0.39, 0.54, (double)info.HighMemoryLoadThresholdBytes / info.TotalAvailableMemoryBytes);
    }

    static void RefreshLimit(long bytes)
    {
        AppContext.SetData("GCHeapHardLimit", (ulong)bytes);
        GC.RefreshMemoryLimit();
    }

    [Scenario(Settings = "GCHeapHardLimit=0x6400000")]
    static void a_refreshed_limit_takes_effect_in_both_directions()
    {
        static void Allocate() => Threads.Apart(() => GC.KeepAlive(new byte[120 * MB]));
        Check.Throws<OutOfMemoryException>(Allocate);
        RefreshLimit(200 * MB);
        Check.Equal(200 * MB, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        Allocate();
        GC.Collect(2, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        RefreshLimit(80 * MB);
        Check.Equal(80 * MB, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        Check.Throws<OutOfMemoryException>(Allocate);
    }

    [Scenario(Alone = true)]
    static void a_refreshed_limit_below_the_memory_in_use_is_refused()
    {
        long available = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        GC.RefreshMemoryLimit();
        Sink = new byte[60 * MB];
        Check.Throws<InvalidOperationException>(() => RefreshLimit(30 * MB));
        Check.Equal(available, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
        Sink = new byte[60 * MB];
    }
}
