// A media pipeline: large frames arrive, are cropped into new buffers, and wait in a pool.
// There is almost no small allocation.
using System;

static class LargeBuffers
{
    const int Waiting = 128, Frames = 4_500, LeastBytes = 200_000, MostBytes = 2_000_000;
    const int BytesPerStep = 1 << 16;

    public static ulong Run(double scale)
    {
        var (pool, dice, sum) = (new byte[scale.Times(Waiting)][], new Dice(9), new Checksum());
        for (int number = 0, total = scale.Times(Frames); number < total; number++)
        {
            var frame = new byte[dice.Between(LeastBytes, MostBytes)];
            for (int at = 0; at < frame.Length; at += BytesPerStep)
            {
                int bytes = Math.Min(BytesPerStep, frame.Length - at);
                frame.AsSpan(at, bytes).Fill((byte)(number + at / BytesPerStep));
                Meter.Step();
            }
            ref byte[] slot = ref pool[dice.Below(pool.Length)];
            if (slot != null) sum.Add(slot.Length + slot[dice.Below(slot.Length)]);
            slot = frame[dice.Below(frame.Length / 2)..];
            if (number == total / 2) Meter.AtPeak();
        }
        return sum.Value;
    }
}
