// Arrays of one dimension, spans, and the block moves that compiled code calls.
using System.Runtime;
using System.Runtime.CompilerServices;

namespace System;

public abstract class Array
{
    private readonly int _numComponents;

    public int Length => _numComponents;

    public static T[] Empty<T>() => new T[0];

    public static void Copy<T>(T[] source, T[] destination, int length) =>
        Copy(source, 0, destination, 0, length);

    public static unsafe void Copy<T>(T[] source, int from, T[] destination, int to, int length)
    {
        if (source.m_pEEType != destination.m_pEEType)
            Failure.Raise("ArrayTypeMismatchException\0"u8);
        new Span<T>(source, from, length).CopyTo(new Span<T>(destination, to, length));
    }

    // The elements start a word after the length.
    internal static ref T First<T>(T[] array) =>
        ref Unsafe.As<byte, T>(ref Unsafe.Add(ref array.Data, sizeof(long)));
}

internal class Array<T> : Array { }

public readonly ref struct Span<T>
{
    internal readonly ref T _reference;
    private readonly int _length;

    internal Span(ref T first, int length)
    {
        _reference = ref first;
        _length = length;
    }

    public Span(T[] array) =>
        this = array == null ? default : new(ref Array.First(array), array.Length);
    public Span(T[] array, int start, int length) => this = new Span<T>(array).Slice(start, length);
    public unsafe Span(void* first, int length) : this(ref Unsafe.AsRef<T>(first), length) { }

    public int Length => _length;

    public ref T this[int index]
    {
        get
        {
            if ((uint)index >= (uint)_length)
                Failure.Raise("IndexOutOfRangeException\0"u8);
            return ref Unsafe.Add(ref _reference, index);
        }
    }

    public Span<T> Slice(int start) => Slice(start, _length - start);

    public Span<T> Slice(int start, int length)
    {
        if ((ulong)(uint)start + (uint)length > (uint)_length)
            Failure.Raise("ArgumentOutOfRangeException\0"u8);
        return new(ref Unsafe.Add(ref _reference, start), length);
    }

    public void Fill(T value)
    {
        for (int i = 0; i < _length; i++)
            this[i] = value;
    }

    public void CopyTo(Span<T> destination) =>
        Buffer.Move(ref destination.Slice(0, _length)._reference, ref _reference, _length);

    public ref T GetPinnableReference() => ref _reference;
    public Enumerator GetEnumerator() => new(this);
    public static implicit operator Span<T>(T[] array) => new(array);
    public static implicit operator ReadOnlySpan<T>(Span<T> span) =>
        new(ref span._reference, span._length);

    public ref struct Enumerator(Span<T> span)
    {
        private readonly Span<T> _span = span;
        private int _index = -1;
        public readonly ref T Current => ref _span[_index];
        public bool MoveNext() => ++_index < _span.Length;
    }
}

public readonly ref struct ReadOnlySpan<T>
{
    internal readonly ref T _reference;
    private readonly int _length;

    internal ReadOnlySpan(ref T first, int length)
    {
        _reference = ref first;
        _length = length;
    }

    public ReadOnlySpan(T[] array) => this = new Span<T>(array);
    public ReadOnlySpan(T[] array, int start, int length) =>
        this = new Span<T>(array, start, length);
    public unsafe ReadOnlySpan(void* first, int length) : this(ref Unsafe.AsRef<T>(first),
        length) { }

    private Span<T> Writable => new(ref _reference, _length);
    public int Length => _length;
    public ref readonly T this[int index] => ref Writable[index];
    public ReadOnlySpan<T> Slice(int start) => Writable.Slice(start);
    public ReadOnlySpan<T> Slice(int start, int length) => Writable.Slice(start, length);
    public void CopyTo(Span<T> destination) => Writable.CopyTo(destination);
    public ref readonly T GetPinnableReference() => ref _reference;
    public Span<T>.Enumerator GetEnumerator() => new(Writable);
    public static implicit operator ReadOnlySpan<T>(T[] array) => new(array);
}

public static class MemoryExtensions
{
    public static Span<T> AsSpan<T>(this T[] array) => new(array);
    public static Span<T> AsSpan<T>(this T[] array, int start, int length) =>
        new(array, start, length);
}

internal static class Buffer
{
    internal static void Move<T>(ref T to, ref T from, int count)
    {
        nuint bytes = (nuint)count * (nuint)Unsafe.SizeOf<T>();
        if (RuntimeHelpers.IsReferenceOrContainsReferences<T>())
            BulkMoveWithWriteBarrier(ref Unsafe.As<T, byte>(ref to), ref Unsafe.As<T,
                byte>(ref from), bytes);
        else
            SpanHelpers.Memmove(ref Unsafe.As<T, byte>(ref to), ref Unsafe.As<T, byte>(ref from),
                bytes);
    }

    internal static void BulkMoveWithWriteBarrier(ref byte to, ref byte from, nuint bytes) =>
        Imports.RhBulkMoveWithWriteBarrier(ref to, ref from, bytes);
}

internal static class SpanHelpers
{
    internal static void Memmove(ref byte to, ref byte from, nuint bytes) =>
        Imports.memmove(ref to, ref from, bytes);

    // Compiled code also clears structs with references through this.
    internal static void ClearWithoutReferences(ref byte start, nuint bytes) =>
        Imports.RhpGcSafeZeroMemory(ref start, bytes);

    internal static void Fill(ref byte start, byte value, nuint bytes) =>
        Imports.memset(ref start, value, bytes);
}
