// An object mapper: many old entities, each with a weak reference in an identity map and tracking
// data in a ConditionalWeakTable. Queries make garbage, and a trickle of entities is replaced.
using System;
using System.Runtime.CompilerServices;

static class Handles
{
    const int Entities = 200_000, Queries = 450_000, QueriesPerReplacement = 50;
    const int QueriesPerStep = 16, Columns = 8;

    sealed record Entity(int Id, string Name);

    sealed class Tracking(Entity entity)
    {
        public readonly Entity Entity = entity;
        public int Reads;
    }

    public static ulong Run(double scale)
    {
        var (dice, sum) = (new Dice(11), new Checksum());
        var entities = new Entity[scale.Times(Entities)];
        var identities = new WeakReference<Entity>[entities.Length];
        var tracked = new ConditionalWeakTable<Entity, Tracking>();

        void Load(int id)
        {
            var entity = entities[id] = new Entity(id, "entity-" + id);
            identities[id] = new WeakReference<Entity>(entity);
            tracked.Add(entity, new Tracking(entity));
            Meter.Step();
        }

        for (int id = 0; id < entities.Length; id++) Load(id);
        Meter.AtPeak();
        for (int i = scale.Times(Queries); i > 0; i--)
        {
            int id = dice.Below(entities.Length);
            if (i % QueriesPerReplacement == 0) Load(id);
            if (!identities[id].TryGetTarget(out Entity entity)
                || !tracked.TryGetValue(entity, out Tracking tracking))
                throw new InvalidOperationException($"the live entity {id} lost a handle");
            sum.Add(++tracking.Reads + tracking.Entity.Id + Row(entity).Length);
            if (i % QueriesPerStep == 0) Meter.Step();
        }
        GC.KeepAlive(entities);
        return sum.Value;
    }

    static string Row(Entity entity)
    {
        var cells = new string[Columns];
        for (int i = 0; i < Columns; i++) cells[i] = entity.Name + "." + i;
        return string.Join('\t', cells);
    }
}
