// Two libraries from NuGet at their ordinary work: a JavaScript interpreter and an HTML parser.
using System.Collections.Generic;
using System.Text;
using AngleSharp;
using AngleSharp.Dom;
using AngleSharp.Html.Parser;
using Jint;

static class Libraries
{
    static int Main(string[] arguments)
    {
        Meter.StartHeartbeat();
        return Work.Run(arguments, new() { ["jint"] = Search.Run, ["anglesharp"] = Crawl.Run });
    }
}

/// <summary>A search engine in JavaScript: it indexes articles and answers queries.</summary>
static class Search
{
    const int Articles = 8_000;

    const string Script = """
        let seed = 1;
        const below = bound => (seed = seed * 48271 % 2147483647) % bound;
        const word = () => 'w' + below(1 + below(5000)).toString(36);
        const index = new Map(), articles = [];

        function publish(id) {
            const text = Array.from({ length: 10 + below(30) }, word).join(' ');
            const article = JSON.parse(JSON.stringify({ id, text, tags: [word(), word()] }));
            articles.push(article);
            article.text.split(' ').forEach((term, position) => {
                if (!index.has(term)) index.set(term, []);
                index.get(term).push({ id, position });
            });
        }

        function search(terms) {
            const hits = terms.flatMap(term => (index.get(term) ?? []).slice(-8));
            return hits.map(hit => ({ ...hit, score: hit.id - hit.position }))
                .sort((a, b) => b.score - a.score || a.position - b.position).slice(0, 3)
                .map(hit => `${hit.id}: ${articles[hit.id].text.substring(0, 24)}`).join('; ');
        }

        function step(id) {
            publish(id);
            return search([word(), word()]);
        }
        """;

    public static ulong Run(double scale)
    {
        var (engine, sum) = (new Engine().Execute(Script), new Checksum());
        for (int id = 0; id < scale.Times(Articles); id++)
            sum.Add(engine.Invoke("step", id).AsString());
        return sum.Value;
    }
}

/// <summary>A crawler: it parses pages, queries and edits them, and keeps the latest.</summary>
static class Crawl
{
    const int Pages = 300, Kept = 100, LeastRows = 50, MostRows = 350, Links = 100_000;

    public static ulong Run(double scale)
    {
        var (parser, dice, sum) = (new HtmlParser(), new Dice(14), new Checksum());
        var kept = new Queue<IDocument>();
        for (int page = 0; page < scale.Times(Pages); page++)
        {
            IDocument document = parser.ParseDocument(Page(dice));
            foreach (IElement link in document.QuerySelectorAll("tr.odd > td a[href]"))
            {
                sum.Add(link.GetAttribute("href"));
                link.SetAttribute("rel", "nofollow");
            }
            kept.Enqueue(document);
            if (kept.Count > scale.Times(Kept)) sum.Add(kept.Dequeue().ToHtml().Length);
        }
        return sum.Value;
    }

    static string Page(Dice dice)
    {
        var html = new StringBuilder("<!DOCTYPE html><title>Prices</title><h1>Prices</h1><table>");
        for (int row = dice.Between(LeastRows, MostRows); row > 0; row--)
            html.Append($"<tr class={(row % 2 == 1 ? "odd" : "even")}><td><a href='/item/")
                .Append($"{dice.Below(Links)}'>Item <b>{row}</b></a><td>Nuts &amp; bolts, ")
                .Append($"<i>size {dice.Below(Links)}</i><td><img src=/{row}.png alt=photo>");
        return html.Append("</table>").ToString();
    }
}
