// A message bus that keeps its recent history: every message outlives the nursery and then dies.
using System;

static class Ring
{
    const int Window = 120_000, Messages = 800_000, MessagesPerStep = 16, Topics = 1000;
    const int LeastBodyBytes = 128, MostBodyBytes = 1024;

    sealed record Message(int Sequence, string Topic, byte[] Body);

    public static ulong Run(double scale)
    {
        var (history, dice, sum) = (new Message[scale.Times(Window)], new Dice(5), new Checksum());
        for (int sequence = 0, total = scale.Times(Messages); sequence < total; sequence++)
        {
            ref Message slot = ref history[sequence % history.Length];
            if (slot != null) sum.Add(slot.Sequence + slot.Topic[^1] + slot.Body[^1]);
            var body = new byte[dice.Between(LeastBodyBytes, MostBodyBytes)];
            body.AsSpan().Fill((byte)sequence);
            slot = new Message(sequence, "topic/" + dice.Below(Topics), body);
            if (sequence % MessagesPerStep == 0) Meter.Step();
            if (sequence == history.Length) Meter.AtPeak();
        }
        return sum.Value;
    }
}
