// Copies of this assembly that are loaded, kept alive by one instance alone, and then unloaded.
using System;
using System.Collections.Generic;
using System.Runtime.Loader;

/// <summary>Runs in the copies.</summary>
public static class Plugin
{
    const int LargeLength = 30_000;

    static object cargo;

    /// <summary>No reference field: only its type ties it to the assembly and its statics.</summary>
    readonly struct Token(int value) : IEquatable<int>
    {
        public bool Equals(int id)
        {
            Cargo.Expect(id, cargo);
            cargo = Cargo.Make(id);
            return id == value;
        }
    }

    /// <summary>A boxed token, or a large array that starts with one.</summary>
    public static object Create(int id)
    {
        cargo = Cargo.Make(id);
        if (id % 2 == 0)
            return new Token(id);
        var tokens = new Token[LargeLength];
        tokens[0] = new Token(id);
        return tokens;
    }
}

sealed class Assemblies : Activity
{
    const int MostInUse = 3, MostUnloading = 8;

    readonly Queue<(int Id, object Instance, WeakReference Assembly)> inUse = new();
    readonly List<WeakReference> unloading = [];

    protected override void Step()
    {
        // Assemblies that never unload fill the list, and so stall the run.
        if (unloading.Count < MostUnloading)
            Load(NewId());
        WaitForCollections(1);
        UseAll();
        if (inUse.Count > MostInUse)
            unloading.Add(inUse.Dequeue().Assembly);
        for (int gone = unloading.RemoveAll(assembly => !assembly.IsAlive); gone > 0; gone--)
            Tally.Add(Work.AssemblyUnloaded);
    }

    protected override void Finish() => UseAll();

    void Load(int id)
    {
        var context = new AssemblyLoadContext(null, isCollectible: true);
        Type plugin = context.LoadFromAssemblyPath(typeof(Plugin).Assembly.Location).GetType(nameof(Plugin));
        Check.That(plugin.IsCollectible);
        object instance = plugin.GetMethod(nameof(Plugin.Create)).Invoke(null, [id]);
        inUse.Enqueue((id, instance, new WeakReference(plugin.Assembly, trackResurrection: true)));
        context.Unload();
    }

    void UseAll()
    {
        foreach ((int id, object instance, WeakReference assembly) in inUse)
        {
            Check.That(assembly.IsAlive);
            Check.That(((IEquatable<int>)(instance is Array tokens ? tokens.GetValue(0) : instance)).Equals(id));
        }
    }
}
