// Assertions that name the failed expression and its values.
using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Threading;
using Text = System.Runtime.CompilerServices.CallerArgumentExpressionAttribute;

sealed class CheckFailed(string message) : Exception(message);

static class Check
{
    /// <summary>Only ends a hang: far above any wait on a loaded machine.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(60);

    public static void That(bool holds, [Text(nameof(holds))] string text = "")
    {
        if (!holds)
            throw new CheckFailed($"not true: {text}");
    }

    public static void Equal<T>(T expected, T actual, [Text(nameof(actual))] string text = "")
    {
        if (!EqualityComparer<T>.Default.Equals(expected, actual))
            throw new CheckFailed($"{text} is {actual}, not {expected}");
    }

    public static void Between(
        double least, double most, double actual, [Text(nameof(actual))] string text = "")
    {
        if (!(least <= actual && actual <= most))
            throw new CheckFailed($"{text} is {actual}, outside {least} to {most}");
    }

    public static void AtLeast(double least, double actual, [Text(nameof(actual))] string text = "") =>
        Between(least, double.PositiveInfinity, actual, text);

    public static void AtMost(double most, double actual, [Text(nameof(actual))] string text = "") =>
        Between(double.NegativeInfinity, most, actual, text);

    public static T Throws<T>(Action action, [Text(nameof(action))] string text = "")
        where T : Exception
    {
        try
        {
            action();
        }
        catch (T expected)
        {
            return expected;
        }
        throw new CheckFailed($"no {typeof(T).Name} from {text}");
    }

    /// <summary>Asks again and again until the answer is true.</summary>
    public static void Eventually(Func<bool> holds, [Text(nameof(holds))] string text = "")
    {
        long start = Stopwatch.GetTimestamp();
        while (!holds())
        {
            if (Stopwatch.GetElapsedTime(start) > Patience)
                throw new CheckFailed($"never true: {text}");
            Thread.Sleep(1);
        }
    }
}
