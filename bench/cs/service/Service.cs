// A Kestrel service with mid-life state: each request opens a shopping cart, which stays in memory
// until many later requests have pushed it out. It prints its port, then a line each time that
// one of its two routes has served enough, and it stops when its input closes.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Net;
using System.Threading;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

sealed class Service(double scale)
{
    const int Carts = 40_000, WarmUpRequests = 40_000, Requests = 80_000;
    const int LeastRequests = 2_000, MostItems = 16, Products = 100_000, MostCents = 10_000;

    sealed record Item(string Sku, string Name, int Cents);

    sealed record Cart(int Number, string Customer, List<Item> Items);

    readonly Cart[] carts = new Cart[scale.Times(Carts)];
    readonly int warmUp = Math.Max(LeastRequests, scale.Times(WarmUpRequests));
    readonly int measured = Math.Max(LeastRequests, scale.Times(Requests));
    int served, servedWarm;
    long checksum;

    static int Main(string[] arguments) =>
        Work.Run(arguments, new() { ["kestrel"] = scale => new Service(scale).Serve() });

    ulong Serve()
    {
        // An empty builder reads no configuration, so nothing can move it off loopback.
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(
            kestrel => kestrel.Listen(IPAddress.Loopback, port: 0));
        builder.Services.AddRouting();
        WebApplication app = builder.Build();
        app.MapGet("/warm-up", () => Results.Json(Open(isMeasured: false)));
        app.MapGet("/cart", () => Results.Json(Open(isMeasured: true)));
        app.StartAsync().Wait();
        Console.WriteLine(new Uri(app.Urls.Single()).Port);
        Console.In.ReadToEnd();
        app.StopAsync().Wait();
        foreach (Cart cart in carts) Close(cart);
        return (ulong)checksum;
    }

    Cart Open(bool isMeasured)
    {
        int number = Interlocked.Increment(ref served);
        if (number == warmUp) Meter.StartHeartbeat();
        if (isMeasured ? Interlocked.Increment(ref servedWarm) == measured : number == warmUp)
            Console.WriteLine("enough");
        var dice = new Dice((ulong)number);
        var items = Enumerable.Range(0, dice.Between(1, MostItems))
            .Select(_ => dice.Below(Products))
            .Select(id => new Item("sku-" + id, "Product number " + id, dice.Below(MostCents)));
        var cart = new Cart(number, "customer-" + number, [.. items]);
        Close(Interlocked.Exchange(ref carts[number % carts.Length], cart));
        return cart;
    }

    // Each counted cart is closed exactly once, and a sum does not depend on the order.
    void Close(Cart cart)
    {
        if (cart == null || cart.Number > warmUp + measured) return;
        var sum = new Checksum();
        sum.Add(cart.Customer);
        foreach (Item item in cart.Items) sum.Add(item.Cents + item.Sku[^1] + item.Name[^1]);
        Interlocked.Add(ref checksum, (long)sum.Value);
    }
}
