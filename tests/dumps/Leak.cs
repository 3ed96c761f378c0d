// A web service with a leak: each visit adds an event handler that is never removed. It also holds
// one of everything that a dump must show. It prints its address, and then obeys requests.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Threading;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Hosting;

static class Prices
{
    public static event Action Changed;
    public static int Listeners => Changed?.GetInvocationList().Length ?? 0;
}

class Basket
{
    readonly byte[] contents = new byte[10_000];
    public Basket() => Prices.Changed += Reprice;
    void Reprice() => contents[0]++;
}

class Link { public Link Next; }
class Survivor { }
class Dropped { }
class Key { }
class Attached { }
class Handled { }
class WeaklyHeld { }
class OnStack { }
class Registered { ~Registered() { } }
class Due { ~Due() { } }
struct Pinned { public short Value; }
struct Middling { public float Value; }
class Left { public byte[] Shared; }
class Right { public byte[] Shared; }

class Blocker
{
    public static readonly ManualResetEventSlim Entered = new();
    ~Blocker() { Entered.Set(); Thread.Sleep(Timeout.Infinite); }
}

static class Leak
{
    // More than one segment of the stock handle table holds.
    const int Handles = 8000, Survivors = 50_000, Links = 1000, Finalizable = 70;
    const string Markup = "<img src=x onerror=alert(1)>";
    static readonly ConditionalWeakTable<Key, Attached> table = new();
    static readonly List<object> kept = new();
    static Survivor[] survivors;
    static object marked, text, left, right;
    static Link chain;

    static void Main()
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        var app = builder.Build();
        app.Run(context => context.Response.WriteAsync(
            Obey(context.Request.Path, int.Parse(context.Request.Query["n"])).ToString()));
        app.Start();
        Console.WriteLine(app.Urls.First());
        var local = new OnStack();
        Console.ReadLine();
        GC.KeepAlive(local);
    }

    static long Obey(string order, int n)
    {
        switch (order)
        {
            case "/visit": new Basket(); return Prices.Listeners;
            case "/plant": Plant(); return 0;
            case "/runtime": return Environment.Version.Major;
            case "/committed": return GC.GetGCMemoryInfo().TotalCommittedBytes;
            case "/chain": Lengthen(n); return 0;
            case "/collect": GC.Collect(); return 0;
            case "/churn": Repeat(Churn); return 0;
            case "/pause": Repeat(GC.Collect); return 0;
            default: throw new ArgumentException(order);
        }
    }

    static void Lengthen(int count)
    {
        for (int i = 0; i < count; i++)
            chain = new Link { Next = chain };
    }

    static void Repeat(Action action) =>
        new Thread(() => { while (true) action(); }) { IsBackground = true }.Start();

    static void Churn()
    {
        var recent = new object[200_000];
        for (int i = 0; i < 2_000_000; i++)
            recent[Random.Shared.Next(recent.Length)] = new object[i % 1000 == 0 ? 20_000 : i % 7];
    }

    static void Plant()
    {
        Hold();
        Make<Blocker>(1);
        GC.Collect();
        Blocker.Entered.Wait();
        GC.Collect();
        // Old objects die between others, and leave gaps.
        for (int i = 1; i < survivors.Length; i += 8)
            survivors[i] = null;
        Make<Due>(Finalizable);
        GC.Collect();
        Make<Dropped>(Links);
        Lengthen(Links);  // in the nursery
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    static void Make<T>(int count) where T : new()
    {
        for (int i = 0; i < count; i++)
            GC.KeepAlive(new T());
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    static void Hold()
    {
        for (int i = 0; i < Handles; i++)
        {
            var key = new Key();
            kept.Add(key);
            table.Add(key, new Attached());
            GCHandle.Alloc(new Handled());
        }
        kept.Add(new WeaklyHeld());
        GCHandle.Alloc(kept[^1], GCHandleType.Weak);
        kept.AddRange(Enumerable.Range(0, Finalizable).Select(_ => new Registered()));
        kept.Add(GC.AllocateArray<Pinned>(1000, pinned: true));
        kept.Add(new Middling[12_500]);  // has pages of its own, but is not large
        GCHandle.Alloc(new sbyte[100], GCHandleType.Pinned);
        survivors = Enumerable.Range(0, Survivors).Select(_ => new Survivor()).ToArray();
        var shared = new byte[3_000_000];
        (left, right) = (new Left { Shared = shared }, new Right { Shared = shared });
        text = string.Concat(Enumerable.Repeat(Markup, 20_000));
        marked = OfTypeNamed(Markup);
    }

    static object OfTypeNamed(string name)
    {
        var type = AssemblyBuilder
            .DefineDynamicAssembly(new AssemblyName("Made"), AssemblyBuilderAccess.Run)
            .DefineDynamicModule("Made").DefineType(name, TypeAttributes.Public);
        type.DefineField("<b>", typeof(object), FieldAttributes.Public);
        var made = Activator.CreateInstance(type.CreateType());
        made.GetType().GetField("<b>").SetValue(made, new byte[500_000]);
        return made;
    }
}
