// Reads a type's layout from the runtime's own MethodTable and FieldDescs. It makes no instance,
// so none of the type's code runs.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

static unsafe class Layout
{
    const int HeaderBytes = 8, FieldsOffset = 8, LengthOffset = 8, BoundsOffset = 16;
    const uint HasReferences = 0x01000000, ComponentSizeMask = 0xFFFF;
    const int OffsetInFieldDesc = 12, OffsetMask = (1 << 27) - 1;
    const int ShownElements = 2, MostParts = 10_000;
    const BindingFlags OwnFields = BindingFlags.Instance | BindingFlags.Public
                                   | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;
    static readonly Dictionary<Type, string> Numbers = new()
    {
        [typeof(bool)] = "u8", [typeof(byte)] = "u8", [typeof(sbyte)] = "i8", [typeof(char)] = "u16",
        [typeof(short)] = "i16", [typeof(ushort)] = "u16", [typeof(int)] = "i32",
        [typeof(uint)] = "u32", [typeof(long)] = "i64", [typeof(ulong)] = "u64",
        [typeof(nint)] = "i64", [typeof(nuint)] = "u64", [typeof(float)] = "f32",
        [typeof(double)] = "f64",
    };

    record struct Part(int Offset, string Name, string Type);

    static string Obstacle(Type type) => type switch
    {
        { ContainsGenericParameters: true } => "is generic: name it with its type arguments",
        { IsInterface: true } => "is an interface: name a type that implements it",
        { IsAbstract: true, IsSealed: true } => "is a static class, which has no instances",
        { IsByRefLike: true } => "is a ref struct, which is never on the heap",
        { IsPointer: true } => "is a pointer, which is no object",
        _ => null,
    };

    public static bool HasOne(Type type) => Obstacle(type) == null;

    public static JsonNode Of(Type type)
    {
        if (Obstacle(type) is string obstacle)
            throw new Refusal($"{Names.Of(type)} {obstacle}");
        var table = (uint*)type.TypeHandle.Value;
        uint flags = table[0], baseBytes = table[1];
        Part[] parts = [.. PartsOf(type, flags, baseBytes).Take(MostParts + 1).OrderBy(part => part.Offset)];
        if (parts.Length > MostParts)
            throw new Refusal($"{Names.Of(type)} is too large to show: over {MostParts} fields");
        return new JsonObject
        {
            ["name"] = (type.IsValueType ? "boxed " : "") + Names.Of(type),
            ["flags"] = flags,
            ["base_size"] = baseBytes,
            ["gcdesc"] = (flags & HasReferences) == 0 ? [] : GcDesc((long*)table),
            ["parts"] = new JsonArray([.. parts.Select(part => new JsonArray(part.Offset, part.Name, part.Type))]),
        };
    }

    // The words in front of the MethodTable, nearest first.
    static JsonArray GcDesc(long* table)
    {
        long count = table[-1], length = count > 0 ? 1 + 2 * count : 2 - count;
        var words = new JsonArray();
        for (long place = 1; place <= length; place++)
            words.Add((JsonNode)table[-place]);
        return words;
    }

    static IEnumerable<Part> PartsOf(Type type, uint flags, uint baseBytes)
    {
        Part length = new(LengthOffset, "(length)", "u32");
        if (type == typeof(string))
            return [length, .. Elements(typeof(char), "", LengthOffset + sizeof(int), sizeof(char), ShownElements)];
        if (!type.IsArray)
            return type.IsValueType ? Leaves(type, "value", FieldsOffset) : Fields(type, "", FieldsOffset);
        int rank = type.IsSZArray ? 0 : type.GetArrayRank();
        return [length, .. Elements(typeof(int), "(lengths)", BoundsOffset, sizeof(int), rank),
                .. Elements(typeof(int), "(lower bounds)", BoundsOffset + rank * sizeof(int), sizeof(int), rank),
                .. Elements(type.GetElementType(), "", (int)baseBytes - HeaderBytes,
                            (int)(flags & ComponentSizeMask), ShownElements)];
    }

    static IEnumerable<Part> Elements(Type element, string name, int first, int stride, int count) =>
        Enumerable.Range(0, count).SelectMany(index => Leaves(element, $"{name}[{index}]", first + index * stride));

    static IEnumerable<Part> Leaves(Type type, string name, int offset)
    {
        if (type.IsPointer || type.IsFunctionPointer)
            return [new(offset, name, "pointer")];
        if (!type.IsValueType)
            return [new(offset, name, "ref")];
        if (Numbers.TryGetValue(type.IsEnum ? type.GetEnumUnderlyingType() : type, out string number))
            return [new(offset, name, number)];
        FieldInfo[] fields = type.GetFields(OwnFields);
        if (fields.Length == 1 && IsRepeated(type))
        {
            int stride = Bytes(fields[0].FieldType);
            return Numbers.TryGetValue(fields[0].FieldType, out number)
                ? [new(offset, name, $"{number}[{Bytes(type) / stride}]")]
                : Elements(fields[0].FieldType, name, offset, stride, Bytes(type) / stride);
        }
        return fields.Length == 0 ? [new(offset, name, Names.Of(type))] : Fields(type, name + ".", offset);
    }

    // An inline array, or the struct behind a fixed buffer.
    static bool IsRepeated(Type type) => type.IsDefined(typeof(InlineArrayAttribute), false)
                                         || type.IsDefined(typeof(UnsafeValueTypeAttribute), false);

    static int Bytes(Type type) => RuntimeHelpers.SizeOf(type.TypeHandle);

    static IEnumerable<Part> Fields(Type type, string prefix, int start) => type == null ? [] :
        Fields(type.BaseType, prefix, start).Concat(type.GetFields(OwnFields).SelectMany(
            field => Leaves(field.FieldType, prefix + SourceName(field), start + OffsetOf(field))));

    static int OffsetOf(FieldInfo field) => *(int*)(field.FieldHandle.Value + OffsetInFieldDesc) & OffsetMask;

    // The compiler calls the field behind a property <Name>k__BackingField.
    static string SourceName(FieldInfo field) => Regex.Replace(field.Name, "^<(.+)>(k__BackingField|P)$", "$1");
}
