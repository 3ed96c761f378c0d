// Intrinsics, and the helpers that ILC's code calls for checks, statics and start-up.
using System;
using System.Runtime;
using System.Runtime.CompilerServices;
using System.Threading;

namespace System.Runtime.CompilerServices
{
    // ILC replaces the body of each intrinsic.
    public static unsafe class Unsafe
    {
        [Intrinsic] public static T As<T>(object value) where T : class => throw null;
        [Intrinsic] public static ref TTo As<TFrom, TTo>(ref TFrom source) => throw null;
        [Intrinsic] public static ref T AddByteOffset<T>(ref T source, nint bytes) => throw null;
        [Intrinsic] public static void* AsPointer<T>(ref T source) => throw null;

#pragma warning disable CS8500 // T may be a managed type
        public static int SizeOf<T>() => sizeof(T);
        public static ref T AsRef<T>(void* source) => ref *(T*)source;
#pragma warning restore CS8500

        public static ref T Add<T>(ref T source, nint count) =>
            ref AddByteOffset(ref source, count * SizeOf<T>());
    }

    public static class RuntimeHelpers
    {
        public static int OffsetToStringData => sizeof(long) + sizeof(int);

        public static int GetHashCode(object value) => value == null ? 0 : value.IdentityHash();

        [Intrinsic] public static bool IsReferenceOrContainsReferences<T>() => throw null;
    }

    // Any object, seen as the bytes after its type word.
    internal sealed class RawData
    {
        public new byte Data;
    }

    // The constructor's address, until it has run.
    internal struct StaticClassConstructionContext
    {
        public nint cctorMethodAddress;
    }

    internal static unsafe class ClassConstructorRunner
    {
        private const nint Running = 1;
        // Frozen, so that no constructor is needed to make the lock for constructors.
        private const string Lock = "static constructors";

        private static object CheckStaticClassConstructionReturnGCStaticBase(
            StaticClassConstructionContext* context, object statics)
        {
            Run(context);
            return statics;
        }

        private static nint CheckStaticClassConstructionReturnNonGCStaticBase(
            StaticClassConstructionContext* context, nint statics)
        {
            Run(context);
            return statics;
        }

        // Other threads wait for the constructor; its own thread goes on, as the standard asks.
        private static void Run(StaticClassConstructionContext* context)
        {
            lock (Lock)
            {
                nint constructor = context->cctorMethodAddress;
                if (constructor == 0 || constructor == Running)
                    return;
                context->cctorMethodAddress = Running;
                ((delegate*<void>)constructor)();
                context->cctorMethodAddress = 0;
            }
        }
    }
}

namespace Internal.Runtime.CompilerHelpers
{
    internal static class ThrowHelpers
    {
        private static void ThrowIndexOutOfRangeException() =>
            Failure.Raise("IndexOutOfRangeException\0"u8);
        private static void ThrowOverflowException() => Failure.Raise("OverflowException\0"u8);
        private static void ThrowNullReferenceException() =>
            Failure.Raise("NullReferenceException\0"u8);
        private static void ThrowDivideByZeroException() =>
            Failure.Raise("DivideByZeroException\0"u8);
        private static void ThrowArgumentException() => Failure.Raise("ArgumentException\0"u8);
        private static void ThrowArgumentOutOfRangeException() =>
            Failure.Raise("ArgumentOutOfRangeException\0"u8);
    }

    // ILC's wrapper around Main calls these.
    internal static unsafe class StartupCodeHelpers
    {
        // The kernel's command line is its own: Main gets no arguments.
        private static void InitializeCommandLineArgs(int count, sbyte** arguments) { }

        private static string[] GetMainMethodArguments() => new string[0];
    }
}
