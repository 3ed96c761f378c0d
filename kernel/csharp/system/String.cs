// Strings: concatenation, comparison, and the plain form of interpolation.
using System.Runtime;
using System.Runtime.CompilerServices;

namespace System;

public sealed unsafe class String
{
    // ILC freezes literals only if the fields have these names.
    private readonly int _stringLength;
    private char _firstChar;

    public const string Empty = "";

    public int Length => _stringLength;

    [IndexerName("Chars")]
    public char this[int index] => AsSpan()[index];

    public ReadOnlySpan<char> AsSpan() => new(ref _firstChar, _stringLength);

    public ref readonly char GetPinnableReference() => ref _firstChar;

    private static string Allocate(int length) => Imports.RhNewString("".m_pEEType, length);

    internal static string From(ref char first, int length)
    {
        string made = Allocate(length);
        Buffer.Move(ref made._firstChar, ref first, length);
        return made;
    }

    internal static string Repeat(char letter, int count)
    {
        string made = Allocate(count);
        new Span<char>(ref made._firstChar, count).Fill(letter);
        return made;
    }

    public string Substring(int start) => Substring(start, Length - start);

    public string Substring(int start, int length) =>
        From(ref AsSpan().Slice(start, length)._reference, length);

    public int IndexOf(char letter, int start = 0)
    {
        for (int i = start; i < Length; i++)
            if (this[i] == letter)
                return i;
        return -1;
    }

    public static string Concat(string first, string second)
    {
        first ??= "";
        second ??= "";
        string made = Allocate(first.Length + second.Length);
        Buffer.Move(ref made._firstChar, ref first._firstChar, first.Length);
        Buffer.Move(ref Unsafe.Add(ref made._firstChar, first.Length), ref second._firstChar,
                    second.Length);
        return made;
    }

    public static string Concat(string a, string b, string c) => Concat(Concat(a, b), c);

    public static string Concat(string a, string b, string c, string d) =>
        Concat(Concat(a, b), Concat(c, d));

    public static string Concat(params string[] parts)
    {
        string made = "";
        foreach (string part in parts)
            made = Concat(made, part);
        return made;
    }

    // The compiler lowers $"..." to this. A hole is a number alone: no alignment, no format.
    public static string Format(string format, params object[] values)
    {
        string made = "";
        for (int i = 0; i < format.Length; i++)
        {
            char letter = format[i];
            bool isBrace = letter == '{' || letter == '}';
            if (!isBrace || (i + 1 < format.Length && format[i + 1] == letter))
            {
                made = Concat(made, format.Substring(isBrace ? i++ : i, 1));
                continue;
            }
            int index = 0;
            while (++i < format.Length && format[i] >= '0' && format[i] <= '9')
                index = index * 10 + format[i] - '0';
            if (letter != '{' || i == format.Length || format[i] != '}')
                throw new FormatException("only {0}, {1}, ... are supported: " + format);
            made = Concat(made, values[index]?.ToString());
        }
        return made;
    }

    public static bool Equals(string left, string right)
    {
        if (left is null || right is null || left.Length != right.Length)
            return (object)left == right;
        for (int i = 0; i < left.Length; i++)
            if (left[i] != right[i])
                return false;
        return true;
    }

    public static bool operator ==(string left, string right) => Equals(left, right);
    public static bool operator !=(string left, string right) => !Equals(left, right);
    public override bool Equals(object other) => Equals(this, other as string);
    public override string ToString() => this;

    public override int GetHashCode()
    {
        int hash = 0;
        foreach (char letter in AsSpan())
            hash = hash * 31 + letter;
        return hash;
    }
}
