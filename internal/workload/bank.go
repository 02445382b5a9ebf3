package workload

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
)

const (
	openingBalance = 1000
	// undone is the value of ledger rows that are rolled back.
	undone = "undone"
)

// payment moves money between accounts and leaves a row in the ledger.
type payment struct{ ledger, from, to, amount int }

func number(text string) int {
	n, _ := strconv.Atoi(text) // a missing row counts as zero, and so upsets the total
	return n
}

func add(amount int) func(string) string {
	return func(old string) string { return strconv.Itoa(number(old) + amount) }
}

func (h *History) pay(a *attempt, txn Txn, random *rand.Rand) (err error) {
	p := &payment{firstLedger + h.unique(), firstAccount + random.IntN(accounts), firstAccount + random.IntN(accounts), 1 + random.IntN(9)}
	a.payment = p
	if a.xid, err = txn.ID(); err != nil {
		return err
	}
	if err := txn.Update(p.from, add(-p.amount)); err != nil {
		return err
	}
	if random.IntN(4) == 0 {
		// Money from nowhere, which the savepoint has to take back.
		if err := txn.Undone(func() error {
			if err := txn.Insert(firstLedger+h.unique(), undone); err != nil {
				return err
			}
			return txn.Update(firstAccount+random.IntN(accounts), add(1000))
		}); err != nil {
			return err
		}
	}
	if err := txn.Update(p.to, add(p.amount)); err != nil {
		return err
	}
	return txn.Insert(p.ledger, "paid")
}

func (h *History) audit(_ *attempt, txn Txn, _ *rand.Rand) error {
	rows, err := txn.Range(firstAccount, firstAccount+accounts)
	total := 0
	for _, balance := range rows {
		total += number(balance)
	}
	if err == nil && total != accounts*openingBalance {
		h.violate("a read at %s saw a total of %d: %v", h.Now(), total, rows)
	}
	return err
}

func (h *History) checkBank(final map[int]string) {
	change := map[int]int{}
	for _, a := range h.attempts {
		p := a.payment
		if p == nil {
			continue
		}
		_, present := final[p.ledger]
		if present && a.fate == Failed || !present && a.fate == Committed {
			h.violate("payment %d (transaction %d, %s to %s): in the ledger is %t, but the client was told otherwise (%v)", p.ledger, a.xid, a.start, a.end, present, a.err)
		}
		if present {
			change[p.from] -= p.amount
			change[p.to] += p.amount
		}
	}
	if slices.Contains(slices.Collect(maps.Values(final)), undone) {
		h.violate("the ledger has a row that was rolled back to a savepoint")
	}
	for account := firstAccount; account < firstAccount+accounts; account++ {
		if want := openingBalance + change[account]; number(final[account]) != want {
			h.violate("account %d has %q and its ledger says %d", account, final[account], want)
		}
	}
}
