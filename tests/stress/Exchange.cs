// One old, large array through which threads hand each other the only reference to an object.
using System.Threading;

static class Exchange
{
    const int Slots = 12_000, Stride = 7;

    /// <summary>A parcel is a node whose payload is the cargo of its id. The id also gives its slot.</summary>
    static readonly Node[] parcels = new Node[Slots];

    static int SlotOf(int id) => id % (Slots / Stride) * Stride;

    /// <summary>Leaves a new parcel, and checks the one that it replaces.</summary>
    public static void Trade(int id) =>
        Inspect(SlotOf(id), Interlocked.Exchange(ref parcels[SlotOf(id)], new Node(id) { Payload = Cargo.Make(id) }));

    public static void CheckAll()
    {
        for (int slot = 0; slot < Slots; slot++)
            Inspect(slot, parcels[slot]);
    }

    static void Inspect(int slot, Node parcel)
    {
        if (parcel == null)
            return;
        Node.Expect(parcel.Id, parcel);
        Check.Equal(slot, SlotOf((int)parcel.Id));
        Cargo.Expect((int)parcel.Id, parcel.Payload);
    }
}
