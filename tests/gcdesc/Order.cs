// An ordinary file: most of it has no bearing on the layout. Größe: { 1 }
using System.Text.Json.Serialization;

namespace Shop.Orders;

/// <summary>What a customer bought.</summary>
[Serializable]
public sealed class Order(string customer) : IDisposable
{
    public const int MostLines = 100;
    static readonly object Gate = Console.Out;
    /* int commentedOut; */
    [JsonPropertyName("id")]
    public long Id { get; init; } = 1;
    public int? Discount;
    public List<int> Lines { get; } = new() { 1, 2 };
    public State State { get; private set; }
    public event Action? Changed;
#if NEVER
    object absent;
#endif
    public string Label => $"{customer}: {{{Id}}}";

    public void Dispose() => DeclaredElsewhere.Release(this);

    private record struct Line<T>(int Count, T Item);
}

public enum State : byte { Open, Paid }

public interface IPriced { decimal Price { get; } }

static class Extensions { }

class Receipt { DateTime printed; Order order; }
