// Immutable collections: a ledger in which each transfer makes a new version of the state, and
// recent versions are kept for undo.
using System.Collections.Immutable;

static class Ledger
{
    const int Accounts = 100_000, Transfers = 130_000, Versions = 2_000, JournalLength = 20_000;
    const int OpeningBalance = 10_000, LargestAmount = 500;

    sealed record Account(string Owner, long Balance);

    sealed record Transfer(int From, int To, int Amount);

    sealed record State(ImmutableDictionary<int, Account> Accounts, ImmutableList<Transfer> Journal)
    {
        public State Apply(Transfer transfer, int journalLength)
        {
            var accounts = Credit(Accounts, transfer.From, -transfer.Amount);
            var journal = Journal.Count < journalLength ? Journal : Journal.RemoveAt(0);
            return new State(Credit(accounts, transfer.To, transfer.Amount), journal.Add(transfer));
        }

        static ImmutableDictionary<int, Account> Credit(
            ImmutableDictionary<int, Account> accounts, int id, int amount)
        {
            Account account = accounts[id];
            return accounts.SetItem(id, account with { Balance = account.Balance + amount });
        }
    }

    public static ulong Run(double scale)
    {
        var (dice, sum, accounts) = (new Dice(6), new Checksum(), scale.Times(Accounts));
        var state = new State(ImmutableDictionary<int, Account>.Empty, []);
        for (int id = 0; id < accounts; id++)
        {
            var account = new Account("owner-" + id, OpeningBalance);
            state = state with { Accounts = state.Accounts.Add(id, account) };
            Meter.Step();
        }
        var undo = new State[scale.Times(Versions)];
        for (int i = 0, total = scale.Times(Transfers); i < total; i++)
        {
            var transfer = new Transfer(dice.Below(accounts), dice.Below(accounts),
                                        dice.Below(LargestAmount));
            ref State oldest = ref undo[i % undo.Length];
            if (oldest != null) sum.Add(oldest.Accounts[transfer.To].Balance);
            oldest = state = state.Apply(transfer, scale.Times(JournalLength));
            sum.Add(state.Journal[0].Amount);
            Meter.Step();
            if (i == total / 2) Meter.AtPeak();
        }
        return sum.Value;
    }
}
