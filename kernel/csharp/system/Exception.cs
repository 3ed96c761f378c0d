// Exceptions can be thrown but not caught: there is no unwinder. See Kernel.Try.
namespace System;

public class Exception(string message)
{
    public Exception() : this(null) { }

    public virtual string Message => message ?? "";

    internal virtual ReadOnlySpan<byte> Name => "Exception\0"u8;
}

public class ArgumentException(string message) : Exception(message)
{
    public ArgumentException() : this(null) { }

    internal override ReadOnlySpan<byte> Name => "ArgumentException\0"u8;
}

public class FormatException(string message) : Exception(message)
{
    public FormatException() : this(null) { }

    internal override ReadOnlySpan<byte> Name => "FormatException\0"u8;
}

public class InvalidOperationException(string message) : Exception(message)
{
    public InvalidOperationException() : this(null) { }

    internal override ReadOnlySpan<byte> Name => "InvalidOperationException\0"u8;
}

public class NotSupportedException(string message) : Exception(message)
{
    public NotSupportedException() : this(null) { }

    internal override ReadOnlySpan<byte> Name => "NotSupportedException\0"u8;
}

internal static unsafe class Failure
{
    // `name` is a literal with a closing NUL.
    internal static void Raise(ReadOnlySpan<byte> name) =>
        Runtime.Imports.besom_aot_host_fail(ref name._reference);

    // Every name that this library or the runtime raises, as a literal: the heap may be full.
    internal static string NameOf(byte* name) =>
        Match(name, "ArgumentException") ??
        Match(name, "ArgumentNullException") ??
        Match(name, "ArgumentOutOfRangeException") ??
        Match(name, "ArrayTypeMismatchException") ??
        Match(name, "DivideByZeroException") ??
        Match(name, "EntryPointNotFoundException") ??
        Match(name, "ExecutionEngineException") ??
        Match(name, "FormatException") ??
        Match(name, "IndexOutOfRangeException") ??
        Match(name, "InvalidCastException") ??
        Match(name, "InvalidOperationException") ??
        Match(name, "NotSupportedException") ??
        Match(name, "NotSupportedException (boxing a nullable value)") ??
        Match(name, "NullReferenceException") ??
        Match(name, "OutOfMemoryException") ??
        Match(name, "OverflowException") ??
        Match(name, "SynchronizationLockException") ??
        "Exception";

    private static string Match(byte* name, string literal)
    {
        foreach (char letter in literal.AsSpan())
            if (*name++ != letter)
                return null;
        return *name == 0 ? literal : null;
    }

    [Runtime.RuntimeExport("RhpThrowEx")]
    private static void Throw(Exception exception)
    {
        if (exception.Message.Length > 0)
            Console.WriteLine(exception.Message);
        Raise(exception.Name);
    }

    // Only a catch block rethrows, and none is ever entered; compiled code names it all the same.
    [Runtime.RuntimeExport("RhpRethrow")]
    private static void Rethrow() => Raise("Exception\0"u8);
}
