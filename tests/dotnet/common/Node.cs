// Objects that can tell whether they are still what they were made as.
using System;

class Node(long id)
{
    const long Scramble = 0x5851F42D4C957F2D;

    public readonly long Id = id;
    public Node Next;
    public object Payload;
    readonly long stamp = id * Scramble + 1;

    /// <summary>Fails unless the object is the intact node with this id.</summary>
    public static void Expect(long id, object found)
    {
        if (found is not Node node || node.Id != id || node.stamp != id * Scramble + 1)
            throw new CheckFailed($"node {id} is lost: found {found?.ToString() ?? "null"}");
    }

    /// <summary>A list with the ids 0 to length - 1.</summary>
    public static Node Chain(int length)
    {
        Node head = null;
        while (length > 0)
            head = new Node(--length) { Next = head };
        return head;
    }

    public static void ExpectChain(int length, Node head)
    {
        for (int id = 0; id < length; id++, head = head.Next)
            Expect(id, head);
        Check.That(head == null);
    }

    public override string ToString() => $"node {Id} with stamp {stamp:x}";
}

/// <summary>A node that calls back from its finalizer.</summary>
sealed class Mortal(long id, Action<Mortal> finalize) : Node(id)
{
    ~Mortal() => finalize(this);
}

/// <summary>References between plain data, for arrays of structs and by-ref copies.</summary>
struct Pair
{
    public long Before;
    public Node First;
    public long Between;
    public Node Second;

    public static Pair Of(long id) =>
        new() { Before = id, First = new Node(id), Between = ~id, Second = new Node(-id) };

    public readonly void Expect(long id)
    {
        Check.That(Before == id && Between == ~id);
        Node.Expect(id, First);
        Node.Expect(-id, Second);
    }
}
