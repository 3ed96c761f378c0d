// Wrappers of native memory, made at a high rate. Most are disposed; the rest are left to their
// finalizers. The checksum holds only if each is released exactly once.
using System;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;

static unsafe class Finalizers
{
    const int Resources = 9_000_000, Open = 100_000, NativeBytes = 32, LabelLetters = 24;
    const int OneForgottenIn = 10, OneKeptOpenIn = 20, ResourcesPerStep = 64;

    static long released;

    sealed class Resource : IDisposable
    {
        readonly long* block = (long*)NativeMemory.Alloc(NativeBytes);
        public readonly string Label;

        public Resource(int id)
        {
            *block = id;
            Label = new string((char)id, LabelLetters);
        }

        ~Resource() => Release();

        public void Dispose()
        {
            Release();
            GC.SuppressFinalize(this);
        }

        void Release()
        {
            Interlocked.Add(ref released, *block + Label[0]);
            NativeMemory.Free(block);
        }
    }

    public static ulong Run(double scale)
    {
        released = 0;
        Checksum sum = Churn(scale);
        GC.Collect();
        GC.WaitForPendingFinalizers();
        Meter.Rest();
        sum.Add(Interlocked.Read(ref released));
        return sum.Value;
    }

    // Not inlined, so that no resource is still on the stack at the last collection.
    [MethodImpl(MethodImplOptions.NoInlining)]
    static Checksum Churn(double scale)
    {
        var (open, dice, sum) = (new Resource[scale.Times(Open)], new Dice(12), new Checksum());
        for (int id = 0, total = scale.Times(Resources); id < total; id++)
        {
            var resource = new Resource(id);
            if (dice.Below(OneKeptOpenIn) == 0)
            {
                int slot = dice.Below(open.Length);
                (resource, open[slot]) = (open[slot], resource);
            }
            sum.Add(resource?.Label[^1] ?? 0);
            if (dice.Below(OneForgottenIn) != 0) resource?.Dispose();
            if (id % ResourcesPerStep == 0) Meter.Step();
            if (id == total - 1) Meter.AtPeak();
        }
        return sum;
    }
}
