// Runs on bare x86-64: pygc kernel --csharp examples/kernel.cs
var kept = new List<string>();
var workers = new Thread[3];
for (int i = 0; i < workers.Length; i++)
{
    workers[i] = new Thread(() =>
    {
        string latest = "";
        for (int n = 0; n < 50_000; n++)
            latest = "string " + n;
        lock (kept)
            kept.Add(latest);
    });
    workers[i].Start();
}
foreach (Thread worker in workers)
    worker.Join();

foreach (string text in kept)
    Console.WriteLine($"A thread kept \"{text}\".");
Console.WriteLine($"The heap was collected: {GC.CollectionCount(0) > 0}.");
