// The primitive types, with decimal formatting.
namespace System;

public struct Void { }

public readonly struct Boolean
{
    private readonly bool m_value;
    public override string ToString() => m_value ? "True" : "False";
}

public readonly struct Char
{
    private readonly char m_value;
    public override string ToString() => string.Repeat(m_value, 1);
}

public readonly struct SByte
{
    public const sbyte MinValue = -128, MaxValue = 127;
    private readonly sbyte m_value;
    public override string ToString() => ((long)m_value).ToString();
}

public readonly struct Byte
{
    public const byte MinValue = 0, MaxValue = 255;
    private readonly byte m_value;
    public override string ToString() => ((long)m_value).ToString();
}

public readonly struct Int16
{
    public const short MinValue = -32768, MaxValue = 32767;
    private readonly short m_value;
    public override string ToString() => ((long)m_value).ToString();
}

public readonly struct UInt16
{
    public const ushort MinValue = 0, MaxValue = 65535;
    private readonly ushort m_value;
    public override string ToString() => ((long)m_value).ToString();
}

public readonly struct Int32
{
    public const int MinValue = -2147483648, MaxValue = 2147483647;
    private readonly int m_value;
    public override int GetHashCode() => m_value;
    public override string ToString() => ((long)m_value).ToString();
}

public readonly struct UInt32
{
    public const uint MinValue = 0, MaxValue = 4294967295;
    private readonly uint m_value;
    public override string ToString() => ((long)m_value).ToString();
}

public readonly struct Int64
{
    public const long MinValue = -9223372036854775808, MaxValue = 9223372036854775807;
    private readonly long m_value;

    public override string ToString() =>
        m_value < 0 ? "-" + ((ulong)-m_value).ToString() : ((ulong)m_value).ToString();
}

public readonly struct UInt64
{
    public const ulong MinValue = 0, MaxValue = 18446744073709551615;
    private const int MaxDigits = 20;
    private readonly ulong m_value;

    public override unsafe string ToString()
    {
        char* digits = stackalloc char[MaxDigits];
        int first = MaxDigits;
        for (ulong rest = m_value; rest != 0 || first == MaxDigits; rest /= 10)
            digits[--first] = (char)('0' + rest % 10);
        return string.From(ref digits[first], MaxDigits - first);
    }
}

public readonly struct IntPtr
{
    public static readonly nint Zero;
    private readonly nint _value;
    public override string ToString() => ((long)_value).ToString();
}

public readonly struct UIntPtr
{
    private readonly nuint _value;
    public override string ToString() => ((ulong)_value).ToString();
}

public readonly struct Single
{
    private readonly float m_value;
    public override string ToString() => ((double)m_value).ToString();
}

public readonly struct Double
{
    private const ulong Million = 1000000;
    private const double LargestPlain = 1e12;
    private readonly double m_value;

    // Rounded to six decimals.
    public override string ToString()
    {
        double value = m_value;
        if (value < 0)
            return "-" + (-value).ToString();
        if (value - value != 0)
            return value > 0 ? "Infinity" : "NaN";
        if (value >= LargestPlain)
        {
            int exponent = 0;
            for (; value >= 10; value /= 10)
                exponent++;
            return value.ToString() + "E+" + exponent.ToString();
        }
        ulong millionths = (ulong)(long)(value * Million + 0.5);
        string whole = (millionths / Million).ToString();
        string decimals = (millionths % Million + Million).ToString();
        int end = decimals.Length;
        while (end > 1 && decimals[end - 1] == '0')
            end--;
        return end == 1 ? whole : whole + "." + decimals.Substring(1, end - 1);
    }
}

public static class Math
{
    public static int Min(int left, int right) => left < right ? left : right;
    public static long Min(long left, long right) => left < right ? left : right;
    public static int Max(int left, int right) => left > right ? left : right;
    public static long Max(long left, long right) => left > right ? left : right;
    public static int Abs(int value) => value < 0 ? checked(-value) : value;
    public static long Abs(long value) => value < 0 ? checked(-value) : value;
}
