// Large arrays of references: replaced, stored into, copied in bulk, and robbed of only references.
using System;

sealed class Tables : Activity
{
    const int PoolSize = 12, LeastSlots = 11_000, MostSlots = 60_000;

    /// <summary>Above 2 MiB, so that stores and copies cross a segment's edge.</summary>
    const int HugeSlots = 300_000, HugeOneIn = 40;

    const int ReplaceOneIn = 30, StoresPerStep = 40, MostCopied = 3000, LitterBytes = 8000;

    /// <summary>Each slot holds the cargo of the id beside it.</summary>
    sealed record Table(object[] Slots, int[] Ids)
    {
        public void Expect(int start, int count)
        {
            for (int slot = start; slot < start + count; slot++)
                Cargo.Expect(Ids[slot], Slots[slot]);
        }

        public void Replace(int slot, int id, object cargo)
        {
            Expect(slot, 1);
            (Slots[slot], Ids[slot]) = (cargo, id);
        }
    }

    readonly Table[] pool = new Table[PoolSize];

    protected override void Step()
    {
        if (OneIn(ReplaceOneIn))
        {
            ref Table table = ref pool[Dice.Next(PoolSize)];
            table?.Expect(0, table.Ids.Length);
            table = NewTable();
        }
        Store(AnyTable());
        Move(AnyTable(), AnyTable());
        Copy(AnyTable(), AnyTable());
        Exchange.Trade(NewId());
        Litter(LitterBytes);
    }

    protected override void Finish() => Array.ForEach(pool, table => table?.Expect(0, table.Ids.Length));

    Table AnyTable() => pool[Dice.Next(PoolSize)] ??= NewTable();

    /// <summary>Empty, or filled at once with one young object that nothing else refers to.</summary>
    Table NewTable()
    {
        int slots = OneIn(HugeOneIn) ? HugeSlots : Dice.Next(LeastSlots, MostSlots);
        var table = new Table(new object[slots], new int[slots]);
        if (OneIn(2))
        {
            int id = NewId();
            Array.Fill(table.Slots, Cargo.Make(id));
            Array.Fill(table.Ids, id);
        }
        Tally.Add(Work.LargeArray);
        return table;
    }

    void Store(Table table)
    {
        for (int i = 0; i < StoresPerStep; i++)
        {
            int id = NewId();
            table.Replace(Dice.Next(table.Ids.Length), id, Cargo.Make(id));
        }
        Tally.Add(Work.ArrayStore);
    }

    /// <summary>A marker that has passed the target, but not the source, sees the object in neither.</summary>
    void Move(Table source, Table target)
    {
        for (int i = 0; i < StoresPerStep; i++)
        {
            int from = Dice.Next(source.Ids.Length);
            (int id, object cargo) = (source.Ids[from], source.Slots[from]);
            source.Replace(from, 0, null);
            target.Replace(Dice.Next(target.Ids.Length), id, cargo);
        }
        Tally.Add(Work.ArrayMove);
    }

    void Copy(Table source, Table target)
    {
        int count = Dice.Next(1, MostCopied);
        int from = Dice.Next(source.Ids.Length - count + 1), to = Dice.Next(target.Ids.Length - count + 1);
        target.Expect(to, count);
        Array.Copy(source.Slots, from, target.Slots, to, count);
        Array.Copy(source.Ids, from, target.Ids, to, count);
        Tally.Add(Work.ArrayCopy);
    }
}
