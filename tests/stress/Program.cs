// Stress.dll SECONDS SEED: runs every activity at once, and prints what was done as JSON.
//
// The run goes in laps. A lap ends when every kind of work has been done again, and the run ends
// with the first lap that ends after SECONDS. So a slow machine leaves nothing out, and work that
// stops halfway is noticed. Damaged data ends the process with an unhandled exception.
using System;
using System.Diagnostics;
using System.Linq;
using System.Threading;

static class Program
{
    const int CpusPerCrew = 8, PollMs = 20, Stalled = 1, BadUsage = 2;
    static readonly TimeSpan ProgressInterval = TimeSpan.FromMinutes(1);

    static readonly int Crews = (Environment.ProcessorCount + CpusPerCrew - 1) / CpusPerCrew;

    /// <summary>Only ends a hang: far above a lap on an emulated machine.</summary>
    static readonly TimeSpan LapPatience = TimeSpan.FromMinutes(10 * Crews);

    /// <summary>Each crew has a thread for each of these.</summary>
    static readonly Func<Activity>[] Crew = [() => new Tables(), () => new Pins(), () => new Handles()];

    /// <summary>The process has one thread for each of these.</summary>
    static readonly Func<Activity>[] Singles =
    [
        () => new NativeThreads(), () => new ParkedThreads(), () => new Assemblies(),
        () => new Regions(), () => new Collections(),
    ];

    static int Main(string[] arguments)
    {
        if (arguments.Length != 2 || !uint.TryParse(arguments[0], out uint seconds) ||
            !uint.TryParse(arguments[1], out uint seed))
        {
            Console.Error.WriteLine($"usage: Stress.dll SECONDS SEED, both whole numbers from 0 to {uint.MaxValue}");
            return BadUsage;
        }
        var seeds = new Random((int)seed);
        Activity[] activities = Enumerable.Repeat(Crew, Crews).SelectMany(crew => crew).Concat(Singles)
            .Select(make => make()).ToArray();
        Thread[] threads = Array.ConvertAll(activities, activity => activity.Start(seeds.Next()));

        int laps = 0;
        var run = Stopwatch.StartNew();
        for (TimeSpan progressDue = ProgressInterval; laps == 0 || run.Elapsed.TotalSeconds < seconds; laps++)
        {
            if (!FinishLap())
                return Stalled;
            if (run.Elapsed < progressDue)
                continue;
            progressDue += ProgressInterval;
            Console.Error.WriteLine($"{run.Elapsed.TotalSeconds:F0} s: {laps + 1} laps, {Environment.WorkingSet >> 20} MiB resident");
        }
        Activity.Stop();
        foreach (Thread thread in threads)
            thread.Join();
        Exchange.CheckAll();
        Console.WriteLine($"{{\"cpus\": {Environment.ProcessorCount}, \"laps\": {laps}, \"work\": {Tally.Json()}}}");
        return 0;
    }

    static bool FinishLap()
    {
        long[] start = Tally.Snapshot();
        for (var lap = Stopwatch.StartNew(); lap.Elapsed < LapPatience; Thread.Sleep(PollMs))
        {
            Collections.Observe();
            if (!Tally.NotDoneSince(start).Any())
                return true;
        }
        Console.Error.WriteLine($"not done in {LapPatience.TotalMinutes} minutes: {string.Join(", ", Tally.NotDoneSince(start))}");
        return false;
    }
}
