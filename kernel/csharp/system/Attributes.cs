// The attributes and marker types that the C# compiler and ILC look for.
namespace System
{
    public abstract class Attribute { }

    public enum AttributeTargets
    {
        Assembly = 1, Module = 2, Class = 4, Struct = 8, Enum = 16, Constructor = 32, Method = 64,
        Property = 128, Field = 256, Event = 512, Interface = 1024, Parameter = 2048,
        Delegate = 4096, ReturnValue = 8192, GenericParameter = 16384, All = 32767
    }

    public sealed class AttributeUsageAttribute(AttributeTargets validOn) : Attribute
    {
        public AttributeTargets ValidOn => validOn;
        public bool AllowMultiple { get; set; }
        public bool Inherited { get; set; }
    }

    public sealed class FlagsAttribute : Attribute { }

    public sealed class ParamArrayAttribute : Attribute { }
}

namespace System.Reflection
{
    public sealed class DefaultMemberAttribute(string name) : Attribute
    {
        public string MemberName => name;
    }
}

namespace System.Runtime
{
    // Makes a static method a symbol that C can call.
    public sealed class RuntimeExportAttribute(string entry) : Attribute
    {
        public string EntryPoint => entry;
    }

    // With MethodImplOptions.InternalCall: a bare call of a C function, which may pass references.
    public sealed class RuntimeImportAttribute(string library, string entry) : Attribute
    {
        public string DllName => library;
        public string EntryPoint => entry;
    }
}

namespace System.Runtime.InteropServices
{
    public enum LayoutKind { Sequential = 0, Explicit = 2, Auto = 3 }

    public enum UnmanagedType { }

    public sealed class StructLayoutAttribute(LayoutKind kind) : Attribute
    {
        public LayoutKind Value => kind;
        public int Pack, Size;
    }

    public sealed class FieldOffsetAttribute(int offset) : Attribute
    {
        public int Value => offset;
    }

    public sealed class InAttribute : Attribute { }

    public sealed class OutAttribute : Attribute { }
}

namespace System.Runtime.CompilerServices
{
    public enum MethodImplOptions { NoInlining = 8, AggressiveInlining = 256, InternalCall = 4096 }

    public sealed class MethodImplAttribute(MethodImplOptions options) : Attribute
    {
        public MethodImplOptions Value => options;
    }

    public sealed class IndexerNameAttribute(string name) : Attribute
    {
        public string Name => name;
    }

    public sealed class CallerArgumentExpressionAttribute(string parameter) : Attribute
    {
        public string ParameterName => parameter;
    }

    public sealed class CallerLineNumberAttribute : Attribute { }

    public sealed class CallerMemberNameAttribute : Attribute { }

    // Runs the static constructor at start-up, and not on first use.
    public sealed class EagerStaticClassConstructionAttribute : Attribute { }

    public sealed class ExtensionAttribute : Attribute { }

    internal sealed class IntrinsicAttribute : Attribute { }

    public sealed class TupleElementNamesAttribute(string[] names) : Attribute
    {
        public string[] TransformNames => names;
    }

    public static class IsExternalInit { }

    public static class IsVolatile { }

    public static class RuntimeFeature
    {
        public const string ByRefFields = nameof(ByRefFields);
        public const string DefaultImplementationsOfInterfaces =
            nameof(DefaultImplementationsOfInterfaces);
        public const string NumericIntPtr = nameof(NumericIntPtr);
    }
}
