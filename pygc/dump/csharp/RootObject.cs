// What keeps objects alive from outside the heap, in words.
using System.Collections.Generic;
using System.Linq;
using Microsoft.Diagnostics.Runtime;

// A field's name is the same in a later dump. Which handle or frame is nearest may change.
record RootObject(ulong Address, string Name, bool IsField)
{
    // The most telling come first. The runtime keeps static fields in arrays of its own; taken as
    // roots, they get their names, and those arrays do not seem to retain everything.
    public static IEnumerable<RootObject> AllIn(ClrRuntime runtime, IEnumerable<ClrType> seen)
    {
        // Modules do not list the instances of generic types, so those are known only by an object.
        // The static fields of a collectible type are no roots.
        var types = runtime.EnumerateModules()
            .SelectMany(module => module.EnumerateTypeDefToMethodTableMap())
            .Select(entry => runtime.GetTypeByMethodTable(entry.MethodTable))
            .Union(seen).Where(type => type is { IsCollectible: false }).ToArray();
        return Statics(runtime, types).Concat(ThreadStatics(runtime, types)).Concat(
            from root in runtime.Heap.EnumerateRoots()
            select new RootObject(root.Object, NameOf(root), false));
    }

    static IEnumerable<RootObject> Statics(ClrRuntime runtime, ClrType[] types) =>
        from type in types
        from field in type.StaticFields
        where field.IsObjectReference
        from domain in runtime.AppDomains
        select new RootObject(field.ReadObject(domain),
                              $"static field {type.Name}.{field.Name}", true);

    // On .NET 9 and 10, ClrMD's own roots leave out those of generic types, such as ArrayPool's.
    static IEnumerable<RootObject> ThreadStatics(ClrRuntime runtime, ClrType[] types) =>
        from type in types
        from field in type.ThreadStaticFields
        where field.IsObjectReference
        from thread in runtime.Threads
        where thread.IsAlive
        select new RootObject(field.ReadObject(thread),
                              $"thread-static field {type.Name}.{field.Name}", true);

    static string NameOf(ClrRoot root) => root switch
    {
        ClrStackRoot { StackFrame.Method: { } method } =>
            $"stack of {method.Type?.Name}.{method.Name}",
        ClrStackRoot => "stack of a thread",
        ClrHandle handle => $"{handle.HandleKind} handle",
        { RootKind: ClrRootKind.FinalizerQueue } => "queue of finalizers",
        _ => "runtime's own roots",
    };
}
