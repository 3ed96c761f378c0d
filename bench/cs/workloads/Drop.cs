// A probe that leaves its heap sparse, and then gives the collector ten seconds, unasked.

static class Drop
{
    const int Ticks = 1000, RequestsPerTick = 600, LeastBody = 50, MostBody = 250;

    /// <summary>The survivors lie evenly among the dead, so no page is freed unless they move.
    /// Each links to a random other one, so moving them leaves references to mend.</summary>
    public static ulong Run(double scale, long loadBytes, int keepOneIn, bool busy)
    {
        var (dice, sum) = (new Dice(25), new Checksum());
        Population kept = new(dice, LeastBody, MostBody), dropped = new(dice, LeastBody, MostBody);
        for (int i = 0; i == 0 || kept.Bytes + dropped.Bytes < scale * loadBytes; i++)
            if (i % keepOneIn == 0)
                kept.Add().Related = kept.Any();
            else
                dropped.Add();
        Meter.Live(kept.Bytes + dropped.Bytes);
        Meter.AtPeak();
        dropped.Clear();
        Meter.Record("dropped_at_ns", Meter.Nanoseconds());
        Pace.Run(scale, Ticks, () => kept.Bytes, _ => kept.Serve(busy ? scale.Times(RequestsPerTick) : 0, ref sum));
        Meter.Record("final_rss_bytes", Meter.ResidentBytes());
        kept.Serve(RequestsPerTick, ref sum);
        return sum.Value;
    }
}
