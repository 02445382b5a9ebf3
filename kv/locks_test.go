package kv

import (
	"slices"
	"testing"
)

type lockTest struct {
	*Locks
	owners [4]Owner
}

func (l *lockTest) ask(who int, mode Mode) bool {
	l.owners[who].XID = XID(who)
	k, g := l.Join(&l.owners[who], 1).On([]byte("row")), Grant{mode, 1}
	if k.TryAcquire(g) {
		return true
	}
	l.Enqueue(k, g)
	return false
}

func (l *lockTest) releaseWakes(t *testing.T, who int, want ...XID) {
	t.Helper()
	l.Woken = nil
	l.Release(&l.owners[who])
	var got []XID
	for _, o := range l.Woken {
		got = append(got, o.XID)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("releasing %d woke %v, want %v", who, got, want)
	}
}

func TestReadersDoNotOvertakeAWaitingWriter(t *testing.T) {
	l := lockTest{Locks: NewLocks()}
	if got := []bool{l.ask(0, ForShare), l.ask(1, ForUpdate), l.ask(2, ForShare), l.ask(3, ForKeyShare)}; !slices.Equal(got, []bool{true, false, false, false}) {
		t.Fatalf("granted %v", got)
	}
	l.releaseWakes(t, 0, 1)
	l.releaseWakes(t, 1, 2, 3)
}

func TestHolderGoesAheadOfThoseWhoWaitForIt(t *testing.T) {
	l := lockTest{Locks: NewLocks()}
	if got := []bool{l.ask(0, ForShare), l.ask(1, ForShare), l.ask(2, ForUpdate), l.ask(0, ForUpdate)}; !slices.Equal(got, []bool{true, true, false, false}) {
		t.Fatalf("granted %v", got)
	}
	l.releaseWakes(t, 1, 0)
	l.releaseWakes(t, 0, 2)
}

func TestQueueKeepsItsOrderInAnotherTable(t *testing.T) {
	from, to := lockTest{Locks: NewLocks()}, lockTest{Locks: NewLocks()}
	for who := range from.owners {
		from.ask(who, ForUpdate)
	}
	for _, who := range []int{3, 1, 0, 2} {
		to.owners[who].XID = XID(who)
		to.Restore(&to.owners[who], &from.owners[who].Holdings(Whole)[0])
	}
	to.Restored(1)
	for who := range 3 {
		to.releaseWakes(t, who, XID(who+1))
	}
}

func TestConflictsAreSymmetric(t *testing.T) {
	for a := ForKeyShare; a.Valid(); a++ {
		for b := ForKeyShare; b.Valid(); b++ {
			if a.Conflicts(b) != b.Conflicts(a) {
				t.Errorf("%v and %v disagree", a, b)
			}
		}
	}
}
