// Request-like work: parse an order from JSON, price it from a catalogue, and answer in JSON.
// Nearly everything dies with its request.
using System.Collections.Generic;
using System.Linq;
using System.Text.Json;
using System.Text.Json.Nodes;

static class Orders
{
    const int Products = 100_000, Requests = 55_000, RecentInvoices = 2_000;
    const int MostLines = 12, MostQuantity = 9, MostCents = 50_000, Categories = 20;

    sealed record Product(string Name, string Category, int Cents);

    sealed record Line(string Sku, int Quantity);

    sealed record Order(int Id, string Customer, List<Line> Lines);

    sealed record Charge(string Name, string Category, long Cents);

    sealed record Invoice(int Order, List<Charge> Charges, Dictionary<string, long> ByCategory);

    public static ulong Run(double scale)
    {
        var (dice, sum, products) = (new Dice(7), new Checksum(), scale.Times(Products));
        var catalogue = new Dictionary<string, Product>(products);
        for (int i = 0; i < products; i++)
        {
            catalogue["sku-" + i] = new Product(
                "Product number " + i, "category-" + dice.Below(Categories), dice.Below(MostCents));
            Meter.Step();
        }
        var recent = new Invoice[scale.Times(RecentInvoices)];
        for (int id = 0, total = scale.Times(Requests); id < total; id++)
        {
            Order order = JsonSerializer.Deserialize<Order>(Compose(id, dice, products));
            Invoice invoice = recent[id % recent.Length] = Price(order, catalogue);
            string answer = JsonSerializer.Serialize(invoice);
            sum.Add(answer.Length + (long)JsonNode.Parse(answer)["Charges"][0]["Cents"]);
            Meter.Step();
            if (id == total / 2) Meter.AtPeak();
        }
        return sum.Value;
    }

    static string Compose(int id, Dice dice, int products)
    {
        var lines = Enumerable.Range(0, dice.Between(1, MostLines)).Select(
            _ => new Line("sku-" + dice.Below(products), dice.Between(1, MostQuantity)));
        return JsonSerializer.Serialize(new Order(id, "customer-" + id, [.. lines]));
    }

    static Invoice Price(Order order, Dictionary<string, Product> catalogue)
    {
        var charges = (from line in order.Lines
                       let product = catalogue[line.Sku]
                       select new Charge(product.Name, product.Category,
                                         product.Cents * line.Quantity)).ToList();
        var byCategory = charges.GroupBy(charge => charge.Category).ToDictionary(
            group => group.Key, group => group.Sum(charge => charge.Cents));
        return new Invoice(order.Id, charges, byCategory);
    }
}
