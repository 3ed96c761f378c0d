// Small object graphs of several shapes. An id gives both the shape and the contents.
using System;

static class Cargo
{
    const int Shapes = 5, MostBytes = 300;

    /// <summary>Id 0 gives null.</summary>
    public static object Make(int id) => id == 0 ? null : (id % Shapes) switch
    {
        0 => new Node(id),
        1 => new Node(id) { Next = new Node(~id) { Payload = id } },
        2 => id.ToString(),
        3 => new[] { Pair.Of(id), Pair.Of(~id) },
        _ => Bytes(id),
    };

    public static void Expect(int id, object found)
    {
        if (id == 0)
        {
            Check.That(found == null);
            return;
        }
        switch (id % Shapes)
        {
            case 0:
                Node.Expect(id, found);
                break;
            case 1:
                Node.Expect(id, found);
                Node.Expect(~id, ((Node)found).Next);
                Check.Equal(id, (int)((Node)found).Next.Payload);
                break;
            case 2:
                Check.Equal(id, int.Parse((string)found));
                break;
            case 3:
                ((Pair[])found)[0].Expect(id);
                ((Pair[])found)[1].Expect(~id);
                break;
            default:
                ExpectBytes(id, (byte[])found);
                break;
        }
    }

    public static int ByteCount(int id) => sizeof(int) + id % MostBytes;

    public static byte[] Bytes(int id, bool pinned = false)
    {
        byte[] bytes = GC.AllocateArray<byte>(ByteCount(id), pinned);
        Check.That(!bytes.AsSpan().ContainsAnyExcept((byte)0));
        bytes.AsSpan().Fill((byte)id);
        BitConverter.TryWriteBytes(bytes, id);
        return bytes;
    }

    public static void ExpectBytes(int id, ReadOnlySpan<byte> found)
    {
        Check.Equal(ByteCount(id), found.Length);
        Check.Equal(id, BitConverter.ToInt32(found));
        Check.That(!found[sizeof(int)..].ContainsAnyExcept((byte)id));
    }
}
