// Five programs whose live size changes over their life. Each takes nine seconds at scale 1.
using System;
using System.Collections.Generic;
using System.Runtime.InteropServices;

static class Lifecycle
{
    const int Ticks = 900, RequestsPerTick = 400;
    const double MB = 1 << 20;

    /// <summary>Reads its input, builds an index amid it, drops the input, and serves the index.</summary>
    public static ulong LoadThenServe(double scale)
    {
        const int LoadTicks = 150, UpdatesPerTick = 10;
        const double InputBytes = 350 * MB, IndexBytes = 50 * MB;
        var (dice, sum) = (new Dice(20), new Checksum());
        Population input = new(dice, 200, 800), index = new(dice, 50, 250);
        Pace.Run(scale, Ticks, () => input.Bytes + index.Bytes, tick =>
        {
            if (tick < LoadTicks)
            {
                input.Resize(scale * InputBytes * Pace.Ramp(tick + 1, 0, LoadTicks),
                             added: _ => index.Resize(input.Bytes * IndexBytes / InputBytes));
                input.Serve(1, ref sum);
                return;
            }
            if (tick == LoadTicks)
            {
                Meter.AtPeak();
                input.Clear();
            }
            Replace(index, scale.Times(UpdatesPerTick));
            index.Serve(scale.Times(RequestsPerTick), ref sum);
        });
        return sum.Value;
    }

    /// <summary>Two days. Sessions and traffic rise tenfold for a third of each, and users leave at random.</summary>
    public static ulong DailyPeaks(double scale)
    {
        const int DayTicks = Ticks / 2, Noon = 70, Evening = 100, Night = 160, LoginsPerTick = 200;
        const double PeakBytes = 300 * MB, NightShare = 0.1;
        var (sessions, sum) = (new Population(new Dice(21), 200, 2000), new Checksum());
        Pace.Run(scale, Ticks, () => sessions.Bytes, tick =>
        {
            int hour = tick % DayTicks;
            double busy = Pace.Ramp(hour, 0, Noon) - Pace.Ramp(hour, Evening, Night);
            double load = scale * (NightShare + (1 - NightShare) * busy);
            sessions.Resize(load * PeakBytes);
            Replace(sessions, load.Times(LoginsPerTick));
            sessions.Serve(load.Times(3 * RequestsPerTick), ref sum);
            if (hour == Evening) Meter.AtPeak();
        });
        return sum.Value;
    }

    /// <summary>A cache with random eviction, whose capacity is halved and then cut to an eighth.</summary>
    public static ulong ShrinkingCache(double scale)
    {
        const int Full = 150, FirstCut = 250, SecondCut = 500, CutTicks = 30, MissesPerTick = 40, EntryBytes = 28;
        const double CapacityBytes = 400 * MB;
        var (entries, sum) = (new Population(new Dice(22), 100, 1500), new Checksum());
        var byId = new Dictionary<long, Row>();
        Action<Row> enter = row => byId.Add(row.Id, row), evict = row => byId.Remove(row.Id);
        Pace.Run(scale, Ticks, () => entries.Bytes + (long)byId.Capacity * EntryBytes, tick =>
        {
            double share = Pace.Ramp(tick, 0, Full) - Pace.Ramp(tick, FirstCut, FirstCut + CutTicks) / 2
                - Pace.Ramp(tick, SecondCut, SecondCut + CutTicks) * 3 / 8;
            entries.Resize(scale * CapacityBytes * share, enter, evict);
            for (int i = scale.Times(MissesPerTick); i > 0; i--)
            {
                evict(entries.RemoveAny());
                enter(entries.Add());
                sum.Add(byId[entries.Any().Id].Body[0]);
            }
            entries.Serve(scale.Times(RequestsPerTick), ref sum);
            if (tick == FirstCut) Meter.AtPeak();
        });
        return sum.Value;
    }

    /// <summary>In a rush, pinned buffers are made amid a backlog of messages. The backlog drains,
    /// and the pool keeps a quarter of its buffers, which native code goes on filling.</summary>
    public static unsafe ulong PinnedPool(double scale)
    {
        const int Rush = 150, Calm = 220, Drained = 300, ReadsPerTick = 100, BufferBytes = 4096;
        const double BacklogBytes = 300 * MB, PoolBytes = 24 * MB, CalmBacklog = 0.05, CalmPool = 0.25;
        var (dice, sum) = (new Dice(23), new Checksum());
        Population backlog = new(dice, 200, 2000), pool = new(dice, BufferBytes, BufferBytes);
        var pins = new Dictionary<long, GCHandle>();
        Action<Row> pin = row => pins.Add(row.Id, GCHandle.Alloc(row.Body, GCHandleType.Pinned));
        Action<Row> unpin = row =>
        {
            pins.Remove(row.Id, out GCHandle handle);
            handle.Free();
        };
        Pace.Run(scale, Ticks, () => backlog.Bytes + pool.Bytes, tick =>
        {
            double Share(double calm) => Pace.Ramp(tick, 0, Rush) - (1 - calm) * Pace.Ramp(tick, Calm, Drained);
            backlog.Resize(scale * BacklogBytes * Share(CalmBacklog), added: _ =>
            {
                if (tick <= Rush) pool.Resize(backlog.Bytes * PoolBytes / BacklogBytes, pin, unpin);
            });
            if (tick > Calm) pool.Resize(scale * PoolBytes * Share(CalmPool), pin, unpin);
            for (int i = scale.Times(ReadsPerTick); i > 0; i--)
            {
                Row buffer = pool.Any();
                NativeMemory.Fill((void*)pins[buffer.Id].AddrOfPinnedObject(), BufferBytes, (byte)tick);
                sum.Add(buffer.Body[^1]);
                Replace(backlog, 1);
            }
            backlog.Serve(scale.Times(RequestsPerTick), ref sum);
            if (tick == Calm) Meter.AtPeak();
        });
        foreach (GCHandle handle in pins.Values) handle.Free();
        return sum.Value;
    }

    /// <summary>Three phases, of tiny, middling and large objects. Each leaves a twentieth of its
    /// objects behind, between which the next phase's do not fit.</summary>
    public static ulong ChangingSizes(double scale)
    {
        const int PhaseTicks = Ticks / 3, ChangeTicks = 80;
        const double PhaseBytes = 200 * MB, LeftShare = 0.05;
        var (dice, sum) = (new Dice(24), new Checksum());
        Population[] phases = [new(dice, 50, 250), new(dice, 8_000, 24_000), new(dice, 100_000, 300_000)];
        Pace.Run(scale, Ticks, () => phases[0].Bytes + phases[1].Bytes + phases[2].Bytes, tick =>
        {
            int now = tick / PhaseTicks;
            double change = Pace.Ramp(tick % PhaseTicks, 0, ChangeTicks);
            if (now > 0) phases[now - 1].Resize(scale * PhaseBytes * (1 - (1 - LeftShare) * change));
            phases[now].Resize(scale * PhaseBytes * change);
            Replace(phases[now], 1);
            for (int phase = 0; phase <= now; phase++)
                phases[phase].Serve(scale.Times(RequestsPerTick / (now + 1)), ref sum);
            if (tick == Ticks - 1) Meter.AtPeak();
        });
        return sum.Value;
    }

    static void Replace(Population rows, int count)
    {
        for (int i = 0; i < count; i++)
        {
            rows.RemoveAny();
            rows.Add();
        }
    }
}
