// Socket-like traffic: buffers stay pinned while native code fills them, amid ordinary garbage.
// A few stay pinned for long, and each connection owns a buffer on the pinned heap.
using System;
using System.Runtime.InteropServices;
using System.Text;

static unsafe class Pinned
{
    const int Reads = 600_000, InFlight = 256, LongPolls = 1_000, Connections = 4_000;
    const int ReadsPerLongPoll = 256, ReadsPerConnection = 64, ReadsPerStep = 8;
    const int LeastBytes = 256, MostBytes = 2048, SendBytes = 4096, FieldBytes = 200;

    sealed class Read
    {
        readonly byte[] buffer;
        readonly byte* address;
        GCHandle pin;

        public Read(int bytes)
        {
            pin = GCHandle.Alloc(buffer = new byte[bytes], GCHandleType.Pinned);
            address = (byte*)pin.AddrOfPinnedObject();
        }

        /// <summary>Writes through the address, and reads through the reference.</summary>
        public string[] Complete(byte letter)
        {
            NativeMemory.Fill(address, (nuint)buffer.Length, letter);
            for (int at = FieldBytes; at < buffer.Length; at += FieldBytes) address[at] = (byte)' ';
            pin.Free();
            return Encoding.ASCII.GetString(buffer).Split(' ');
        }
    }

    public static ulong Run(double scale)
    {
        var (dice, sum) = (new Dice(10), new Checksum());
        Read[] inFlight = new Read[scale.Times(InFlight)], polls = new Read[scale.Times(LongPolls)];
        var connections = new byte[scale.Times(Connections)][];
        for (int i = 0, total = scale.Times(Reads); i < total; i++)
        {
            ref Read slot = ref i % ReadsPerLongPoll == 0
                ? ref polls[dice.Below(polls.Length)] : ref inFlight[i % inFlight.Length];
            string[] fields = slot?.Complete((byte)dice.Between('a', 'z')) ?? ["idle"];
            slot = new Read(dice.Between(LeastBytes, MostBytes));
            ref byte[] send = ref connections[dice.Below(connections.Length)];
            if (send == null || i % ReadsPerConnection == 0)
                send = GC.AllocateArray<byte>(SendBytes, pinned: true);
            sum.Add(send[0] + fields.Length);
            Encoding.ASCII.GetBytes(fields[0], send);
            if (i % ReadsPerStep == 0) Meter.Step();
            if (i == total - 1) Meter.AtPeak();
        }
        foreach (Read[] reads in new[] { inFlight, polls })
            foreach (Read read in reads)
            {
                sum.Add(read?.Complete((byte)'z').Length ?? 0);
                Meter.Step();
            }
        return sum.Value;
    }
}
