// A cache of user profiles shared by several threads, with random replacement. Each client has
// its own keys and dice, so the checksum does not depend on the number of threads.
using System;
using System.Collections.Concurrent;
using System.Linq;
using System.Threading;

static class Cache
{
    const int Entries = 400_000, Requests = 700_000, Clients = 8, RequestsPerStep = 16;
    const int KeysPerEntry = 2, Tags = 3, LeastAvatarBytes = 64, MostAvatarBytes = 448;

    sealed record Profile(long Id, string Name, string[] Tags, byte[] Avatar);

    sealed class Client(int number, int capacity, ConcurrentDictionary<long, Profile> cache)
    {
        readonly Dice dice = new((ulong)number);
        readonly long[] held = new long[capacity];
        int filled;
        public Checksum Sum = new();

        public void Fill()
        {
            if (filled < capacity) cache[held[filled] = Key(filled)] = Load(Key(filled++));
        }

        public void Request()
        {
            long key = Key(dice.Below(capacity * KeysPerEntry));
            if (!cache.TryGetValue(key, out Profile profile))
            {
                ref long victim = ref held[dice.Below(capacity)];
                cache.TryRemove(victim, out _);
                cache[victim = key] = profile = Load(key);
            }
            string page = $"<h1>{profile.Name}</h1><p>{string.Join(", ", profile.Tags)}</p>";
            Sum.Add(page.Length + page[^6] + profile.Avatar[^1] + profile.Id);
        }

        long Key(int index) => (long)index * Clients + number;

        Profile Load(long id)
        {
            var tags = new string[Tags];
            for (int i = 0; i < Tags; i++) tags[i] = "topic-" + dice.Below(short.MaxValue);
            var avatar = new byte[dice.Between(LeastAvatarBytes, MostAvatarBytes)];
            avatar.AsSpan().Fill((byte)id);
            return new Profile(id, "user-" + id, tags, avatar);
        }
    }

    public static ulong Run(double scale)
    {
        int capacity = scale.Times(Entries / Clients);
        var cache = new ConcurrentDictionary<long, Profile>(Clients, 2 * capacity * Clients);
        var clients = new Client[Clients];
        for (int n = 0; n < Clients; n++) clients[n] = new Client(n, capacity, cache);
        InParallel(clients, capacity, client => client.Fill());
        Meter.AtPeak();
        InParallel(clients, scale.Times(Requests / Clients), client => client.Request());
        var sum = new Checksum();
        foreach (Client client in clients) sum.Add((long)client.Sum.Value);
        return sum.Value;
    }

    static void InParallel(Client[] clients, int times, Action<Client> act)
    {
        Meter.Step();
        var threads = new Thread[Math.Clamp(Environment.ProcessorCount, 2, Clients)];
        for (int t = 0; t < threads.Length; t++)
        {
            Client[] own = [.. clients.Where((_, n) => n % threads.Length == t)];
            (threads[t] = new Thread(() => Serve(own, times, act))).Start();
        }
        foreach (Thread thread in threads) thread.Join();
        Meter.Rest();
    }

    static void Serve(Client[] clients, int times, Action<Client> act)
    {
        for (int done = 0; done < times; done += RequestsPerStep)
            foreach (Client client in clients)
            {
                for (int i = Math.Min(RequestsPerStep, times - done); i > 0; i--) act(client);
                Meter.Step();
            }
    }
}
