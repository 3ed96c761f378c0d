// Runs the scenarios named on the command line, and stops at the first that fails.
using System;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;

/// <summary>Marks a static method as a test. The Python side reads the marks from the source.</summary>
[AttributeUsage(AttributeTargets.Method)]
sealed class ScenarioAttribute : Attribute
{
    /// <summary>NAME=VALUE pairs for DOTNET_ variables. Such a scenario gets its own process.</summary>
    public string Settings { get; set; }

    /// <summary>Needs a heap that no other scenario has used.</summary>
    public bool Alone { get; set; }

    /// <summary>Besom does better here, so the stock collector is not asked.</summary>
    public bool BesomOnly { get; set; }
}

static class Scenario
{
    /// <summary>Hands a figure to the Python side.</summary>
    public static void Report(string name, long value) => Console.WriteLine($"fact {name} {value}");

    /// <summary>A figure from the Python side.</summary>
    public static long Parameter(string name, long otherwise) =>
        Environment.GetEnvironmentVariable("SCENARIO_" + name) is { } text
            ? long.Parse(text)
            : otherwise;

    [UnconditionalSuppressMessage("Trimming", "IL2057", Justification = "The assembly is rooted")]
    static int Main(string[] names)
    {
        Console.WriteLine("collector " + (Heap.IsBesom ? "besom" : "stock"));
        Report("runtime", Environment.Version.Major);
        foreach (string name in names)
        {
            string[] parts = name.Split('.');
            Action scenario = Type.GetType(parts[0], throwOnError: true)
                .GetMethod(parts[1], BindingFlags.Static | BindingFlags.NonPublic)
                .CreateDelegate<Action>();
            try
            {
                scenario();
            }
            catch (Exception failure)
            {
                Console.Error.WriteLine(failure);
                return 1;
            }
            Console.WriteLine("ok " + name);
        }
        return 0;
    }
}
