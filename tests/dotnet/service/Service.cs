// A Kestrel service whose every answer comes from state that has lived through collections.
using System;
using System.Collections.Concurrent;
using System.Linq;
using System.Text.Json;
using System.Threading.Tasks;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

record Item(int Index, string Text);

static class Service
{
    static readonly ConcurrentDictionary<string, Item[]> sessions = new();

    /// <summary>POST /SESSION stores a JSON list of words, and answers with the list it replaces.</summary>
    static async Task Answer(HttpContext context)
    {
        string[] words = await JsonSerializer.DeserializeAsync<string[]>(context.Request.Body);
        string session = context.Request.Path.Value;
        Item[] previous = sessions.TryGetValue(session, out Item[] found) ? found : [];
        sessions[session] = [.. words.Select((word, index) => new Item(index, word))];
        byte[] body = JsonSerializer.SerializeToUtf8Bytes(
            previous.OrderBy(item => item.Index).Select(item => item.Text));
        context.Response.ContentLength = body.Length;
        await context.Response.Body.WriteAsync(body);
    }

    /// <summary>Prints its address, then obeys lines on standard input until that closes.</summary>
    static async Task Main()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        await using WebApplication app = builder.Build();
        app.Run(Answer);
        await app.StartAsync();
        Console.WriteLine(app.Urls.Single());
        while (Console.ReadLine() is "cycle")
            GC.Collect(2, GCCollectionMode.Forced, blocking: false);
        await app.StopAsync();
    }
}
