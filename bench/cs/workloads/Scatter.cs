// The latest reading of each of millions of sensors: scattered stores into one huge old array.
using System.Linq;

static class Scatter
{
    const int Sensors = 10_000_000, Readings = 1_200_000, ReadingsPerStep = 32;
    const int Samples = 48, MostSample = 1000;

    sealed record Reading(int Time, int Mean);

    public static ulong Run(double scale)
    {
        var (latest, dice, sum) = (new Reading[scale.Times(Sensors)], new Dice(8), new Checksum());
        for (int time = 0, total = scale.Times(Readings); time < total; time++)
        {
            ref Reading slot = ref latest[dice.Below(latest.Length)];
            if (slot != null) sum.Add(slot.Time + slot.Mean);
            slot = new Reading(time, Sample(dice).Sum() / Samples);
            if (time % ReadingsPerStep == 0) Meter.Step();
        }
        Meter.AtPeak();
        sum.Add(latest[0]?.Time ?? latest.Length);
        return sum.Value;
    }

    static int[] Sample(Dice dice)
    {
        var samples = new int[Samples];
        for (int i = 0; i < Samples; i++) samples[i] = dice.Below(MostSample);
        return samples;
    }
}
