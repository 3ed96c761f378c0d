// Compares the slots that Besom decodes from the runtime's MethodTables with what reflection finds.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

static unsafe class Decoder
{
    const BindingFlags OwnFields =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    [UnmanagedCallersOnly]
    static void AddSlot(nint slot, nint list) => ((List<nint>)GCHandle.FromIntPtr(list).Target).Add(slot);

    /// <summary>The offsets that the decoder gives, and those of the references in the data.</summary>
    static (nint[] Decoded, nint[] Reflected) Slots(object target, nint library)
    {
        var decode = (delegate* unmanaged<nint, delegate* unmanaged<nint, nint, void>, nint, void>)
            NativeLibrary.GetExport(library, "besom_object_slots");
        var decoded = new List<nint>();
        GCHandle list = GCHandle.Alloc(decoded);
        fixed (byte* fields = &Unsafe.As<StrongBox<byte>>(target).Value)
        {
            nint start = Heap.AddressOf(target);
            decode(start, &AddSlot, GCHandle.ToIntPtr(list));
            list.Free();
            IEnumerable<nint> reflected = target switch
            {
                Array array => Repeat(array.GetType().GetElementType(), array.Length).Shift(
                    (nint)Unsafe.AsPointer(ref MemoryMarshal.GetArrayDataReference(array)) - start),
                ValueType when target.GetType().IsValueType => InFields(target.GetType()).Shift((nint)fields - start),
                _ => InFields(target.GetType()),
            };
            return ([.. decoded.Shift(-start).Order()], [.. reflected.Distinct().Order()]);
        }
    }

    static IEnumerable<nint> Shift(this IEnumerable<nint> offsets, nint by) => offsets.Select(at => at + by);

    /// <summary>The references in so many adjacent variables of the type.</summary>
    static IEnumerable<nint> Repeat(Type type, int count)
    {
        if (type.IsPointer || type.IsFunctionPointer || type.IsPrimitive)
            return [];
        nint[] inOne = type.IsValueType ? InFields(type) : [0];
        int size = RuntimeHelpers.SizeOf(type.TypeHandle);
        return Enumerable.Range(0, count).SelectMany(i => inOne.Shift(i * size));
    }

    static readonly Dictionary<Type, nint[]> known = [];

    static nint[] InFields(Type type)
    {
        if (type == null || type.IsPrimitive)
            return [];
        if (known.TryGetValue(type, out nint[] offsets))
            return offsets;
        int copies = type.GetCustomAttribute<InlineArrayAttribute>()?.Length ?? 1;
        var own = type.GetFields(OwnFields)
            .Select(field => (field, slots: Repeat(field.FieldType, copies).ToArray()))
            .Where(entry => entry.slots.Length > 0).ToArray();
        nint[] at = OffsetsOf([.. own.Select(entry => entry.field)]);
        return known[type] = [.. InFields(type.BaseType), .. own.SelectMany((entry, i) => entry.slots.Shift(at[i]))];
    }

    /// <summary>Asks the JIT compiler where the fields are, by taking their addresses.</summary>
    static nint[] OffsetsOf(FieldInfo[] fields)
    {
        var offsets = new nint[fields.Length];
        if (fields.Length == 0)
            return offsets;
        var method = new DynamicMethod("Offsets", null, [typeof(nint), typeof(nint[])], true);
        ILGenerator code = method.GetILGenerator();
        foreach (var (index, field) in fields.Index())
        {
            code.Emit(OpCodes.Ldarg_1);
            code.Emit(OpCodes.Ldc_I4, index);
            code.Emit(OpCodes.Ldarg_0);
            code.Emit(OpCodes.Ldflda, field);
            code.Emit(OpCodes.Conv_I);
            code.Emit(OpCodes.Ldarg_0);
            code.Emit(OpCodes.Sub);
            code.Emit(OpCodes.Stelem_I);
        }
        code.Emit(OpCodes.Ret);
        long readable = 0;
        method.CreateDelegate<Action<nint, nint[]>>()((nint)(&readable), offsets);
        return offsets;
    }

    /// <summary>Null where the runtime refuses: abstract types, unmet constraints and the like.</summary>
    static T IfPossible<T>(Func<T> make)
        where T : class
    {
        try
        {
            return make();
        }
        catch (Exception refusal) when (refusal is ArgumentException or TypeInitializationException)
        {
            return null;
        }
    }

    static IEnumerable<Type> FrameworkTypes()
    {
        Type[] samples = [typeof(object), typeof(Uri), typeof(Enumerable), typeof(LinkedList<>)];
        Type[] arguments = [typeof(string), typeof(KeyValuePair<byte, (string, long, object)>)];
        IEnumerable<Type> Closed(Type type) => !type.IsGenericTypeDefinition ? [type] :
            arguments.Select(argument => IfPossible(() =>
                type.MakeGenericType([.. type.GetGenericArguments().Select(_ => argument)])));
        return samples.SelectMany(sample => sample.Assembly.GetTypes())
            .Where(type => !type.IsAbstract && !type.IsByRefLike && type != typeof(void))
            .Where(type => !type.IsSubclassOf(typeof(Delegate)) && char.IsLetter(type.Name[0]))
            .SelectMany(Closed).Where(type => type != null);
    }

    /// <summary>Kept for good: finalizing some of these would crash the runtime.</summary>
    static readonly List<object> unconstructed = [];

    static IEnumerable<object> Instances(Type type)
    {
        if (IfPossible(() => RuntimeHelpers.GetUninitializedObject(type)) is { } instance)
        {
            unconstructed.Add(instance);
            yield return instance;
        }
        yield return Array.CreateInstance(type, 3);
        if (!type.IsValueType)
            yield break;
        yield return Array.CreateInstance(type, 0);
        yield return Array.CreateInstance(type, 1);
        yield return Array.CreateInstance(type, 2, 2);
    }

    [Scenario(Alone = true)]
    static void decoded_slots_equal_reflected_ones()
    {
        nint library = NativeLibrary.Load(Environment.GetEnvironmentVariable("SCENARIO_LIBRARY"));
        int classes = 0, structArrays = 0;
        foreach (object instance in FrameworkTypes().SelectMany(Instances))
        {
            Type type = instance.GetType();
            var (decoded, reflected) = Slots(instance, library);
            Check.Equal(string.Join(' ', reflected), string.Join(' ', decoded), $"the slots of {type}");
            if (decoded.Length > 0 && !type.IsArray)
                classes++;
            if (decoded.Length > 0 && instance is Array { Length: 3 } && type.GetElementType().IsValueType)
                structArrays++;
        }
        Scenario.Report("types_with_references", classes);
        Scenario.Report("struct_arrays_with_references", structArrays);
    }
}
