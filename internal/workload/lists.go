package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Each item is appended to a list once, so the final lists give the order of all writes, and a read
// shows exactly which writes came before it. That is enough to draw every dependency between
// transactions, and an isolation level is a rule about which cycles those may form.

// listOp appends an item, or with none reads the list.
type listOp struct {
	key  int
	item string
	saw  []string
}

func (h *History) useLists(a *attempt, txn Txn, random *rand.Rand) (err error) {
	for range 1 + random.IntN(4) {
		op := listOp{key: firstList + int(a.level)*listsPerLevel + random.IntN(listsPerLevel)}
		if random.IntN(2) == 0 {
			op.item = strconv.Itoa(h.unique())
			err = txn.Update(op.key, func(old string) string { return old + " " + op.item })
		} else {
			var text string
			text, err = txn.Get(op.key)
			op.saw = strings.Fields(text)
		}
		if err != nil {
			return err
		}
		a.listOps = append(a.listOps, op)
	}
	return nil
}

// graph has a vertex for each committed transaction, and more for moments in time.
type graph struct {
	// follows are the dependencies on writes and on real time. overwrites go from a reader to the
	// transaction that wrote the next version.
	follows, overwrites map[int][]int
}

func link(edges map[int][]int, from, to int) {
	if from != to {
		edges[from] = append(edges[from], to)
	}
}

func (h *History) checkLists(level Level, final map[int]string) {
	lists, present := map[int][]string{}, map[string]bool{}
	for key := firstList + int(level)*listsPerLevel; len(lists) < listsPerLevel; key++ {
		lists[key] = strings.Fields(final[key])
		for _, item := range lists[key] {
			if present[item] {
				h.violate("item %s was appended twice", item)
			}
			present[item] = true
		}
	}
	committed, writer := h.committedListUsers(level, present)
	g := graph{map[int][]int{}, map[int][]int{}}
	for _, list := range lists {
		for i, item := range list {
			if _, known := writer[item]; !known {
				h.violate("%s: item %s was appended by no transaction that committed", level, item)
			} else if i > 0 {
				link(g.follows, writer[list[i-1]], writer[item])
			}
		}
	}
	for self, a := range committed {
		own := map[int]string{}
		for _, op := range a.listOps {
			list, n := lists[op.key], len(op.saw)
			if op.item != "" {
				own[op.key] = op.item
			} else if last := own[op.key]; last != "" && (n == 0 || op.saw[n-1] != last) {
				h.violate("%s: a read of list %d saw %v, which does not end with its own %s", level, op.key, op.saw, last)
			}
			if n > len(list) || !slices.Equal(op.saw, list[:n]) {
				h.violate("%s: a read of list %d saw %v, which is not how %v began", level, op.key, op.saw, list)
				continue
			}
			if n > 0 {
				link(g.follows, writer[list[n-1]], self)
			}
			if n < len(list) && op.item == "" {
				link(g.overwrites, self, writer[list[n]])
				if n > 0 && writer[list[n]] == writer[list[n-1]] && writer[list[n]] != self {
					h.violate("%s: a read of list %d saw part of a transaction", level, op.key)
				}
			}
		}
	}
	if level != ReadCommitted {
		g.addRealTime(committed)
	}
	if g.hasCycle(level, 2*len(committed)) {
		h.violate("%s: the dependencies between transactions have a cycle that the level forbids", level)
	}
}

// committedListUsers returns the transactions that took effect, and which of them wrote each item.
func (h *History) committedListUsers(level Level, present map[string]bool) (committed []*attempt, writer map[string]int) {
	writer = map[string]int{}
	for _, a := range h.attempts {
		if a.level != level || a.listOps == nil {
			continue
		}
		took := a.fate == Committed || a.fate == Unknown && slices.ContainsFunc(a.listOps, func(op listOp) bool { return present[op.item] })
		for _, op := range a.listOps {
			if op.item != "" && present[op.item] != took {
				h.violate("%s: item %s (%s to %s) is present: %t, which its transaction's outcome contradicts (%v)", level, op.item, a.start, a.end, present[op.item], a.err)
			}
			if op.item != "" && took {
				writer[op.item] = len(committed)
			}
		}
		if took {
			committed = append(committed, a)
		}
	}
	return committed, writer
}

// addRealTime orders each transaction after those that had been acknowledged when it began, through
// a chain of vertices that stand for the acknowledgements.
func (g *graph) addRealTime(committed []*attempt) {
	var byEnd []int
	for i, a := range committed {
		if a.fate == Committed {
			byEnd = append(byEnd, i)
		}
	}
	slices.SortFunc(byEnd, func(a, b int) int { return cmp.Compare(committed[a].end, committed[b].end) })
	moment := func(rank int) int { return len(committed) + rank }
	for rank, i := range byEnd {
		if link(g.follows, i, moment(rank)); rank > 0 {
			link(g.follows, moment(rank-1), moment(rank))
		}
	}
	for i, a := range committed {
		rank, _ := slices.BinarySearchFunc(byEnd, a.start, func(other int, start time.Duration) int { return cmp.Compare(committed[other].end, start) })
		if rank > 0 {
			link(g.follows, moment(rank-1), i)
		}
	}
}

// hasCycle looks for a cycle that a level forbids. READ COMMITTED allows any with an overwrite in it,
// snapshot isolation those with two overwrites in a row, and SERIALIZABLE none.
func (g *graph) hasCycle(level Level, vertices int) bool {
	type state struct {
		vertex      int
		byOverwrite bool
	}
	const open, closed = 1, 2
	marks := map[state]int{}
	var visit func(s state) bool
	visit = func(s state) bool {
		if marks[s] != 0 {
			return marks[s] == open
		}
		marks[s] = open
		found := slices.ContainsFunc(g.follows[s.vertex], func(next int) bool { return visit(state{next, false}) })
		if !found && level != ReadCommitted && !s.byOverwrite {
			found = slices.ContainsFunc(g.overwrites[s.vertex], func(next int) bool { return visit(state{next, level == RepeatableRead}) })
		}
		marks[s] = closed
		return found
	}
	for vertex := range vertices {
		if visit(state{vertex, false}) {
			return true
		}
	}
	return false
}
