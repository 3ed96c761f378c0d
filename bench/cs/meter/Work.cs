// What all workloads share: seeded random numbers, checksums, scaling and the command line.
using System;
using System.Collections.Generic;
using System.Globalization;

/// <summary>A 64-bit linear congruential generator: the same numbers on every runtime.</summary>
sealed class Dice(ulong seed)
{
    ulong state = seed;

    public int Below(int bound)
    {
        state = state * 6364136223846793005UL + 1442695040888963407UL;
        return (int)(((state >> 32) * (ulong)bound) >> 32);
    }

    public int Between(int low, int high) => low + Below(high - low);
}

/// <summary>FNV-1a over whole words, with the high half folded back in.</summary>
struct Checksum()
{
    public ulong Value = 14695981039346656037UL;

    public void Add(long word) => Value = (Value ^ (Value >> 32) ^ (ulong)word) * 1099511628211UL;

    public void Add(string text)
    {
        foreach (char letter in text) Add(letter);
    }
}

static class Work
{
    const double WarmUpScale = 0.002;

    /// <summary>A size at scale 1, scaled.</summary>
    public static int Times(this double scale, int size) => checked((int)Math.Max(1, size * scale));

    /// <summary>Runs a small copy first, so that the JIT's work does not show as stalls.</summary>
    public static Func<double, ulong> Warmed(Func<double, ulong> workload) => scale =>
    {
        workload(Math.Min(scale, WarmUpScale));
        Meter.EndWarmUp();
        Meter.Step();
        return workload(scale);
    };

    /// <summary>Runs `WORKLOAD [SCALE]` and reports it.</summary>
    public static int Run(string[] arguments, Dictionary<string, Func<double, ulong>> workloads)
    {
        double scale = 1;
        bool scaled = arguments.Length == 2 && double.TryParse(
            arguments[1], CultureInfo.InvariantCulture, out scale) && scale > 0;
        if (!(arguments.Length == 1 || scaled) || !workloads.TryGetValue(arguments[0], out var run))
        {
            Console.Error.WriteLine($"usage: {string.Join('|', workloads.Keys)} [SCALE]");
            return 2;
        }
        ulong checksum = run(scale);
        Meter.Report(checksum);
        Console.WriteLine(checksum.ToString("x16"));
        return 0;
    }
}
