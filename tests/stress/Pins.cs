// Buffers that must stay where they are, read through their addresses, and interior pointers.
using System;
using System.Runtime.InteropServices;

sealed unsafe class Pins : Activity
{
    const int Slots = 400, LitterBytes = 4000;

    /// <summary>Either the handle alone holds the buffer, or it is an array of the pinned heap.</summary>
    readonly record struct Pin(int Id, nint Address, GCHandle Handle, byte[] Array);

    readonly Pin[] pins = new Pin[Slots];

    protected override void Step()
    {
        // Low slots are replaced often and high ones seldom, so pins of every age occur.
        ref Pin pin = ref pins[Dice.Next(Dice.Next(Slots) + 1)];
        Release(pin);
        pin = OneIn(2) ? ByHandle(NewId()) : OnPinnedHeap(NewId());
        HoldInFixedBlock(NewId());
        HoldByInteriorPointer(NewId());
    }

    protected override void Finish() => Array.ForEach(pins, Release);

    static nint AddressOf(byte[] array) => Marshal.UnsafeAddrOfPinnedArrayElement(array, 0);

    static Pin ByHandle(int id)
    {
        var handle = GCHandle.Alloc(Cargo.Bytes(id), GCHandleType.Pinned);
        return new Pin(id, handle.AddrOfPinnedObject(), handle, null);
    }

    static Pin OnPinnedHeap(int id)
    {
        byte[] array = Cargo.Bytes(id, pinned: true);
        return new Pin(id, AddressOf(array), default, array);
    }

    static void Release(Pin pin)
    {
        if (pin.Id == 0)
            return;
        Cargo.ExpectBytes(pin.Id, new ReadOnlySpan<byte>((void*)pin.Address, Cargo.ByteCount(pin.Id)));
        Check.Equal(pin.Address, AddressOf(pin.Array ?? (byte[])pin.Handle.Target));
        Tally.Add(pin.Array == null ? Work.PinnedHandle : Work.PinnedHeapArray);
        if (pin.Array == null)
            pin.Handle.Free();
    }

    void HoldInFixedBlock(int id)
    {
        byte[] array = Cargo.Bytes(id);
        fixed (byte* start = array)
        {
            nint address = (nint)start;
            Litter(LitterBytes);
            Check.Equal(address, AddressOf(array));
            Cargo.ExpectBytes(id, new ReadOnlySpan<byte>((void*)address, array.Length));
        }
        Tally.Add(Work.FixedBlock);
    }

    void HoldByInteriorPointer(int id)
    {
        ref object inside = ref new Node(id) { Payload = Cargo.Make(id) }.Payload;
        Span<byte> bytes = Cargo.Bytes(id);
        Litter(LitterBytes);
        Cargo.Expect(id, inside);
        Cargo.ExpectBytes(id, bytes);
        Tally.Add(Work.InteriorPointer);
    }
}
