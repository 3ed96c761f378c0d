// Makes some garbage, and says which collector cleared it.
using System;
using System.Linq;

long letters = Enumerable.Range(0, 5_000_000).Sum(number => (long)number.ToString().Length);
string collector = GC.GetConfigurationVariables().TryGetValue("BesomVersion", out var version)
    ? $"Besom {version}"
    : "the stock collector";
Console.WriteLine($"Hello from {collector}: {letters} digits, {GC.CollectionCount(0)} collections.");
