// The root types. ILC finds them, and several of their members, by name.
using System.Runtime;
using System.Runtime.CompilerServices;
using System.Threading;
using Internal.Runtime;

namespace System;

public unsafe class Object
{
    // The header at -4 holds a hash in its low 26 bits once these two bits are set.
    private const int HeaderHasHash = 0x0C000000, HashMask = 0x03FFFFFF;
    private const uint HashStep = 0x9E3779B9;
    private static int s_hashes;

    internal MethodTable* m_pEEType;

    public Object() { }

    // Unless Object declares one, ILC gives no type the finalizer flag.
    ~Object() { }

    public virtual bool Equals(object other) => this == other;

    public virtual int GetHashCode() => IdentityHash();

    // There is no reflection, and so no type name.
    public virtual string ToString() => "object";

    public static bool ReferenceEquals(object left, object right) => left == right;

    public static bool Equals(object left, object right) =>
        left == right || (left != null && right != null && left.Equals(right));

    internal ref byte Data => ref Unsafe.As<RawData>(this).Data;

    internal int IdentityHash()
    {
        fixed (MethodTable** type = &m_pEEType)
        {
            ref int header = ref ((int*)type)[-1];
            for (int seen; ((seen = Volatile.Read(ref header)) & HeaderHasHash) == 0;)
            {
                int hash = (int)((uint)Interlocked.Increment(ref s_hashes) * HashStep >> 6);
                Interlocked.CompareExchange(ref header, seen | HeaderHasHash | hash, seen);
            }
            return header & HashMask;
        }
    }
}

public abstract unsafe class ValueType
{
    // Compares bits: references by identity.
    public override bool Equals(object other)
    {
        if (other == null || other.m_pEEType != m_pEEType)
            return false;
        for (int i = 0; i < m_pEEType->DataBytes; i++)
            if (Unsafe.Add(ref Data, i) != Unsafe.Add(ref other.Data, i))
                return false;
        return true;
    }

    // An address changes when its object moves, so a struct with references gives no bits.
    public override int GetHashCode()
    {
        int hash = 0;
        for (int i = 0; !m_pEEType->HasReferences && i < m_pEEType->DataBytes; i++)
            hash = hash * 31 + Unsafe.Add(ref Data, i);
        return hash;
    }
}

public abstract class Enum : ValueType
{
    // The bits as an unsigned number: the names are not kept. A box is zero beyond its value.
    public override string ToString() => Unsafe.As<byte, ulong>(ref Data).ToString();
}

public struct Nullable<T> where T : struct
{
    private readonly bool hasValue;
    internal T value;

    public Nullable(T value)
    {
        hasValue = true;
        this.value = value;
    }

    public readonly bool HasValue => hasValue;
    public readonly T Value => hasValue ? value : throw new InvalidOperationException();
    public readonly T GetValueOrDefault() => value;
    public override string ToString() => hasValue ? value.ToString() : "";
    public static implicit operator T?(T value) => new T?(value);
    public static explicit operator T(T? value) => value.Value;
}

public struct ValueTuple<T1, T2>(T1 first, T2 second)
{
    public T1 Item1 = first;
    public T2 Item2 = second;
    public override string ToString() => $"({Item1}, {Item2})";
}

public abstract class Type { }

internal sealed class RuntimeType : Type { }

public struct RuntimeTypeHandle
{
    internal IntPtr _value;
}

public struct RuntimeMethodHandle
{
    internal IntPtr _value;
}

public struct RuntimeFieldHandle
{
    internal IntPtr _value;
}

public interface IDisposable
{
    void Dispose();
}
