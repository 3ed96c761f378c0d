// The console, and what a program can ask of the kernel that it runs in.
using System;
using System.Runtime;
using System.Runtime.CompilerServices;

namespace System
{
    public static class Console
    {
        private static void Put(string text, bool endsLine) =>
            Imports.kernel_write(ref (text ??= "").AsSpan()._reference, text.Length, endsLine);

        public static void Write(string text) => Put(text, endsLine: false);
        public static void Write(object value) => Write(value?.ToString());
        public static void Write(string format, params object[] values) =>
            Write(string.Format(format, values));
        public static void WriteLine(string text = "") => Put(text, endsLine: true);
        public static void WriteLine(object value) => WriteLine(value?.ToString());
        public static void WriteLine(string format, params object[] values) =>
            WriteLine(string.Format(format, values));
    }

    public static class Environment
    {
        private const long NanosecondsPerMillisecond = 1000000;

        public static long TickCount64 => Imports.clock_ns() / NanosecondsPerMillisecond;
    }
}

namespace Besom
{
    public static unsafe class Kernel
    {
        // How often the timer has interrupted this thread.
        public static long Preemptions => Imports.kernel_preemptions();

        // From 0 to bound - 1, by the command line's seed.
        public static int Random(int bound) =>
            (int)Imports.random_below((ulong)checked((uint)bound));

        // Fails the run unless the condition holds, and goes on.
        public static void Check(bool condition,
                                 [CallerArgumentExpression(nameof(condition))] string text = "",
                                 [CallerMemberName] string method =
                                     "", [CallerLineNumber] int line = 0)
        {
            if (!condition)
                Imports.check_that(false, ref Ascii(text)[0], ref Ascii(method)[0], line);
        }

        // Logs a figure for the harness.
        public static void Figure(string name, long value) =>
            Imports.figure(ref Ascii(name)[0], value);

        // Runs the action on a thread of its own. Returns the name of the exception that ended
        // it, or null. No finally block runs on the way out. It allocates nothing in the heap.
        public static string Try(Action action)
        {
            byte* failure = Imports.kernel_try(&Invoke, action);
            return failure == null ? null : Failure.NameOf(failure);
        }

        // Wipes the dead part of this thread's stack, where old addresses could act as roots.
        public static void ForgetStack() => Imports.thread_forget();

        // An array in the kernel's small, medium or large heap. It is collected, but never moves.
        public static T[] AllocateInMallocHeap<T>(int length)
        {
            object array = Imports.gc_new_in_malloc_heap(new T[0].m_pEEType, checked((uint)length));
            GC.Allocated(array != null);
            return Unsafe.As<T[]>(array);
        }

        private static void Invoke(Action action) => action();

        // One line of the log, whatever the text holds.
        private static byte[] Ascii(string text)
        {
            byte[] bytes = new byte[text.Length + 1];
            for (int i = 0; i < text.Length; i++)
                bytes[i] = (byte)(text[i] < ' ' ? ' ' : text[i] > '~' ? '?' : text[i]);
            return bytes;
        }
    }
}
